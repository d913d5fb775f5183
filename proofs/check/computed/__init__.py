"""Verify the steps of computed rules from their two sides, without running the rules."""
