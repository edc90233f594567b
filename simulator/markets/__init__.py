"""Each market, as a short composition of the families in `clearing`. Private."""
