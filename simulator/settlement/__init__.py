"""Who pays whom, from the stored tables alone. Private."""
