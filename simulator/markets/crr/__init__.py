"""The monthly auction of congestion revenue rights. Private."""
