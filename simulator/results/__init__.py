"""The result tables: their columns, and how a stage collects their rows. Private."""
