"""Whether a matrix of data is semidefinite, and the factors that show it."""
