"""The built-in sets. Call one for a set expression, as in `sets.ball(1).contains(x)`."""

from .rules.standard_sets import *  # noqa: F403
from .rules.standard_sets import __all__ as __all__
