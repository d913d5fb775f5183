"""The models of the corpus. Each is a function of a modelling package: cvxegg, or CVXPY."""
