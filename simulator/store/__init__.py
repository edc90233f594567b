"""A run's folder: its manifest, the inputs that it keeps, and its tables. Private."""
