"""The back ends, one to a file."""
