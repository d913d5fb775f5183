"""Functions of whole sets and problems, where CVXPY has them: in `cvxegg.transforms`."""

from .modelling.indicator import indicator
from .problems.partial import partial_optimize
from .problems.support import suppfunc

__all__ = ["indicator", "partial_optimize", "suppfunc"]
