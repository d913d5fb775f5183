"""The audit of rules and atoms."""
