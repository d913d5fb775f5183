"""What carries over from the arguments that a program passes to CVXPY's `solve`."""

from collections.abc import Iterator, Mapping
from math import inf
from numbers import Real
from typing import Any

# Each solver's name for one of our options, in lower case.
_TIME_LIMITS = (
    "time_limit", "time_limit_secs", "time_limit_sec", "timelimit", "limits/time", "maxtime",
    "maximumseconds", "msk_dpar_optimizer_max_time", "msk_dpar_mio_max_time",
)  # fmt: skip
_TIME_LIMIT_IN_MILLISECONDS = "tm_lim"
_GAPS = {
    "mip_rel_gap": (
        "mip_rel_gap", "mipgap", "mip_gap", "relgap", "limits/gap", "mip.tolerances.mipgap",
        "msk_dpar_mio_tol_rel_gap", "allowablefractiongap", "mi_rel_eps", "miprelstop",
    ),
    "mip_abs_gap": (
        "mip_abs_gap", "mipgapabs", "absgap", "limits/absgap", "mip.tolerances.absmipgap",
        "msk_dpar_mio_tol_abs_gap", "allowablegap", "mi_abs_eps", "mipabsstop",
    ),
}  # fmt: skip


def time_limit(options: Mapping[str, Any]) -> float | None:
    """In seconds. Solvers take zero or a negative number for no limit."""
    limits = []
    for name, value in _numbers(options):
        if name in _TIME_LIMITS:
            limits.append(value)
        elif name == _TIME_LIMIT_IN_MILLISECONDS:
            limits.append(value / 1000)
    return min((limit for limit in limits if 0 < limit < inf), default=None)


def gaps(options: Mapping[str, Any]) -> dict[str, float]:
    """The gaps at which a search over integers may stop, under our names."""
    return {
        ours: value
        for name, value in _numbers(options)
        for ours, names in _GAPS.items()
        if name in names and 0 <= value < inf
    }


def _numbers(options: Mapping[Any, Any]) -> Iterator[tuple[str, float]]:
    """The numeric options, with those inside dictionaries such as `mosek_params`."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _numbers(value)
        elif isinstance(value, Real) and not isinstance(value, bool):
            yield str(name).lower(), float(value)
