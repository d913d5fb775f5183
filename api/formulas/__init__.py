"""Terms as formulas in SymPy's own classes, and SymPy's methods on terms."""
