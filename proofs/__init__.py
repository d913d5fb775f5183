"""The certificate format, and the checker that trusts neither the search nor the solver."""
