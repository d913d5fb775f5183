"""Errors that are ours and CVXPY's at once, so that a library's `except` clauses still work."""

import cvxpy.error as theirs

from ..terms import errors as ours


class DCPError(ours.DCPError, theirs.DCPError):
    """The problem was not shown convex."""


class DGPError(DCPError, theirs.DGPError):
    """Likewise, under `gp=True`."""


class DQCPError(DCPError, theirs.DQCPError):
    """Likewise, under `qcp=True`."""


class DNLPError(DCPError, theirs.DNLPError):
    """Likewise, under `nlp=True`."""


class SolverError(ours.SolverError, theirs.SolverError):
    """No solver gave a usable answer."""


class ParameterError(ours.ModelError, theirs.ParameterError):
    """A parameter has no value."""


class TranslationError(ours.ModelError, theirs.SolverError):
    """The problem holds something that cvxegg cannot express."""


class NonconvexAtomError(ours.ModelError, DCPError):
    """The problem holds a function that cvxegg lacks, and that is neither convex nor concave."""


def untranslatable(what: str, reason: str) -> TranslationError:
    return TranslationError(f"CVXPY's {what} cannot be translated: {reason}")
