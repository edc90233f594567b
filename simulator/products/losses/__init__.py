"""Marginal losses on the branches."""
