"""Problems that were built with CVXPY."""
