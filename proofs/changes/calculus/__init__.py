"""Convexity by calculus: what is claimed, and the search for claims that help."""
