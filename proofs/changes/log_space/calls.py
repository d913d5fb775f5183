"""The logarithm of each call, from the logarithms of its arguments.

Wherever a result is defined, so is the call, and it is the result's exponential. No rule drops an
argument, so no domain is lost. Curvature plays no part: the ruleset judges the result.
"""

from collections.abc import Callable

import numpy as np

from ....rules.atoms.exponential import exp, log
from ....rules.atoms.piecewise import max as largest
from ....rules.atoms.positive import perron
from ....terms import operators as ops
from ....terms.evaluation.evaluate import value_of
from ....terms.table import Array
from ....terms.term import Term, apply, as_rows, compute, data, is_known
from .sums import Log, added, product, summed, supported

Rule = Callable[..., Log | None]  # takes the call, then a Log for each argument but its parameters
_EXPONENTS = {"square": 2.0, "sqrt": 0.5, "inv_pos": -1.0, "abs": 1.0, "pos": 1.0}
_POWERS = ("pow", "power", "abs_power", "convex_power", "concave_power", "negative_power")
_ORDERS = {"sum": 1.0, "norm1": 1.0, "norm2": 2.0}


def _moved(call: Term, *args: Log) -> Log:
    term = apply(call.op, tuple(arg.term for arg in args), call.attr)
    if all(arg.support is None for arg in args):
        return Log(term)
    return supported(term, compute(call, [arg.mask(arg.term.shape) for arg in args]))


def _times(call: Term, x: Log, y: Log) -> Log:
    term = apply(ops.ADD, (x.term, y.term))
    if x.support is None and y.support is None:
        return Log(term)
    return supported(term, x.mask(call.shape) & y.mask(call.shape))


def _over(call: Term, x: Log, y: Log) -> Log | None:
    return supported(apply(ops.SUB, (x.term, y.term)), x.support) if y.support is None else None


def _raised(x: Log, p: Term) -> Log | None:
    if x.support is not None and not (is_known(p) and np.all(value_of(p) > 0)):
        return None
    if is_known(p) and not np.isfinite(value_of(p)).all():
        return None
    return x if p is ops.ONE else supported(apply(ops.MUL, (p, x.term)), x.support)


def _power(call: Term, x: Log) -> Log | None:
    return _raised(x, call.args[1] if call.op.parameters else data(_EXPONENTS[call.op.name]))


def _rooted(x: Log | None, p: Term) -> Log | None:
    return x if x is None or p is ops.ONE else Log(apply(ops.DIV, (x.term, p)), x.support)


def _norm(call: Term, x: Log) -> Log | None:
    p = call.args[1] if call.op.parameters else data(_ORDERS[call.op.name])
    powers = _raised(x, p) if is_known(p) else None
    return powers and _rooted(summed(powers, call.attr, call.shape), p)


def _squared(x: Log) -> Log:
    return Log(apply(ops.MUL, (data(2.0), x.term)), x.support)


def _sum_squares(call: Term, x: Log) -> Log | None:
    return summed(_squared(x), call.attr, call.shape)


def _quad_over_lin(call: Term, x: Log, y: Log) -> Log | None:
    squares = _sum_squares(call, x)
    return squares and _over(call, squares, y)


def _hypot(call: Term, x: Log, y: Log) -> Log | None:
    return _rooted(added([_squared(x), _squared(y)], call.shape), data(2.0))


def _quad_form(call: Term, x: Log, P: Log) -> Log | None:
    inner = product(P, x, x.term.shape)
    return inner and product(x, inner, call.shape)


def _running_sum(call: Term, x: Log) -> Log | None:
    so_far = np.tri(call.shape[-1], dtype=bool).T
    return product(x, supported(data(np.zeros(so_far.shape)), so_far), call.shape)


def _largest(x: Log, rows: Array, shape: tuple[int, ...]) -> Log:
    """Of each row of positions. A positive entry of the row takes the place of any zero."""
    kept = x.mask(x.term.shape).ravel()[rows]
    first = rows[np.arange(len(rows)), kept.argmax(axis=1)]
    found = apply(largest, (ops.take(x.term, np.where(kept, rows, first[:, None])),), (1,))
    return supported(ops.reshape(found, shape), kept.any(axis=1).reshape(shape))


def _max(call: Term, x: Log) -> Log:
    if x.support is None:
        return Log(apply(largest, (x.term,), call.attr))
    return _largest(x, as_rows(ops.positions(x.term.shape), call.attr), call.shape)


def _maximum(call: Term, x: Log, y: Log) -> Log | None:
    if x.support is None and y.support is None:
        return _moved(call, x, y)
    for one, other in ((x, y), (y, x)):
        if other.is_zero and other.term.fixed:
            return one.spread(call.shape)
    both = apply(ops.JOIN, (x.spread(call.shape).term, y.spread(call.shape).term))
    support = np.ravel([x.mask(call.shape), y.mask(call.shape)])
    return _largest(Log(both, support), np.arange(both.size).reshape(2, -1).T, call.shape)


def _of_positive(build: Callable[..., Term]) -> Rule:
    """A rule for arguments with no zero, from the call and the terms of their logarithms."""

    def rule(call: Term, *args: Log) -> Log | None:
        if any(arg.support is not None for arg in args):
            return None
        return Log(build(call, *(arg.term for arg in args)))

    return rule


def _mean(call: Term, u: Term) -> Term:
    return apply(ops.DIV, (ops.total(u, call.attr), data(float(u.size // call.size))))


def _weighted_mean(call: Term, u: Term, v: Term) -> Term:
    w = call.args[2]
    rest = apply(ops.SUB, (ops.ONE, w))
    return apply(ops.ADD, (apply(ops.MUL, (w, u)), apply(ops.MUL, (rest, v))))


def one_minus(x: Log) -> Term:
    """`log(1 - x)`."""
    return apply(log, (apply(ops.SUB, (ops.ONE, exponential(x))),))


def exponential(x: Log) -> Term:
    """The array itself."""
    value = apply(exp, (x.term,))
    return value if x.support is None else apply(ops.MUL, (data(x.support), value))


def _pf_eigenvalue(call: Term, X: Log) -> Log | None:
    pattern = X.mask(X.term.shape)
    if not perron.is_irreducible(pattern):
        return None
    return Log(apply(perron.log_pf_eigenvalue, (X.term, data(pattern))))


def _eye_minus_inv(call: Term, X: Log) -> Log:
    pattern = X.mask(call.shape)
    term = apply(perron.log_eye_minus_inv, (X.term, data(pattern)))
    return supported(term, perron.reachable(pattern))


_the_same = _of_positive(lambda call, *logs: apply(call.op, logs, call.attr))
RULES: dict[str, Rule] = {
    **{op.name: _moved for op in ops.LAYOUTS},
    **dict.fromkeys((*_EXPONENTS, *_POWERS), _power),
    **dict.fromkeys((*_ORDERS, "pnorm", "concave_pnorm"), _norm),
    "mul": _times,
    "div": _over,
    "matmul": lambda call, x, y: product(x, y, call.shape),
    "sum_squares": _sum_squares,
    "quad_over_lin": _quad_over_lin,
    "hypot": _hypot,
    "quad_form": _quad_form,
    "assumed_quad_form": _quad_form,
    "running_sum": _running_sum,
    "max": _max,
    "norm_inf": _max,
    "maximum": _maximum,
    "min": _the_same,
    "minimum": _the_same,
    "cummax": _the_same,
    "prod": _of_positive(lambda call, u: ops.total(u, call.attr)),
    "geo_mean": _of_positive(_mean),
    "weighted_mean": _of_positive(_weighted_mean),
    "xexp": _of_positive(lambda call, u: apply(ops.ADD, (u, apply(exp, (u,))))),
    "one_minus_pos": lambda call, x: Log(one_minus(x)),
    "pf_eigenvalue": _pf_eigenvalue,
    "eye_minus_inv": _eye_minus_inv,
}


def operands(call: Term) -> tuple[Term, ...]:
    """The arguments whose logarithms a rule takes."""
    if RULES[call.op.name] is _quad_form:
        return call.args
    return call.args[: call.op.arity - call.op.parameters]
