"""A study as steps, each of which reads the run's folder and adds to it. Private."""
