"""Read the files that solvers exchange: MPS, LP, CBF and SDPA."""
