"""The capacity auction. Private."""
