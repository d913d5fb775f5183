"""Convex optimisation by rewriting, with certificates. `__all__` is the whole public surface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import sets
from .functions import *  # noqa: F403
from .functions import __all__ as _functions
from .objectives import Maximize, Minimize
from .rules.atom import atom
from .rules.identity import Rule
from .rules.identity import constant as is_constant
from .rules.library import default_rules
from .rules.sets import convex_set
from .terms import errors as error
from .terms.constraint import Constraint
from .terms.errors import CertificateError, DCPError, ModelError, SolverError
from .terms.expression import METHODS as _METHODS
from .terms.expression import Expression
from .terms.leaves import Constant, Parameter, Variable

if TYPE_CHECKING:
    from .auditing import audit
    from .bridge import from_cvxpy, register_cvxpy
    from .checking import check
    from .language.loader import load
    from .partial import partial_function, partial_optimize
    from .problem import Problem
    from .rewrite.effort import Limits
    from .rules.packs import pack
    from .rules.simple import implement_simply, simple_atom, simple_set
    from .sweeps import sweep

HIGHS, SCS, CLARABEL, PIQP = "HIGHS", "SCS", "CLARABEL", "PIQP"
BARRIER, CUTTING_PLANE = "BARRIER", "CUTTING_PLANE"
OPTIMAL, INFEASIBLE, UNBOUNDED, USER_LIMIT = "optimal", "infeasible", "unbounded", "user_limit"
OPTIMAL_INACCURATE = "optimal_inaccurate"
INFEASIBLE_INACCURATE = "infeasible_inaccurate"
UNBOUNDED_INACCURATE = "unbounded_inaccurate"

# These load on first use, so that a check loads no engine, and a solve no checker.
_ENGINE = {
    "Problem": ".problem", "Limits": ".rewrite.effort", "audit": ".auditing", "pack": ".rules.packs",
    "load": ".language.loader", "sweep": ".sweeps", "from_cvxpy": ".bridge", "register_cvxpy": ".bridge",
    "check": ".checking", "simple_atom": ".rules.simple", "simple_set": ".rules.simple",
    "implement_simply": ".rules.simple", "partial_function": ".partial", "partial_optimize": ".partial",
}  # fmt: skip

__all__ = [
    "Variable", "Parameter", "Constant", "Expression", "Constraint", "Minimize", "Maximize",
    "Problem", "Limits", "load", "check", "sweep", "from_cvxpy", "register_cvxpy", "default_rules", "sets",
    "Rule", "is_constant", "atom", "convex_set", "simple_atom", "simple_set", "implement_simply",
    "partial_function", "partial_optimize", "audit", "pack", "BARRIER", "CUTTING_PLANE",
    "CertificateError", "DCPError", "ModelError", "SolverError", "error", "installed_solvers",
    "HIGHS", "SCS", "CLARABEL", "PIQP", "OPTIMAL", "INFEASIBLE", "UNBOUNDED", "USER_LIMIT",
    "OPTIMAL_INACCURATE", "INFEASIBLE_INACCURATE", "UNBOUNDED_INACCURATE",
]  # fmt: skip
__all__ += _functions


def installed_solvers() -> list[str]:
    """The names that `solve` takes."""
    return [HIGHS, SCS, CLARABEL, PIQP, BARRIER, CUTTING_PLANE]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _ENGINE:
        raise AttributeError(f"module 'cvxegg' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_ENGINE[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)


_METHODS["facts"] = lambda e: import_module(".rewrite.analysis", __name__).facts_as_written(e.term)
_METHODS["admit"] = lambda item: import_module(".auditing", __name__).admit(item)
_METHODS["declarations"] = lambda text: import_module(".language.declarations", __name__).items_in(
    text
)
_METHODS["numpy"] = lambda *call: import_module(".dispatch", __name__).call(*call)
_METHODS["ufunc"] = lambda *call: import_module(".dispatch", __name__).call_ufunc(*call)
