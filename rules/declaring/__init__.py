"""How atoms, cones and sets are declared."""
