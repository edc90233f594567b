"""What is asked of stored runs: summarise, explain, compare, score and value. Private."""
