"""Try to refute a declaration at sampled arguments."""
