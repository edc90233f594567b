"""Storage, and units with a daily limit on their energy."""
