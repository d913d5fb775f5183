"""The stages between a model and its answer."""
