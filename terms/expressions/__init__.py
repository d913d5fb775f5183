"""The objects that users hold: expressions, their leaves, and constraints."""
