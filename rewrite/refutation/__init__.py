"""Points that show a model not to be convex."""
