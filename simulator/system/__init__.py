"""A case under a study's rules: what each market knows in each interval. Private."""
