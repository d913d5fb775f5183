"""The errors that cvxegg raises, and its warnings."""

import sys
import warnings
from typing import Any

# The standard library's decorators also stand between a user's call and the code that warns.
_NOT_THE_CALLER = ("cvxegg", "functools", "contextlib")


class ModelError(ValueError):
    """A model, its data or an argument is malformed, as when shapes do not match."""


class DCPError(Exception):
    """A model was not shown convex, or a condition on its parameters fails."""


class SolverError(Exception):
    """The solver gave no usable answer."""


class CertificateError(Exception):
    """A certificate is malformed, or does not prove what it claims."""

    def __str__(self) -> str:
        """It may quote the file, which must not be able to forge a line or drive a terminal."""
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in super().__str__())


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the nearest caller outside this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
