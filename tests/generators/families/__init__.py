"""Textbook models beyond plain DCP, and their near misses, judged by NumPy and SciPy."""
