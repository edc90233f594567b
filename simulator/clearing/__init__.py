"""The families of columns and rows from which a market is composed, one to a file. Private."""
