"""Random models with complex numbers."""
