"""The HTML report of a run, a comparison or a capacity auction. Private."""
