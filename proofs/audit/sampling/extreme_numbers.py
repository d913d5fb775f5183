"""Numbers that double precision rounds, underflows or overflows when it combines them."""

import numpy as np

from ....terms.table import Array, Shape

_PLAIN = (0.0, 0.5, 1.0, 1.0, 2.0, 3.0)
_INEXACT = (0.1, 0.7, 1.1, 800.0, 1e9 + 0.1, 1.7e9)
_FAR = (1e-300, 1e-200, 1e-160, 1e-17, 1e-9, 1e17, 1e160, 1e200, 1e300)
SIZES = (*_PLAIN, *_INEXACT, *_FAR)


def extreme(rng: np.random.Generator, shape: Shape = ()) -> Array:
    """Mostly of one sign, and more often positive, since conditions must hold of every entry."""
    sign = rng.choice([1, 1, 1, 1, -1, -1, 0])
    return np.asarray(rng.choice(SIZES, shape) * (sign or rng.choice([1, -1], shape)) + 0.0)
