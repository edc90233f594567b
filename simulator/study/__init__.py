"""The study file: what to simulate and under which rules. Private."""
