"""CVXPY's names that have no counterpart here. Calling one says why."""

from collections.abc import Callable
from typing import Any, NoReturn

from ..terms.errors import ModelError

_QUANTUM = "it is a quantum entropy, which no supported cone represents exactly"
_APPROXIMATE = "CVXPY only approximates it, and no certificate would hold for the function itself"

REASONS = {
    "von_neumann_entr": _QUANTUM,
    "quantum_rel_entr": _QUANTUM,
    "quantum_cond_entr": _QUANTUM,
    "OpRelEntrConeQuad": _QUANTUM,
    "RelEntrConeQuad": "it is an approximation; write rel_entr(x, y) <= z, which is exact",
    "log_normcdf": _APPROXIMATE,
    "loggamma": _APPROXIMATE,
    "PowConeND": "write abs(z) <= geo_mean(W, alpha), which is exact",
}


def refusal(name: str) -> Callable[..., NoReturn]:
    """The function that stands for an unsupported name."""

    def refuse(*args: Any, **named: Any) -> NoReturn:
        raise ModelError(f"{name} is not supported: {REASONS[name]}")

    refuse.__name__ = refuse.__qualname__ = name
    refuse.__doc__ = f"Not supported: {REASONS[name]}."
    return refuse
