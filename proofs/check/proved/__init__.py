"""Bounds on a program's optimal value that involve no tolerance."""
