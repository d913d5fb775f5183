"""Identities over the reals that bring extreme constants, offsets and empty arrays into a model."""

import cvxegg as cx
import numpy as np

SIZES = (1e-300, 1e-200, 1e-160, 1e-30, 1e-17, 1e-9, 1e-6, 1e6, 1e9, 1e17, 1e30, 1e160, 1e300)
OFFSETS = (1e3, 1e5, 1e6 + 0.1, 1e8, 1e9, -1e9)
KINDS = ("constants", "constants", "offset", "units", "empty")

# Each gets a constant k of any size, and an offset t. cvxegg does all the arithmetic on them.
SPELLINGS = {
    "add": [
        lambda k, t, a, b: (t + _kept(a)) + (_kept(b) - t),
        lambda k, t, a, b: (k * _kept(a) + k * _kept(b)) / k,
    ],
    "mul": [
        lambda k, t, a, b: (k * _kept(a)) * b / k,
        lambda k, t, a, b: (k * _kept(a)) * (_kept(b) / k),
    ],
    "div": [lambda k, t, a, b: k * _kept(a) / (k * _kept(b))],
    "below": [
        lambda k, t, a, b: k * _kept(a) <= k * _kept(b),
        lambda k, t, a, b: _kept(a) + t <= _kept(b) + t,
    ],
    "square": [lambda k, t, a: cx.square(k * a) / k / k, lambda k, t, a: cx.square(a / k) * k * k],
    "sqrt": [lambda k, t, a: cx.sqrt(k * _kept(a)) / cx.sqrt(k)],
    "abs": [lambda k, t, a: cx.abs(k * a) / k],
    "log": [lambda k, t, a: cx.log(k * _kept(a)) - cx.log(k)],
    "exp": [
        lambda k, t, a: cx.exp(_kept(a) + cx.log(k)) / k,
        lambda k, t, a: cx.exp(_kept(a) + 800) * cx.exp(-800),
    ],
}
# Each is zero, as a function of an empty vector e and a vector x.
ZEROS = [
    lambda e, x: cx.sum(e),
    lambda e, x: cx.sum(e**2),
    lambda e, x: e @ e,
    lambda e, x: cx.sum(cx.exp(e)),
    lambda e, x: cx.sum(e * cx.log(e)),
    lambda e, x: cx.sum(cx.inv_pos(e) + 1),
    lambda e, x: cx.sum(e + x[0]),
    lambda e, x: cx.sqrt(cx.sum(e * e)),
    lambda e, x: cx.sum(np.ones((2, 0)) @ cx.exp(e)),
    lambda e, x: cx.sum(cx.exp(e)) * cx.square(x[0]),
]
# Each holds, since it has no entries or only zeros.
TRUTHS = [
    lambda e, x: e >= 1,
    lambda e, x: cx.exp(e) <= -1,
    lambda e, x: e * e <= x[0] - 9,
    lambda e, x: cx.sum(cx.exp(e)) <= 0,
    lambda e, x: cx.sum(e**2) + x[:1] * x[:1] <= 10,
]


def _kept(a):
    """A number as an expression, so that Python does not round what is done to it."""
    return a if isinstance(a, cx.Expression) else cx.Constant(a)


class Extremes:
    """The restatements that one model gets, which are none unless it `is_extreme`."""

    def __init__(self, rng, is_extreme):
        self.rng, self.x = rng, None
        self.tags = set(map(str, rng.choice(KINDS, rng.choice([1, 1, 2])))) if is_extreme else set()
        self.offset = self._pick(OFFSETS) if "offset" in self.tags else 0.0
        self.unit = self._pick(SIZES) if "units" in self.tags and not self.offset else 1.0

    def _pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def restored(self, variable, offset):
        """The plain model's variable, from one that is moved or in other units."""
        if offset:
            return variable - offset
        return variable if self.unit == 1 else variable / self.unit

    def respelled(self, name, usual):
        if "constants" not in self.tags or name not in SPELLINGS or self.rng.random() < 0.6:
            return usual
        spelling, k, t = self._pick(SPELLINGS[name]), self._pick(SIZES), self._pick(OFFSETS)
        return lambda *args: spelling(k, t, *args)

    def padded(self, cost, constraints):
        """The same model, with parts that add nothing or next to nothing."""
        x = self.x
        if "constants" in self.tags and self.rng.random() < 0.5:
            k = self._pick(SIZES)
            cost = k * cost / k if self.rng.random() < 0.5 else cost + min(k, 1e-17) * cx.exp(x[0])
        if "empty" in self.tags:
            cost = cost + self._pick(ZEROS)(x[:0], x)
            constraints = [*constraints, self._pick(TRUTHS)(x[:0], x)]
        return cost, constraints
