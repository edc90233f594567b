"""Groups of units of which operators keep some capacity online."""
