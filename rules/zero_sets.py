"""Whether a term is zero only on a set with no interior.

Only then is `a != 0` dense, and `a >= 0` the closure of `a > 0`. `pos(x)` and `x - x` are the
kinds of term for which neither holds.
"""

import numpy as np

from ..terms import operators as ops
from ..terms.evaluate import evaluate, magnitudes
from ..terms.table import dense
from ..terms.term import Term, symbols, walk

# Each of these is zero only where one of its arguments is.
_ZERO_WITH_AN_ARGUMENT = {
    "mul", "div", "neg", "pow", "take", "reshape", "broadcast", "join", "abs", "square", "sqrt",
    "abs_power", "convex_power", "concave_power", "norm1", "norm2", "norm_inf", "pnorm", "hypot",
    "sum_squares", "max", "min", "maximum", "minimum", "prod", "geo_mean",
}  # fmt: skip
_ANALYTIC = {
    *(op.name for op in ops.ARITHMETIC), "square", "sum_squares", "quad_form", "quad_over_lin",
    "exp", "log", "inv_pos", "negative_power", "logistic", "log_sum_exp", "prod", "entr",
}  # fmt: skip
_ROOTS = {"sqrt", "convex_power", "concave_power", "geo_mean"}  # sqrt(x**2) has a kink


def is_seldom_zero(term: Term) -> bool:
    def passes_on(part: Term) -> bool:
        return part.op.name in _ZERO_WITH_AN_ARGUMENT and not part.linear

    cores = [part for part in walk([term], stop=lambda t: not passes_on(t)) if not passes_on(part)]
    calls = [call for call in walk(cores, stop=lambda t: t.linear) if not call.linear]
    smooth = (c.op.name in _ANALYTIC or (c.op.name in _ROOTS and c.args[0].linear) for c in calls)
    return all(smooth) and not _vanish(cores)


def has_flat_zero(term: Term) -> bool:
    """Whether it is exactly zero at any of some points picked at random, near and far."""
    random = np.random.default_rng(0)
    for scale in np.repeat([1e-3, 1.0, 30.0, 1e3, 1e6], 3) * np.tile([1, 1, -1], 5):
        point = {symbol: scale * random.uniform(0.1, 1, symbol.shape) for symbol in symbols([term])}
        try:
            with np.errstate(all="ignore"):
                values = evaluate([term], point)
        except ValueError:  # a parameter's value is not one that its atom takes
            continue
        underflows = any(part.op.name == "exp" and np.any(values[part] < 1e-15) for part in values)
        if np.any(dense(values[term]) == 0) and not underflows:
            return True
    return False


def _vanish(terms: list[Term]) -> bool:
    """An analytic function that is zero at a point picked at random is zero everywhere."""
    random = np.random.default_rng(0)
    point = {symbol: random.uniform(0.3, 0.7, symbol.shape) for symbol in symbols(terms)}
    values = evaluate(terms, point)
    sizes = magnitudes(terms, values)
    return any(np.any(np.abs(dense(values[t])) < 1e-14 * dense(sizes[t]) + 1e-300) for t in terms)
