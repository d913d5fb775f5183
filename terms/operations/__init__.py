"""The array operations that users call."""
