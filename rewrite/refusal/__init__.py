"""Explaining a refusal."""
