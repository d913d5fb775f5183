"""Changes of the whole problem."""
