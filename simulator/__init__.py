"""Simulator of a nodal electricity market."""
