"""Convexity in the semidefinite order: what is known of matrices, and the forms that follow."""
