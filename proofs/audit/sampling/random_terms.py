"""Random terms to offer a procedure, rich in the structure that procedures look for."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ....rules.atoms.exponential import entr, exp, log, logistic
from ....rules.atoms.piecewise import abs, larger, neg, pos, smaller
from ....rules.atoms.powers import concave_power, plain_power, prod
from ....rules.atoms.quad_form import quad_form
from ....rules.atoms.quadratic import inv_pos, sqrt, square, sum_squares
from ....rules.declaring.atom import Atom
from ....terms import operators as ops
from ....terms.expressions.expression import Expression
from ....terms.expressions.leaves import Variable
from ....terms.operations import arrays
from ....terms.table import Array, Shape
from ....terms.term import Operator, Term, data, make, walk
from .extreme_numbers import extreme

T = TypeVar("T")
_COEFFICIENTS = (-3.0, -1.0, -0.5, 0.1, 0.5, 1.0, 2.0, 3.0)
_EXPONENTS = (-3.0, -2.0, -1.0, -0.5, 0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
_LAYOUTS: tuple[tuple[Shape, ...], ...] = (
    ((), (), ()),
    ((2,), (2,), (2,)),
    ((3,), (3,), ()),
    ((), (2,), (2,)),
    ((2, 2), (2,), ()),
    ((2, 1), (2,), (1,)),
)
_DECLARATIONS: tuple[dict[str, Any], ...] = (
    {},
    {"pos": True},
    {"pos": True},
    {"nonneg": True},
    {"nonpos": True},
    {"neg": True},
    {"bounds": (1, 4)},
    {"bounds": (-1, 2)},
)


class RandomTerms:
    """Terms over three new variables, with random shapes, signs and bounds."""

    layouts = _LAYOUTS

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.variables = [*map(self._variable, "xyz", self._pick(self.layouts))]

    def _pick(self, choices: Sequence[T]) -> T:
        return choices[int(self.rng.integers(len(choices)))]

    def _coefficient(self) -> float:
        return self._pick(_COEFFICIENTS)

    def _array(self, shape: Shape) -> Array:
        return self.rng.choice(_COEFFICIENTS, shape)

    def _variable(self, name: str, shape: Shape) -> Expression:
        if shape and self.rng.random() < 0.2:
            above = np.resize([True, False], shape)
            return Variable(shape, name, bounds=(np.where(above, 0, -4), np.where(above, 4, 0)))
        return Variable(shape, name, **self._pick(_DECLARATIONS))

    def _operand(self) -> Expression:
        a, b = self._pick(self.variables), self._pick(self.variables)
        c, p = self._coefficient(), self._pick(_EXPONENTS)
        if self.rng.random() < 0.6:
            return a
        forms: list[Callable[[], Expression]] = [
            lambda: a + c,
            lambda: c * a - b,
            lambda: a * b,
            lambda: a / b,
            lambda: a * self.rng.choice([0.0, *_COEFFICIENTS], a.shape),
            lambda: plain_power(a, p),
            lambda: self._curved(a),
        ]
        return self._pick(forms)()

    def _curved(self, a: Expression) -> Expression:
        return self._pick((exp, log, abs, pos, neg, sqrt, square, inv_pos, sum_squares))(a)

    def _compound(self) -> Expression:
        a, b, d = (self._operand() for _ in range(3))
        c, k, p = self._coefficient(), self._coefficient(), self._pick(_EXPONENTS)
        weights = self.rng.choice([0.25, 0.5, 0.75], a.size)
        forms: list[Callable[[], Expression]] = [
            lambda: a,
            lambda: (a + c) * (b - k * d),
            lambda: 0.1 * square(a) + b + 0.2 * square(a) - 0.3 * square(a),
            lambda: (c * a + b) / (k * a + d),
            lambda: c / a + b / d,
            lambda: a * self._curved(d) - b * exp(d) + c * exp(d),
            lambda: c * d * log(a) - c * d * log(b),
            lambda: c * arrays.sum(a) + k * arrays.sum(self._curved(a) * b) - arrays.sum(b),
            lambda: self._pick((larger, smaller))(a, c * b),
            lambda: c * plain_power(a, self._pick((3, 4, 5))) + k * square(a) + a,
            lambda: log(c * exp(a) + exp(b) + k),
            lambda: log(np.triu(np.ones((2, a.size))) @ exp(a).flatten("C") + c),
            lambda: a * self._curved(b / a),
            lambda: a * self._pick((logistic, abs))(c * b / a + k),
            lambda: plain_power(plain_power(a, p) + c * plain_power(b, p), k),
            lambda: plain_power(arrays.sum(plain_power(a, p)), k),
            lambda: c * plain_power(a, p) * plain_power(b, k),
            lambda: plain_power(a, p) / (b * d),
            lambda: prod(concave_power(a.flatten("C"), weights)),
            lambda: c * square(a) + k * a * b + c * square(b) + d,
            lambda: self._curved(square(a) + 2 * c * a + (c * c + self._pick((0, 1)))),
            lambda: a.flatten("C") @ (c * a + k).flatten("C"),
            lambda: (c * a.flatten("C")) @ (np.eye(a.size) + 1) @ a.flatten("C"),
            lambda: (self._curved(a) * b).flatten("C")[::-1],
            lambda: arrays.hstack([a.flatten("C"), exp(b).flatten("C")])[
                self._pick((0, -1)) if a.size else slice(0)
            ],
            lambda: log(arrays.hstack([a.flatten("C"), exp(b).flatten("C")])),
            lambda: c * arrays.sum(entr(a)) - c * entr(arrays.sum(a) + self._pick((0, 1))),
            lambda: (a + b) * log(a + b) + k * entr(a) - b * log(b / d),
            lambda: sqrt(a).flatten("C") @ (np.eye(a.size) + c) @ sqrt(a).flatten("C"),
            lambda: quad_form(sqrt(a).flatten("C"), np.eye(a.size) + 1),
            lambda: (square(a) + c * a * b + square(b)) / (d + k * a),
            lambda: self._curved(a * b + c * a - square(b + k)),
            lambda: arrays.sum(a * b, axis=0 if (a * b).shape else None),
        ]
        return self._pick(forms)()

    def call(self, heads: Sequence[Operator]) -> Term:
        """A call of one of these operators, or of any. It raises ModelError for a bad draw."""
        compound = self._compound().term
        if compound.op in heads and self.rng.random() < 0.9:
            return compound
        head = self._pick(heads or (ops.ADD, ops.MUL, ops.DIV, ops.POW, ops.SUM, exp, log, abs))
        if head.kind == "layout" or (head.kind == "whole" and head.parameters):
            return next((t for t in walk([compound])[::-1] if t.op is head), compound)
        count = head.arity - head.parameters
        args = [self._argument(compound if at == 0 else None) for at in range(count)]
        args = [args[at] for at in self.rng.permutation(count)]
        args += [data(self._pick(_EXPONENTS)) for _ in range(head.parameters)]
        if isinstance(head, Atom):
            head.check_preconditions(args)
        if head.sort == "objective":
            args = [ops.total(args[0])]
        axes = tuple(range(self._pick((0, 1)), args[0].ndim)) if head.kind == "reduction" else None
        return make(head, tuple(args), axes)

    def _argument(self, compound: Term | None) -> Term:
        constant = data(self._array(self._pick(self.variables).shape))
        choices = [constant, self._operand().term]
        return self._pick(choices if compound is None else [*choices, compound, compound])


class ExtremeTerms(RandomTerms):
    """The same, with constants of any size, and with arrays of one entry or none."""

    layouts = (
        *[((), (), ())] * 4,
        ((2,), (2,), ()),
        ((2,), (2,), (2,)),
        ((1,), (1,), (1,)),
        ((0,), (0,), ()),
        ((0,), (), ()),
        ((2, 0), (0,), ()),
    )

    def _coefficient(self) -> float:
        return float(extreme(self.rng)) if self.rng.random() < 0.6 else super()._coefficient()

    def _array(self, shape: Shape) -> Array:
        return extreme(self.rng, shape)

    def _compound(self) -> Expression:
        if self.rng.random() < 0.7:
            return super()._compound()
        a, b = self._pick(self.variables), self._pick(self.variables)
        c, k, p = self._coefficient(), self._coefficient(), self._pick(_EXPONENTS)
        forms: list[Callable[[], Expression]] = [
            lambda: (a - c) * (a - c - k),
            lambda: self._curved((a - c) * (a - c - k)),
            lambda: square(c * a + k) - square(c * a) + b * b,
            lambda: c * (k * a + b) - a,
            lambda: (a + c) + (k - a),
            lambda: plain_power(c * a, p) * k,
            lambda: self._curved(Expression(data(c))) * a + k,
        ]
        return self._pick(forms)()
