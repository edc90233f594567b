"""Virtual bids, price-sensitive demand, imports and exports."""
