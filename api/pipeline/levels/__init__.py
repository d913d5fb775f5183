"""Solve a quasiconvex problem by a search over the levels of its objective."""
