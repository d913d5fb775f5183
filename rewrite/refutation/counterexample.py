"""Look for two feasible points, and one between them, that show a model not to be convex."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...proofs.format.model import Reading
from ...rules.algebra.precise import DIGITS, NoFormula, by_formula, to_digits
from ...rules.ranges.analysis import supplies_bounds
from ...rules.ranges.domains import domains_in
from ...terms import operators as ops
from ...terms.evaluation.batch import evaluate_batch
from ...terms.evaluation.evaluate import Values, evaluate, magnitudes
from ...terms.table import Array
from ...terms.term import DATA, Term, symbols, walk
from .sampling import Polyhedron

_MOST_POINTS, _FEWEST_POINTS, _WORK = 1500, 8, 3e6
_MARGIN = 1e-7  # relative to the sizes of the terms
_MOST_PRECISE_ENTRIES = 3000
_BISECTIONS = 45


@dataclass(frozen=True)
class Triple:
    """`middle` is `(1 - t) * first + t * second`, and `statement` goes wrong there by `excess`."""

    first: Values
    second: Values
    middle: Values
    t: float
    statement: Term
    excess: float
    digits: int  # to which it was confirmed


def is_beyond_rewriting(reading: Reading, statement: Term) -> bool:
    """Whether a statement's feasible or sublevel sets are plainly not convex, within the bounds."""
    return _Hunt(reading, [statement], quasi=True).find(precise=False) is not None


def counterexample(reading: Reading) -> Triple | None:
    """One for the whole model, in which the two ends meet every constraint."""
    plain = all(s.op in ops.COMPARISONS or s.op.sort == "objective" for s in reading.statements)
    special = any(
        np.any(v.attr.integer) or v.attr.structure in ("PSD", "NSD", "diag")
        for v in reading.variables
    )
    curved = [s for s in reading.statements if not s.linear]
    return _Hunt(reading, curved, quasi=False).find(precise=True) if plain and not special else None


class _Hunt:
    def __init__(self, reading: Reading, statements: list[Term], quasi: bool) -> None:
        self._reading, self._quasi, self._random = reading, quasi, np.random.default_rng(0)
        self._objective = next((s for s in statements if s.op.sort == "objective"), None)
        domains = dict.fromkeys(c for _, c in domains_in(statements))
        context = [*reading.statements, *(c for _, c in domains_in(reading.statements))]
        self._affine = [s for s in dict.fromkeys(context) if supplies_bounds(s) and not s.fixed]
        # Domains come first: outside one, the constraint that it belongs to has no value.
        curved = [s for s in (*domains, *statements) if s is not self._objective and not s.linear]
        self._curved = [s for s in curved if s.op is not ops.NE or s not in domains]

    def find(self, precise: bool) -> Triple | None:
        roots = [*self._curved, *([] if self._objective is None else [self._objective])]
        unset = any(p.fixed and p.attr.value is None for p in symbols([*roots, *self._affine]))
        if unset or any(s.op not in ops.COMPARISONS or s.op is ops.NE for s in self._curved):
            return None
        variables = self._reading.variables
        work = _work(roots, 0.05) + _work(self._affine, 1.0)
        count = int(min(_MOST_POINTS, _WORK / (work + sum(v.size for v in variables) + 1)))
        if count < _FEWEST_POINTS or not any(v.size for v in variables):
            return None
        self._region = Polyhedron(variables, self._affine)
        feasible = self._feasible(self._region.sample(count, self._random))
        with np.errstate(all="ignore"):
            candidates = self._candidates(feasible, count) if len(feasible) > 1 else ()
            return next(
                filter(None, (self._confirmed(*found, precise) for found in candidates)), None
            )

    def _excesses(self, statements: list[Term], points: Array) -> list[Array]:
        found = evaluate_batch(
            [*map(ops.excess, statements)], self._region.unpack(points), len(points)
        )
        return [values.reshape(len(points), -1) for values in found]

    def _holds(self, points: Array) -> Array:
        holds = np.ones(len(points), dtype=bool)
        for statement, excess in zip(
            self._curved, self._excesses(self._curved, points), strict=True
        ):
            holds &= (np.abs(excess) <= 1e-11 if statement.op is ops.EQ else excess <= 0).all(
                axis=1
            )
        return holds

    def _feasible(self, points: Array) -> Array:
        """Those that meet the other constraints too, and more on the boundary, where sets bend."""
        equations = [s for s in self._curved if s.op is ops.EQ and s.size]
        if not len(points) or not self._curved:
            return points
        if equations:
            points = self._on_boundary(
                points, lambda at: self._excesses(equations[:1], at)[0][:, 0] <= 0, _BISECTIONS
            )
            return points[self._holds(points)] if len(points) else points
        return np.concatenate(
            [points[self._holds(points)], self._on_boundary(points, self._holds, 6)]
        )

    def _on_boundary(self, points: Array, test: Callable[[Array], Array], steps: int) -> Array:
        passes = test(points)
        outer = points[~passes][:300]
        if not passes.any() or not len(outer):
            return points[:0]
        inner = self._random.choice(points[passes], len(outer))
        for _ in range(steps):
            middle = (inner + outer) / 2
            good = test(middle)[:, None]
            inner, outer = np.where(good, middle, inner), np.where(good, outer, middle)
        return inner

    def _candidates(
        self, feasible: Array, count: int
    ) -> Iterator[tuple[Term, Array, Array, float]]:
        first, second = (self._random.choice(feasible, count) for _ in range(2))
        t = self._random.choice([0.5, 0.5, 0.25, 0.1], count)
        if self._objective is not None and not self._quasi:
            first, second, t = self._with_downward_bends(feasible, first, second, t)
        middle = first + t[:, None] * (second - first)
        spans = 1 + np.abs(first).max(axis=1) + np.abs(second).max(axis=1)
        scores = [
            (
                s,
                np.nan_to_num(np.abs(excess) if s.op is ops.EQ else excess).max(
                    axis=1, initial=0.0
                ),
            )
            for s, excess in zip(self._curved, self._excesses(self._curved, middle), strict=True)
        ]
        if self._objective is not None:
            a, b, m = (
                self._excesses([self._objective], at)[0][:, 0] for at in (first, second, middle)
            )
            rise = (m - (np.maximum(a, b) if self._quasi else a + t * (b - a))) / (
                1 + np.abs(a) + np.abs(b)
            )
            scores.append((self._objective, np.where(np.isfinite(rise), rise, 0.0)))
        for statement, score in scores:
            for at in np.argsort(-score / spans)[:2]:
                if score[at] > 0:
                    yield statement, first[at], second[at], float(t[at])

    def _with_downward_bends(
        self, feasible: Array, first: Array, second: Array, t: Array
    ) -> tuple[Array, Array, Array]:
        """Add chords along the objective's least curvature, which chance misses in many dimensions."""
        assert self._objective is not None
        centre = feasible.mean(axis=0)
        _, lengths, axes = np.linalg.svd(feasible[:200] - centre, full_matrices=False)
        axes = axes[lengths > 1e-9 * lengths[0]]
        if not 0 < len(axes) ** 2 <= 4 * len(t):
            return first, second, t
        step = 1e-3 * (1 + np.abs(centre).max())
        sums = step * (axes[:, None] + axes[None]).reshape(-1, centre.size)
        plus, minus, level = (
            self._excesses([self._objective], centre + s)[0] for s in (sums, -sums, 0 * sums[:1])
        )
        bends = (plus + minus - 2 * level).reshape(len(axes), -1)
        hessian = bends - (bends.diagonal()[:, None] + bends.diagonal()) / 4
        if not np.isfinite(hessian).all():
            return first, second, t
        reach = np.geomspace(1e-3, 10, 9)[:, None] * (np.linalg.eigh(hessian)[1][:, 0] @ axes)
        ends = centre - reach, centre + reach
        usable = np.all([self._holds(end) & self._region.contains(end) for end in ends], axis=0)
        halves = np.full(usable.sum(), 0.5)
        return (
            np.vstack([first, ends[0][usable]]),
            np.vstack([second, ends[1][usable]]),
            np.append(t, halves),
        )

    def _confirmed(
        self, statement: Term, first: Array, second: Array, t: float, precise: bool
    ) -> Triple | None:
        points = [
            self._region.layout.unpack(x) for x in (first, second, first + t * (second - first))
        ]
        excess = ops.excess(statement)
        values = [evaluate([excess], point) for point in points]
        size = max(float(np.max(magnitudes([excess], found)[excess])) for found in values)
        (a, b, m), digits = (np.asarray(found[excess]) for found in values), 15
        if precise and (finer := self._to_many_digits(excess, points[0], points[1], t)):
            (a, b, m), digits = finer, DIGITS
        if statement is self._objective:
            wrong = m - (np.maximum(a, b) if self._quasi else a + t * (b - a))
        else:
            wrong = np.abs(m) if statement.op is ops.EQ else m
            if (
                max(np.max(np.abs(end) if statement.op is ops.EQ else end) for end in (a, b))
                > 1e-3 * _MARGIN * size
            ):
                return None
        worst = float(np.max(wrong))
        return (
            Triple(points[0], points[1], points[2], t, statement, worst, digits)
            if worst > _MARGIN * size
            else None
        )

    def _to_many_digits(
        self, term: Term, first: Values, second: Values, t: float
    ) -> list[Array] | None:
        if sum(part.size + 3 for part in walk([term])) > _MOST_PRECISE_ENTRIES:
            return None
        used = [v for v in symbols([term]) if not v.fixed]
        a, b = ({v: to_digits(point[v]) for v in used} for point in (first, second))
        middle = {v: a[v] + to_digits(t) * (b[v] - a[v]) for v in used}
        try:
            found = [by_formula(term, point) for point in (a, b, middle)]
            return [
                np.array([float(x.evalf(DIGITS)) for x in v.flat]).reshape(v.shape) for v in found
            ]
        except (NoFormula, TypeError, ValueError):
            return None


def _work(roots: list[Term], for_data: float) -> float:
    """Roughly what one point costs. Projecting onto affine constraints reads their data often."""
    return sum(t.attr.array.size * for_data if t.op is DATA else t.size + 10 for t in walk(roots))
