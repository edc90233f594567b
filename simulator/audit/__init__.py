"""Checks a stored run against the market rules. It shares no model code with the engine."""
