"""SymPy node types, shapes, intervals, the data table, and the operators that build terms."""
