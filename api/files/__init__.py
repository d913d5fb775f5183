"""Data files in, and solvers' files out."""
