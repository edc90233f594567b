"""The DC network and its contingencies, shared by every market. It knows nothing of money. Private."""
