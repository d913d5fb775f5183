"""A formula's value with its two derivatives at a point, by the chain rule.

Doubles are quick, and guide the search and the barrier method. Balls keep their digits where the
formula cancels, and give the values and tangents by which an answer is tested.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from ...terms.table import Array
from .formulas import Tree

Jet = tuple[Any, Any, Any]
_PRECISIONS = (128, 512, 4096)  # bits
_DIGITS = 56  # bits that must be right
_NEAR, _NEARER = 2.0**-200, 2.0**-400


class _Arithmetic(NamedTuple):
    number: Callable[[float], Any]
    exp: Callable[[Any], Any]
    log: Callable[[Any], Any]
    power: Callable[[Any, Any], Any]
    larger: Callable[[Jet, Jet], Jet]


def _jet(tree: Tree, u: Sequence[Jet], constants: Sequence[Any], by: _Arithmetic) -> Jet:
    kind = tree[0]
    if kind == "u":
        return u[tree[1]]
    if kind in ("c", "number"):
        return constants[tree[1]] if kind == "c" else by.number(tree[1]), 0.0, 0.0
    jets = [_jet(operand, u, constants, by) for operand in tree[1:]]
    (a, a1, a2), (b, b1, b2) = jets[0], jets[-1]
    match kind:
        case "add":
            return a + b, a1 + b1, a2 + b2
        case "sub":
            return a - b, a1 - b1, a2 - b2
        case "mul":
            return a * b, a1 * b + a * b1, a2 * b + 2 * a1 * b1 + a * b2
        case "div":
            value = a / b
            slope = (a1 - value * b1) / b
            return value, slope, (a2 - 2 * slope * b1 - value * b2) / b
        case "max":
            return by.larger(jets[0], jets[1])
        case "exp":
            value = first = second = by.exp(a)
        case "log":
            value, first, second = by.log(a), 1 / a, -1 / (a * a)
        case _:
            value, first = by.power(a, b), b * by.power(a, b - 1)
            second = b * (b - 1) * by.power(a, b - 2)
    return value, first * a1, second * a1 * a1 + first * a2


def _larger_entries(a: Jet, b: Jet) -> Jet:
    is_first = a[0] >= b[0]
    return np.maximum(a[0], b[0]), np.where(is_first, a[1], b[1]), np.where(is_first, a[2], b[2])


def _larger_ball(a: Jet, b: Jet) -> Jet:
    if a[0] >= b[0] or b[0] >= a[0]:
        return a if a[0] >= b[0] else b
    return a[0].max(b[0]), arb(a[1]).union(arb(b[1])), arb("nan")


def _ball_power(base: arb, exponent: arb) -> arb:
    return base ** int(exponent.unique_fmpz()) if exponent.is_integer() else base**exponent


_DOUBLES = _Arithmetic(np.float64, np.exp, np.log, np.power, _larger_entries)
_BALLS = _Arithmetic(arb, arb.exp, arb.log, _ball_power, _larger_ball)


def in_doubles(
    tree: Tree, point: Sequence[Array], constants: Sequence[Array], along: Sequence[Any] = (1.0,)
) -> list[Array]:
    """With the derivatives along a direction."""
    unknowns = [(entry, step, 0.0) for entry, step in zip(point, along, strict=True)]
    with np.errstate(all="ignore"):
        return list(np.broadcast_arrays(*_jet(tree, unknowns, constants, _DOUBLES), *point)[:3])


def with_hessian(tree: Tree, point: Sequence[Array], constants: Sequence[Array]) -> list[Array]:
    """Of two unknowns: the value, the gradient and the Hessian, whose own axes come last."""
    (value, du, uu), (_, dv, vv) = (
        in_doubles(tree, point, constants, unit) for unit in ((1, 0), (0, 1))
    )
    with np.errstate(all="ignore"):
        steps = [np.where(own == 0, 1.0, np.abs(own) ** -0.5) for own in (uu, vv)]
        across = in_doubles(tree, point, constants, steps)[2]
        uv = (across - np.sign(uu) - np.sign(vv)) / (2 * steps[0] * steps[1])
    hessian = np.stack([uu, uv, uv, vv], axis=-1).reshape(*value.shape, 2, 2)
    return [value, np.stack([du, dv], axis=-1), hessian]


def accurately(
    tree: Tree, point: Sequence[float], constants: Sequence[float], shift: float = 0.0
) -> list[float]:
    """The value and the slopes at `point + shift`, to the last digit; NaN where there is none."""
    for bits in _PRECISIONS:
        with ctx.workprec(bits):
            balls, jets = [arb(constant) for constant in constants], []
            for axis in range(len(point)):
                unknowns = [(arb(x) + shift, float(at == axis), 0.0) for at, x in enumerate(point)]
                jets.append(_jet(tree, unknowns, balls, _BALLS))
            found = [_rounded(arb(part)) for part in (jets[0][0], *(jet[1] for jet in jets))]
        if not any(map(math.isnan, found)):
            break
    return found


def _rounded(ball: arb) -> float:
    is_sharp = ball.rel_accuracy_bits() >= _DIGITS or abs(ball) < math.ulp(0.0)
    return float(ball) if ball.is_finite() and is_sharp else math.nan


def at_end(tree: Tree, end: float, inward: float, constants: Sequence[float]) -> tuple[float, ...]:
    """The limits of the value and of the slope from within; NaN unless they plainly settle."""
    if math.isinf(end):
        return math.nan, math.nan
    near, nearer = (accurately(tree, [end], constants, inward * step) for step in (_NEAR, _NEARER))
    settles = [
        math.isclose(a, b, rel_tol=1e-15, abs_tol=1e-25) for a, b in zip(near, nearer, strict=True)
    ]
    value = nearer[0] if settles[0] else accurately(tree, [end], constants)[0]
    return value, nearer[1] if settles[1] else math.nan
