"""The algebra behind computed rules."""
