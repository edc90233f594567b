"""From a solved model to its prices: the pricing run, ties between limits, and dead buses. Private."""
