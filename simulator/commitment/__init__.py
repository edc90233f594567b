"""Unit commitment: its formulation, the search for a good one, and the Lagrangian bound. Private."""
