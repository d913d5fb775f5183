"""Turn `term <= level` into constraints that may be convex.

Each of them follows from that inequality at any feasible point, so a level whose constraints have
no solution cannot be reached. Apart from the edges of domains, they also imply it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...rules.atoms import quasiconvex as atoms
from ...rules.atoms.matrix import lambda_max
from ...rules.atoms.powers import geo_mean
from ...rules.declaring.cones import SEMIDEFINITE
from ...rules.ranges.domains import domain_of
from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.expressions.expression import Expression
from ...terms.table import Array
from ...terms.term import Term, apply, data, make
from .factors import calls_in, factors_of, holds_quasi, product
from .monotone import INF, Rising, rising
from .projective import length_over_denominator
from .signs import Signs, signed

Numbers = Callable[[Array, int], Term]  # a term for some numbers, which have this sign, or 0
FAR = 1e100
ON_A_JUMP = 1e-13  # relative: the rounding of a number that is meant to be whole


class Goal(NamedTuple):
    """`sign * term <= level`, entry by entry."""

    term: Term
    sign: int
    level: Array
    is_strict: bool = False


class Sublevel:
    """`rows` hold the level, and `domains` do not.

    A probe cuts no level off at infinity, so the least and the greatest level between them meet
    every form that the rows can take.
    """

    def __init__(self, signs: Signs, numbers: Numbers, is_probe: bool = False) -> None:
        self.signs, self._numbers, self._is_probe = signs, numbers, is_probe
        self.rows: list[Term] = []
        self.domains: list[Term] = []
        self.reached: list[Goal] = []  # those that no rule took further
        self.is_empty = self.is_quasi = False

    def require(self, goal: Goal) -> None:
        pending = [goal]
        with np.errstate(all="ignore"):
            while pending:
                goal = pending.pop()
                goal = goal._replace(level=_fitted(goal.level, goal.term))
                self.is_empty |= bool(np.any(goal.level == -INF))
                parts = self._parts(goal)
                if parts is None:
                    self.reached.append(goal)
                    self._plainly(goal)
                for part in reversed(parts or []):
                    level = np.clip(part.level, -FAR, FAR) if self._is_probe else part.level
                    pending.append(part._replace(level=level))

    def _parts(self, goal: Goal) -> list[Goal] | None:
        term, op = goal.term, goal.term.op
        if op is ops.NEG and not term.fixed:
            return [goal._replace(term=term.args[0], sign=-goal.sign)]
        if term.fixed or not term.size:
            return None
        if op in (ops.ADD, ops.SUB, ops.MUL, ops.DIV) and (part := _without_constant(goal)):
            return None if term.linear and term.size > 1 else [part]
        if term.linear:
            return None
        if goal.sign > 0 and (part := self._projected(goal)):
            return [part]
        if op in ops.LAYOUTS:
            return _moved(goal)
        if op in (ops.SUM, ops.MATMUL) or op.name == "running_sum":
            is_single = op is not ops.MATMUL and term.args[0].size == 1
            single = goal._replace(term=term.args[0], level=goal.level.ravel()[0])
            return [single] if is_single else None
        if op in (ops.MUL, ops.DIV):
            return self._fraction(goal)
        if op.name in _EXTREMES:
            return self._extreme(goal)
        if op in (atoms.length, atoms.gen_lambda_max, atoms.condition_number):
            return self._whole(goal) if goal.sign > 0 else None
        is_convex = getattr(op, "curvature", None) == ("convex" if goal.sign > 0 else "concave")
        if is_convex and not holds_quasi(term) and all(arg.linear for arg in term.args):
            return None
        function = rising(term, self.signs.of)
        return function and self._monotone(goal, function)

    def _projected(self, goal: Goal) -> Goal | None:
        """The length of ratios with one denominator is itself a ratio."""
        found = length_over_denominator(goal.term)
        if found is None or not (sign := self.signs.of(found[1])):
            return None
        level = goal.level
        if goal.term.op.name != "norm2":
            level = np.sign(level) * np.sqrt(np.abs(level))
        return goal._replace(term=apply(ops.DIV, (found[0], signed(sign, found[1]))), level=level)

    def _plainly(self, goal: Goal) -> None:
        if (at := np.isfinite(goal.level)).any():
            bound = self._numbers(_chosen(goal.level, at), 0)
            self._add(signed(goal.sign, _picked(goal.term, at)), bound, goal.is_strict)

    def _add(self, small: Term, large: Term, is_strict: bool = False) -> None:
        self.rows.append(make(ops.LT if is_strict else ops.LE, (small, large)))

    def keep_domain(self, call: Term) -> None:
        """The ranges take the affine domains for granted, so they cannot settle one of those."""
        for condition in domain_of(call):
            fact = None if condition.linear else ops.as_sign(condition)
            if condition.op is ops.NE or (fact and self.signs.ranges.shows(*fact)):
                continue
            self.domains.append(condition)

    def _extreme(self, goal: Goal) -> list[Goal] | None:
        term = goal.term
        if goal.sign != _EXTREMES[term.op.name]:
            return None
        self.is_quasi |= any(c.op.name in ("sqrt", "log", "exp") for c in calls_in([term]))
        if term.op.kind == "entrywise":
            return [goal._replace(term=arg) for arg in term.args]
        inner = goal._replace(term=term.args[0], level=np.expand_dims(goal.level, term.attr))
        return [inner, inner._replace(sign=-1)] if term.op.name == "norm_inf" else [inner]

    def _monotone(self, goal: Goal, function: Rising) -> list[Goal] | None:
        argument, sign, inner = goal.term.args[0], goal.sign * function.outer, function.inner
        if function.is_even:
            inner = self.signs.of(argument)
            if not inner and sign < 0:
                return None
        is_step = goal.term.op in atoms.STEPS
        if goal.is_strict and not is_step and np.any(goal.level == 0):
            return None  # where a function levels off, `<` does not carry over to its argument
        self.keep_domain(goal.term)
        self.is_quasi |= is_step
        level = _at_jumps(goal.level) if is_step else goal.level
        if goal.is_strict and is_step:
            level = np.nextafter(level, -INF)
        bound = function.greatest(level) if sign > 0 else -function.least(-level)
        bound = np.where(np.isfinite(goal.level), bound, goal.level)
        is_open = function.open_above if sign > 0 else function.open_below
        is_strict = is_open if is_step else goal.is_strict
        return [Goal(argument, way, bound, is_strict) for way in {sign * inner} - {0} or (1, -1)]

    def _whole(self, goal: Goal) -> list[Goal] | None:
        term, level = goal.term, goal.level
        self.is_quasi = True
        self.keep_domain(term)
        if term.op is not atoms.length:
            trace = ops.take(term.args[-1], ops.positions(term.args[-1].shape).diagonal())
            self.domains.append(make(ops.GT, (ops.total(trace), ops.ZERO)))
        if not np.isfinite(level):
            return []
        first = term.args[0]
        if term.op is atoms.length:
            level = _at_jumps(level)
        if goal.is_strict and term.op is atoms.length:
            level = np.nextafter(level, -INF)
        elif goal.is_strict and term.op is atoms.gen_lambda_max:
            return None
        if term.op is atoms.gen_lambda_max:
            scaled = apply(ops.MUL, (self._numbers(level, 0), term.args[1]))
            self.rows.append(make(SEMIDEFINITE, (apply(ops.SUB, (scaled, first)),)))
        elif level < term.op.range[0] and not self._is_probe:  # type: ignore[attr-defined]
            self.is_empty = True
        elif term.op is atoms.condition_number:
            least = signed(-1, make(lambda_max, (signed(-1, first),)))
            scaled = apply(ops.MUL, (self._numbers(np.abs(level), 1), least))
            self._add(make(lambda_max, (first,)), scaled, goal.is_strict)
        else:
            zeros = np.where(np.arange(1, first.size + 1) > level, 0.0, INF)
            return [Goal(first, 1, zeros), Goal(first, -1, zeros)]
        return []

    def _fraction(self, goal: Goal) -> list[Goal] | None:
        above, below = factors_of(goal.term)
        if not below:
            return self._product(goal, above)
        bottom = product(below)
        if not (bottom_sign := self.signs.of(bottom)):
            return None
        self.is_quasi = True
        top, bottom = signed(goal.sign * bottom_sign, product(above)), signed(bottom_sign, bottom)
        for call in calls_in([goal.term]):
            if call.op.name in ("inv_pos", "negative_power") or call.op is ops.DIV:
                self.keep_domain(call)
        if bottom.linear and not np.all(self.signs.ranges.interval(bottom).lower > 0):
            self.domains.append(make(ops.GT, (bottom, ops.ZERO)))
        level, top_sign = goal.level, self.signs.of(top)
        if top.op.name == bottom.op.name == "norm2" and self._apollonius(top, bottom, goal):
            return []
        if self._is_probe and top_sign:  # a shift or an even function can make it bind at any level
            level = np.full(level.shape, top_sign * FAR)
        is_open = np.isfinite(level) & ~((top_sign < 0) & (level > 0))
        if top_sign > 0 and np.any(level < 0):
            self.is_empty = True
            return []
        for sign in (0,) if bottom.linear else (1, -1, 0):
            at = is_open & (bottom.linear | (np.sign(level) == sign))
            if at.any():
                scaled = ops.ZERO
                if sign or bottom.linear:
                    numbers = self._numbers(_chosen(level, at), sign)
                    scaled = apply(ops.MUL, (numbers, _picked(bottom, at)))
                self._add(_picked(top, at), scaled, goal.is_strict)
        return []

    def _apollonius(self, top: Term, bottom: Term, goal: Goal) -> bool:
        """`|x - a| <= t*|x - b|` is the ball `|x - a - t*t*(x - b)| <= t*|a - b|` for `t < 1`."""
        (x, a), (y, b) = (_centred(norm.args[0]) for norm in (top, bottom))
        level = np.array(0.5) if self._is_probe and np.all(goal.level < 0) else goal.level
        if x is not y or top.shape or bottom.shape or level.ndim or not 0 <= level < 1:
            return False
        if top.args[0].shape != bottom.args[0].shape:
            return False
        distance = np.linalg.norm(np.broadcast_to(a - b, top.args[0].shape).ravel())
        scaled = apply(ops.MUL, (self._numbers(level**2, 0), bottom.args[0]))
        size = make(top.op, (apply(ops.SUB, (top.args[0], scaled)),), top.attr)
        self._add(size, self._numbers(level * distance, 0), goal.is_strict)
        return True

    def _product(self, goal: Goal, factors: list[Term]) -> list[Goal] | None:
        """One that is large where the geometric mean of its factors' sizes is."""
        varying = [factor for factor in factors if not factor.fixed]
        signs = [self.signs.of(factor) for factor in varying]
        scale = value_of(product([factor for factor in factors if factor.fixed]))
        if len(set(varying)) < 2 or not np.all(goal.sign * np.prod(signs) * scale < 0):
            return None
        self.is_quasi = True
        shape = goal.term.shape
        sizes = [ops.broadcast(signed(*pair), shape) for pair in zip(signs, varying, strict=True)]
        stacked = ops.concatenate([ops.reshape(size, (1, *shape)) for size in sizes], 0)
        at = np.isfinite(goal.level) & (goal.level <= 0 if goal.is_strict else goal.level < 0)
        if at.any():
            bound = -((-goal.level / np.abs(scale)) ** (1 / len(sizes)))
            mean = geo_mean(Expression(stacked), axis=0).term
            self._plainly(Goal(mean, -1, np.where(at, bound, INF), goal.is_strict))
        return []


_EXTREMES = {"max": 1, "maximum": 1, "norm_inf": 1, "min": -1, "minimum": -1}


def as_data(numbers: Array, sign: int) -> Term:
    return data(np.array(numbers, dtype=float))


def _at_jumps(level: Array) -> Array:
    """Inverses round: the cube root of 64 is just below 4, which would cost a whole step."""
    whole = np.round(level)
    return np.where(np.abs(level - whole) <= ON_A_JUMP * np.abs(whole), whole, level)


def _fitted(level: Array, term: Term) -> Array:
    """One level for each entry. An entry that was broadcast gets the least of its levels."""
    level = np.asarray(level, dtype=float)
    shape = np.broadcast_shapes(level.shape, term.shape)
    return _least_for(np.broadcast_to(ops.positions(term.shape), shape), level, term)


def _least_for(positions: Array, level: Array, source: Term) -> Array:
    least = np.full(source.size, INF)
    np.minimum.at(least, positions.ravel(), np.broadcast_to(level, positions.shape).ravel())
    return least.reshape(source.shape)


def _moved(goal: Goal) -> list[Goal]:
    term, level = goal.term, goal.level
    if term.op is ops.BROADCAST:
        return [goal._replace(term=term.args[0])]
    if term.op is ops.TAKE:
        level = _least_for(term.attr.array, level, term.args[0])
    pieces = np.split(level.ravel(), [term.args[0].size])
    pairs = zip(term.args, pieces, strict=False)
    return [goal._replace(term=arg, level=piece.reshape(arg.shape)) for arg, piece in pairs]


def _without_constant(goal: Goal) -> Goal | None:
    op, (left, right) = goal.term.op, goal.term.args
    if not (left.fixed or right.fixed) or (op is ops.DIV and left.fixed):
        return None
    inner, constant = (right, value_of(left)) if left.fixed else (left, value_of(right))
    if not np.isfinite(constant).all():
        return None
    if op in (ops.ADD, ops.SUB):
        way = -1 if op is ops.SUB and left.fixed else 1
        shift = -constant if op is ops.SUB and right.fixed else constant
        return Goal(inner, goal.sign * way, goal.level - goal.sign * shift, goal.is_strict)
    if not (np.all(constant > 0) or np.all(constant < 0)):
        return None
    level = goal.level / np.abs(constant) if op is ops.MUL else goal.level * np.abs(constant)
    return Goal(inner, goal.sign * (1 if np.all(constant > 0) else -1), level, goal.is_strict)


def _centred(term: Term) -> tuple[Term, Array]:
    if term.op in (ops.ADD, ops.SUB) and term.args[1].fixed:
        return term.args[0], value_of(term.args[1]) * (1 if term.op is ops.SUB else -1)
    return term, np.zeros(())


def _picked(term: Term, at: Array) -> Term:
    if at.all():
        return term
    return ops.take(term, np.broadcast_to(ops.positions(term.shape), at.shape)[at])


def _chosen(numbers: Array, at: Array) -> Array:
    return numbers if at.all() else numbers[at]
