"""Linear programs with integer variables: HiGHS proposes the integers, and the rest is checked."""

from .search import solve

__all__ = ["solve"]
