"""Prove a declaration with Z3."""
