"""The order in which changes are tried, and chains of those that were made."""
