"""Random mixed-integer cone models, and their comparison with enumeration."""
