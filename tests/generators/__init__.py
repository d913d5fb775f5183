"""Seeded generators of random models."""
