"""Convex optimisation by rewriting, with certificates. `__all__` is the whole public surface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .importing import without_collecting as _without_collecting

with _without_collecting():
    from . import sets
    from .modelling import logic
    from .modelling.functions import *  # noqa: F403
    from .modelling.functions import __all__ as _functions
    from .modelling.objectives import Maximize, Minimize
    from .released_modules import keep_importable as _keep_importable
    from .rules.library import default_rules
    from .rules.rewrites.guards import constant as is_constant
    from .rules.rewrites.identity import Rule
    from .terms import errors as error
    from .terms.errors import CertificateError, DCPError, ModelError, SolverError
    from .terms.expressions.constraint import Constraint
    from .terms.expressions.expression import Expression
    from .terms.expressions.leaves import Constant, Parameter, Variable
    from .wiring import connect as _connect

if TYPE_CHECKING:
    from . import transforms
    from .bridge.entry import from_cvxpy, register_cvxpy
    from .declaring.decorators import atom, convex_set, implement_simply, simple_atom, simple_set
    from .language.loader import load
    from .problems.auditing import audit
    from .problems.partial import partial_function, partial_optimize
    from .problems.problem import Problem
    from .problems.support import suppfunc
    from .problems.sweeps import sweep
    from .rewrite.search.effort import Limits
    from .rules.packs import pack
    from .stored.checking import check

HIGHS, SCS, CLARABEL, PIQP, SCIP = "HIGHS", "SCS", "CLARABEL", "PIQP", "SCIP"
BARRIER, CUTTING_PLANE = "BARRIER", "CUTTING_PLANE"
# These run through CVXPY.
CBC, COPT, COSMO, CPLEX, CUCLARABEL = "CBC", "COPT", "COSMO", "CPLEX", "CUCLARABEL"
CUOPT, CVXOPT, DAQP, DIFFCP, ECOS, ECOS_BB = "CUOPT", "CVXOPT", "DAQP", "DIFFCP", "ECOS", "ECOS_BB"
GLOP, GLPK, GLPK_MI, GUROBI, KNITRO = "GLOP", "GLPK", "GLPK_MI", "GUROBI", "KNITRO"
MOREAU, MOSEK, MPAX, NAG, OSQP, PDCS = "MOREAU", "MOSEK", "MPAX", "NAG", "OSQP", "PDCS"
PDLP, PROXQP, QOCO, QPALM, SCIPY = "PDLP", "PROXQP", "QOCO", "QPALM", "SCIPY"
SDPA, XPRESS = "SDPA", "XPRESS"
OPTIMAL, INFEASIBLE, UNBOUNDED, USER_LIMIT = "optimal", "infeasible", "unbounded", "user_limit"
OPTIMAL_INACCURATE = "optimal_inaccurate"
INFEASIBLE_INACCURATE = "infeasible_inaccurate"
UNBOUNDED_INACCURATE = "unbounded_inaccurate"
SOLVER_ERROR = "solver_error"  # for comparisons only: a solve that fails raises SolverError

# These load on first use, so that a check loads no engine, and a solve no checker.
_ENGINE = {
    "Problem": ".problems.problem",
    "Limits": ".rewrite.search.effort",
    "audit": ".problems.auditing",
    "pack": ".rules.packs",
    "load": ".language.loader",
    "sweep": ".problems.sweeps",
    "from_cvxpy": ".bridge.entry",
    "register_cvxpy": ".bridge.entry",
    "check": ".stored.checking",
    "atom": ".declaring.decorators",
    "convex_set": ".declaring.decorators",
    "simple_atom": ".declaring.decorators",
    "simple_set": ".declaring.decorators",
    "implement_simply": ".declaring.decorators",
    "partial_function": ".problems.partial",
    "partial_optimize": ".problems.partial",
    "suppfunc": ".problems.support",
}

__all__ = [
    "Variable", "Parameter", "Constant", "Expression", "Constraint", "Minimize", "Maximize",
    "Problem", "Limits", "load", "check", "sweep", "from_cvxpy", "register_cvxpy", "default_rules", "sets",
    "logic", "Rule", "is_constant", "atom", "convex_set", "simple_atom", "simple_set", "implement_simply",
    "partial_function", "partial_optimize", "suppfunc", "transforms", "audit", "pack",
    "BARRIER", "CUTTING_PLANE",
    "CertificateError", "DCPError", "ModelError", "SolverError", "error", "installed_solvers",
    "HIGHS", "SCS", "CLARABEL", "PIQP", "SCIP", "OPTIMAL", "INFEASIBLE", "UNBOUNDED", "USER_LIMIT",
    "OPTIMAL_INACCURATE", "INFEASIBLE_INACCURATE", "UNBOUNDED_INACCURATE", "SOLVER_ERROR",
    "CBC", "COPT", "COSMO", "CPLEX", "CUCLARABEL", "CUOPT", "CVXOPT", "DAQP", "DIFFCP", "ECOS",
    "ECOS_BB", "GLOP", "GLPK", "GLPK_MI", "GUROBI", "KNITRO", "MOREAU", "MOSEK", "MPAX", "NAG",
    "OSQP", "PDCS", "PDLP", "PROXQP", "QOCO", "QPALM", "SCIPY", "SDPA", "XPRESS",
]  # fmt: skip
__all__ += _functions


def installed_solvers() -> list[str]:
    """The names that `solve` takes: cvxegg's own solvers, then the installed ones of CVXPY.

    Nothing is imported to find them, so a solver that is listed may still lack its licence.
    """
    from .solvers.backends.table import installed

    return installed()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name == "transforms":
        return import_module(".transforms", __name__)
    if name not in _ENGINE:
        raise AttributeError(f"module 'cvxegg' has no attribute {name!r}")
    with _without_collecting():
        globals()[name] = getattr(import_module(_ENGINE[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)


_connect()
_keep_importable()
