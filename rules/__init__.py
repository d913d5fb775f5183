"""Declarations: atoms, sets, the convexity ruleset, graph implementations and identities."""
