"""Complex terms as pairs of real terms. Only a model that holds one loads this."""
