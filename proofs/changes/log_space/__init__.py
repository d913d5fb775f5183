"""The logarithms of terms and statements, in the logarithms of their variables."""
