"""Balancing areas, with limits on their net exports and accounts of their own."""
