"""The tables of a market system: their schema, readers and checks. Private."""
