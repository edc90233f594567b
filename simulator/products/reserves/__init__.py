"""Reserve products: capacity that is held back from the energy market."""
