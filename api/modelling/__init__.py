"""What models are written with, from cvxegg, NumPy or SymPy."""
