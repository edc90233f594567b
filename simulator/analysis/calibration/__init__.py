"""Fit the factors of a study to published day-ahead prices."""
