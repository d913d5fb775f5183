"""Look for two feasible points, and one between them, that show a model not to be convex."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...proofs.format.model import Reading
from ...rules.declaring.cones import SEMIDEFINITE
from ...rules.ranges.analysis import supplies_bounds
from ...rules.ranges.domains import domains_in
from ...terms import operators as ops
from ...terms.table import Array
from ...terms.term import DATA, Term, apply, make, symbols, walk
from .confirming import Triple, confirmed
from .gaps import is_graded, measured
from .region import Region
from .sampling import Polyhedron

_MOST_POINTS, _FEWEST_POINTS, _WORK = 1500, 8, 3e6
_WORK_OF_A_CALL = 8000  # of a function of whole arrays, which is computed for one point at a time
_MOST_CONFIRMED = 12
_MOST_PLACES = 4  # of a rounded end, counted from the first digit of the distance between the ends
_MOST_CROSSINGS, _BISECTIONS = 20, 64
# Where equalities touch, rounding spreads one solution into a small patch. Ends must be this far
# apart, relative to their size, not to be the same solution.
_DISTINCT = 1e-3

Chords = tuple[Array, Array, Array]  # first ends, second ends, and the share of the way between
Candidate = tuple[Term, Array, Array, Array, float]  # with first, second, middle and t


def is_beyond_rewriting(reading: Reading, statement: Term) -> bool:
    """Whether a statement's feasible or sublevel sets are plainly not convex.

    That is within the bounds and matrix inequalities, and with the integers relaxed.
    """
    known: dict[Term, bool] = reading.memo.setdefault("beyond rewriting", {})
    if statement not in known:
        known[statement] = _Hunt(reading, [statement], in_full=False).find() is not None
    return known[statement]


def counterexample(reading: Reading, in_round_numbers: bool = False) -> Triple | None:
    """One for the whole model. The ends meet every constraint, and all integers are whole."""
    return _Hunt(reading, reading.statements, in_full=True).find(in_round_numbers)


class _Hunt:
    def __init__(self, reading: Reading, statements: list[Term], in_full: bool) -> None:
        self._variables, self._in_full = reading.variables, in_full
        self._random = np.random.default_rng(0)
        objectives = [s for s in statements if s.op.sort == "objective"]
        self._objective = next((s for s in objectives if not s.linear), None)
        domains = [c for _, c in domains_in(statements)]
        context = [*reading.statements, *(c for _, c in domains_in(reading.statements))]
        self._affine = [s for s in dict.fromkeys(context) if supplies_bounds(s) and not s.fixed]
        # Domains come first: outside one, the constraint that it belongs to has no value.
        own = [s for s in (*domains, *statements) if s.op.sort == "constraint" and s.size]
        # A pole is no fault, since a set is solved as its closure.
        self._suspects = [
            s
            for s in dict.fromkeys(own)
            if not s.linear and is_graded(s) and (s.op is not ops.NE or s in statements)
        ]
        given = [*(s for s in context if s.op is SEMIDEFINITE), *_definite(self._variables)]
        self._conditions = [
            s
            for s in dict.fromkeys([*own, *given])
            if not s.fixed and (not supplies_bounds(s) or s.op in (ops.LT, ops.GT))
        ]

    def find(self, in_round_numbers: bool = False) -> Triple | None:
        statements = [*self._conditions, *([] if self._objective is None else [self._objective])]
        unset = any(p.fixed and p.attr.value is None for p in symbols([*statements, *self._affine]))
        if unset or any(s.op.value is None for s in statements):
            return None
        width = sum(v.size for v in self._variables)
        work = _work([*map(measured, statements)], 0.05) + _work(self._affine, 1.0)
        count = int(min(_MOST_POINTS, _WORK / (work + width + 1)))
        if count < _FEWEST_POINTS or not width:
            return None
        polyhedron = Polyhedron(self._variables, self._affine, keeps_integers=self._in_full)
        self._region = Region(polyhedron, self._conditions, self._random)
        insists = self._in_full or any(s.op is SEMIDEFINITE for s in self._conditions)
        with np.errstate(all="ignore"):
            feasible = self._region.sample(count, insists)
            if len(feasible) < 2:
                return None
            for statement, *points, t in islice(self._candidates(feasible, count), _MOST_CONFIRMED):
                first, second, middle = map(polyhedron.layout.unpack, points)
                if triple := confirmed(statement, first, second, middle, t, self._in_full):
                    if in_round_numbers:
                        return self._rounded(statement, points[0], points[1], t) or triple
                    return triple
        return None

    def _rounded(self, statement: Term, first: Array, second: Array, t: float) -> Triple | None:
        """One that is easier to check by hand, between nearby ends with few digits."""
        region, ends = self._region, np.array([first, second])
        if region.equalities or statement.op is ops.NE:
            return None
        integer, unpack = region.polyhedron.integer, region.polyhedron.layout.unpack
        leading = int(np.floor(np.log10(np.abs(first - second).max())))
        for places in range(-leading, _MOST_PLACES - leading):
            near = np.where(integer, ends, np.round(ends, places)) + 0.0
            if not region.admits(near).all():
                continue
            for share in dict.fromkeys((0.5, t)):
                middle = near[0] + share * (near[1] - near[0])
                scores = self._scores(near[:1], near[1:], middle[None], np.array([share]))
                if any(scored is statement and score[0] > 0 for scored, score in scores):
                    points = unpack(near[0]), unpack(near[1]), unpack(middle)
                    if triple := confirmed(statement, *points, share, in_full=True):
                        return triple
        return None

    def _candidates(self, feasible: Array, count: int) -> Iterator[Candidate]:
        first, second, t = self._chords(feasible, count)
        spans = 1 + np.abs(first).max(axis=1) + np.abs(second).max(axis=1)
        apart = np.abs(first - second).max(axis=1) / spans
        usable = apart > (_DISTINCT if self._region.equalities else 0)
        first, second, t, spans = first[usable], second[usable], t[usable], spans[usable]
        if not len(t):
            return
        middle = first + t[:, None] * (second - first)
        for statement, score in self._scores(first, second, middle, t):
            for at in np.argsort(-score / spans)[:2]:
                if score[at] > 0:
                    yield statement, first[at], second[at], middle[at], float(t[at])
        for statement in self._suspects:
            if statement.op is ops.NE:
                yield from self._crossings(statement, first, second)

    def _chords(self, feasible: Array, count: int) -> Chords:
        first, second = (self._random.choice(feasible, count) for _ in range(2))
        integer = self._region.polyhedron.integer
        if integer.any():
            # Between integers of the same parity, the midpoint is whole too.
            _, kinds = np.unique(feasible[:, integer] % 2, axis=0, return_inverse=True)
            order = np.argsort(kinds.ravel())
            kinds, ordered = kinds.ravel()[order], feasible[order]
            at = self._random.integers(len(kinds), size=count)
            low, high = (np.searchsorted(kinds, kinds[at], side) for side in ("left", "right"))
            return ordered[at], ordered[self._random.integers(low, high)], np.full(count, 0.5)
        t = self._random.choice([0.5, 0.5, 0.25, 0.1], count)
        if self._objective is not None and self._in_full and not self._region.equalities:
            return self._with_downward_bends(feasible, first, second, t)
        return first, second, t

    def _scores(
        self, first: Array, second: Array, middle: Array, t: Array
    ) -> Iterator[tuple[Term, Array]]:
        """How badly each statement fares at each middle."""
        suspects = self._suspects
        for statement, gap in zip(suspects, self._region.gaps(suspects, middle), strict=True):
            if statement.op is ops.NE:
                gap = (gap == 0).astype(float)
            elif statement.op is ops.EQ:
                gap = np.abs(gap)
            yield statement, np.nan_to_num(gap).max(axis=1, initial=0.0)
        if self._objective is not None:
            a, b, m = (self._objective_at(at)[:, 0] for at in (first, second, middle))
            chord = a + t * (b - a) if self._in_full else np.maximum(a, b)
            rise = (m - chord) / (1 + np.abs(a) + np.abs(b))
            yield self._objective, np.where(np.isfinite(rise), rise, 0.0)

    def _objective_at(self, points: Array) -> Array:
        assert self._objective is not None
        return self._region.gaps([self._objective], points)[0]

    def _crossings(self, statement: Term, first: Array, second: Array) -> Iterator[Candidate]:
        """Where the sides of `!=` change places along a chord. Exact zeros come first."""
        region = self._region
        before, after = (np.sign(region.gaps([statement], end)[0]) for end in (first, second))
        same = (first == second)[:, region.polyhedron.integer].all(axis=1, keepdims=True)
        chords, entries = (at[:_MOST_CROSSINGS] for at in np.nonzero((before != after) & same))
        if not len(chords):
            return
        first, second, sign = first[chords], second[chords], before[chords, entries]

        def gap_at(points: Array) -> Array:
            return region.gaps([statement], points)[0][np.arange(len(points)), entries]

        near, far = first, second
        for _ in range(_BISECTIONS):
            half = (near + far) / 2
            stays = (np.sign(gap_at(half)) == sign)[:, None]
            near, far = np.where(stays, half, near), np.where(stays, far, half)
        rounded = np.round(far, 14) + 0.0
        middle = np.where((gap_at(rounded) == 0)[:, None], rounded, far)
        steps = second - first
        t = ((middle - first) * steps).sum(axis=1) / (steps * steps).sum(axis=1)
        for at in np.argsort(np.abs(gap_at(middle)))[:2]:
            yield statement, first[at], second[at], middle[at], float(t[at])

    def _with_downward_bends(
        self, feasible: Array, first: Array, second: Array, t: Array
    ) -> Chords:
        """Add chords along the objective's least curvature, which chance misses in many dimensions."""
        centre = feasible.mean(axis=0)
        _, lengths, axes = np.linalg.svd(feasible[:200] - centre, full_matrices=False)
        axes = axes[lengths > 1e-9 * lengths[0]]
        if not 0 < len(axes) ** 2 <= 4 * len(t):
            return first, second, t
        step = 1e-3 * (1 + np.abs(centre).max())
        sums = step * (axes[:, None] + axes[None]).reshape(-1, centre.size)
        plus, minus, level = (self._objective_at(centre + s) for s in (sums, -sums, 0 * sums[:1]))
        bends = (plus + minus - 2 * level).reshape(len(axes), -1)
        hessian = bends - (bends.diagonal()[:, None] + bends.diagonal()) / 4
        if not np.isfinite(hessian).all():
            return first, second, t
        reach = np.geomspace(1e-3, 10, 9)[:, None] * (np.linalg.eigh(hessian)[1][:, 0] @ axes)
        ends = centre - reach, centre + reach
        usable = self._region.admits(ends[0]) & self._region.admits(ends[1])
        halves = np.full(usable.sum(), 0.5)
        return (
            np.vstack([first, ends[0][usable]]),
            np.vstack([second, ends[1][usable]]),
            np.append(t, halves),
        )


def _definite(variables: list[Term]) -> Iterator[Term]:
    for variable in variables:
        if variable.attr.structure == "PSD":
            yield make(SEMIDEFINITE, (variable,))
        elif variable.attr.structure == "NSD":
            yield make(SEMIDEFINITE, (apply(ops.NEG, (variable,)),))


def _work(roots: list[Term], for_data: float) -> float:
    """Roughly what one point costs. Projecting onto affine constraints reads their data often."""
    terms = walk(roots)
    if any(getattr(t.op, "is_valued_by_solving", False) for t in terms):
        return np.inf
    entries = sum(t.attr.array.size * for_data if t.op is DATA else t.size + 10 for t in terms)
    calls = sum(t.op.kind == "whole" and not t.linear and t.op is not ops.MATMUL for t in terms)
    return entries + _WORK_OF_A_CALL * calls
