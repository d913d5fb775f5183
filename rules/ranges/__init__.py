"""Ranges and domains: what a model's own bounds say of its terms."""
