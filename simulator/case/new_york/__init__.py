"""A case of New York, built from the public files that `nodalsim import nyiso` reads."""
