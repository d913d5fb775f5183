"""The public functions of the bridge. They load the rest of it, which needs CVXPY."""

from typing import Any

from ..problems.problem import Problem
from ..terms.errors import ModelError


def register_cvxpy(default: bool | None = None) -> None:
    """Let cvxegg solve problems that were built with CVXPY.

    After any call, `problem.solve(method="cvxegg")` solves one problem with cvxegg.

    Args:
        default: If True, every `cvxpy.Problem.solve` in this process goes through cvxegg, whatever
            solver it names. False gives those solves back to CVXPY. None leaves them as they are.

    Raises:
        ImportError: CVXPY is not installed.
    """
    if default not in (True, False, None):
        raise ModelError(f"default must be True, False or None, not {default!r}")
    cvxpy = _cvxpy()
    from . import routing

    cvxpy.Problem.register_solve("cvxegg", routing.solve_by_method)
    if default is not None:
        routing.route_every_solve(default)


def from_cvxpy(problem: Any) -> Problem:
    """Translate a CVXPY problem, for its verdict or certificate.

    Args:
        problem: A `cvxpy.Problem`. Solving the translation leaves it as it is.

    Returns:
        A new `Problem` with the same names and the parameters' current values. The constraints
        keep their positions, and any that the translation adds come after them.

    Raises:
        ModelError: The problem holds something that cannot be translated.
    """
    if not isinstance(problem, _cvxpy().Problem):
        kind = type(problem)
        raise ModelError(f"from_cvxpy takes a cvxpy.Problem, not {kind.__module__}.{kind.__name__}")
    from .problems import Bridge

    bridge = Bridge(problem)
    bridge.translation.read_parameters()
    return bridge.problem


def _cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError as error:
        raise ImportError(
            'the bridge needs CVXPY: in the clone, run pip install ".[cvxpy]"'
        ) from error
    return cvxpy
