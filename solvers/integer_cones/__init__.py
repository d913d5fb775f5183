"""Integer variables with a quadratic objective or curved cones."""

from .search import solve

__all__ = ["solve"]
