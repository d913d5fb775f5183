"""The open conditions of a problem: strict inequalities, divisors, and domains that were undone.

An open feasible set is solved as its closure, but the closure of an empty set is empty: `x / y >= 2`
and `x / y <= 1` both hold at the origin once the divisor is cleared. So an answer needs a witness,
a feasible point with the answer's integers at which every condition holds strictly. Or the set is
shown to be empty, with no tolerance.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....canon.program import Answer, Program
from ....rules.atoms.exponential import log
from ....rules.declaring.sets import MEMBER
from ....rules.ranges.analysis import Ranges
from ....rules.ranges.domains import domains_in
from ....terms import operators as ops
from ....terms.evaluation.evaluate import evaluate
from ....terms.evaluation.layout import Layout
from ....terms.evaluation.linear import LinearForm
from ....terms.expressions.leaves import Variable
from ....terms.intervals import Interval
from ....terms.printing.text import show
from ....terms.table import Array, dense
from ....terms.term import Term, apply, substitute, symbols, walk
from .cuts import fault_with_oracles
from .leeway import leeway
from .outcome import Translation
from .point import fault_at
from .uncertainty import radii

_STRICT = (ops.LT, ops.GT)
_OPEN = (*_STRICT, ops.NE)


class Condition(NamedTuple):
    """`gap` must be positive or, if `either_sign`, not zero."""

    statement: Term
    gap: Term
    either_sign: bool
    bounds: Interval  # on the gap, over the closed set

    @property
    def is_clear(self) -> Array:
        """An open bound does not count, since the program has its closure."""
        return (self.bounds.lower > 0) | (self.either_sign & (self.bounds.upper < 0))


class OpenSet:
    """`expanded` holds the affine statements that the problem became."""

    def __init__(self, translation: Translation, expanded: list[Term]) -> None:
        self._translation, self._expanded = translation, expanded

    @cached_property
    def conditions(self) -> list[Condition]:
        """Those that the model's bounds do not already keep away from their edges."""
        found = map(self._condition, dict.fromkeys(self.statements()))
        near = (c for c in found if c.gap.size and not np.all(c.is_clear))
        return [condition for condition in near if not _is_always_positive(condition.gap)]

    def statements(self) -> Iterator[Term]:
        """All the open conditions, with those that the model's bounds settle."""
        translation = self._translation
        written, models = translation.written.statements, translation.graph_models
        changes = translation.changes
        stated = [
            *written,
            *changes.added_constraints(),
            *(statement for model in models for statement in model.terms),
        ]
        yield from (statement for statement in stated if statement.op in _OPEN)
        if any(statement.op is MEMBER for statement in written):
            yield from (statement for statement in self._expanded if statement.op in _STRICT)
        accounts = [*translation.accounts, *(step for model in models for step in model.premises)]
        if changes.keeps_calls and all(step.claim in ("valid", "gathers") for step in accounts):
            return  # every call stands, and its graph keeps its domain
        solved = [step.terms[-1] for step in accounts if step.claim in ("valid", "replaces")]
        standing = set(walk(solved, stop=lambda term: term.linear))
        outside_entropies = set(walk(stated, stop=_is_like_x_log_x))
        for call, domain in domains_in(stated):
            is_closed = _has_limit_at_edge(call) or (
                call.op is log and call not in outside_entropies
            )
            if domain.op in _OPEN and call not in standing and not is_closed:
                yield domain

    def _condition(self, statement: Term) -> Condition:
        sign, gap = ops.as_sign(statement) or ("", statement)
        ranges = self._translation.written.ranges_in_domain
        bounds = ranges.interval(gap)
        if sign == "negative" or (sign == "nonzero" and np.all(bounds.upper <= 0)):
            gap, bounds = apply(ops.NEG, (gap,)), -bounds
        either_sign = sign == "nonzero" and not np.all(bounds.lower >= 0)
        return Condition(statement, gap, either_sign, bounds)

    def fault_in(self, program: Program, answer: Answer) -> str | None:
        """Why an answer does not prove its status for the open set, or None if it does."""
        if self.is_shown_empty(program, answer):
            return None
        if answer.strict is not None:
            return "its multipliers do not rule out the strict inequalities"
        fault = fault_with_oracles(program, replace(answer, inside=None))
        if fault or answer.status == "infeasible":
            return fault
        return self.fault_in_witness(program, answer)

    def fault_in_witness(self, program: Program, answer: Answer) -> str | None:
        """Why `answer.inside`, or else `answer.x`, is no witness."""
        assert answer.x is not None
        if answer.inside is None:
            return self._fault_in_margins(program, answer.x)
        fault = _fault_in_feasibility(program, answer) or fault_at(
            self._translation.written,
            self._translation.point(answer.inside),
            None,
            self._translation.alters_affine,
        )
        if fault:
            return f"its strictly feasible point is not feasible: {fault}"
        return self._fault_in_margins(program, answer.inside)

    def has_no_margin_at(self, x: Array) -> bool:
        """Whether a condition fails there even before the point's residuals are allowed for."""
        return self._first_without_margin(x, np.zeros(x.size)) is not None

    def _fault_in_margins(self, program: Program, x: Array) -> str | None:
        if not self.conditions:
            return None
        x = np.clip(x, program.lower, program.upper)
        if (statement := self._first_without_margin(x, leeway(program, x))) is None:
            return None
        return f"{show(statement, 80)} does not hold strictly at any point that was found"

    def _first_without_margin(self, x: Array, doubt: Array) -> Term | None:
        translation, gaps = self._translation, [condition.gap for condition in self.conditions]
        solved, changes = translation.unpack(x), translation.changes
        point, moves = changes.values(solved), changes.radii(solved, translation.unpack(doubt))
        values = evaluate(gaps, point)
        spans = radii(gaps, values, moves)
        for condition in self.conditions:
            statement, gap, either_sign, _ = condition
            margin = np.abs(dense(values[gap])) if either_sign else dense(values[gap])
            is_limitless = (margin == np.inf) & gap.linear
            if not np.all((margin > spans[gap]) | is_limitless | condition.is_clear):
                return statement
        return None

    def ruled_out(self) -> Term | None:
        """A condition that the model's bounds leave no room for."""
        for statement, _, either_sign, bounds in self.conditions:
            if np.any((bounds.upper <= 0) & ((bounds.lower >= 0) | (not either_sign))):
                return statement
        return None

    @cached_property
    def affine_gaps(self) -> list[Term]:
        """What must be positive and is affine in the program's columns."""
        gaps = [c.gap for c in self.conditions if c.gap.linear and not c.either_sign]
        strict = (statement for statement in self._expanded if statement.op in _STRICT)
        gaps += [self._condition(statement).gap for statement in strict]
        columns = set(self._translation.columns)
        return [
            gap
            for gap in dict.fromkeys(gaps)
            if not gap.fixed and all(s.fixed or s in columns for s in symbols([gap]))
        ]

    def strict_rows(self) -> tuple[sp.csr_array, Array]:
        """`G` and `h`, such that `h - G @ x` must be positive."""
        form = LinearForm(self.affine_gaps, Layout(self._translation.columns))
        with np.errstate(all="ignore"):
            return form.matrix(-1.0), form.offset

    def is_shown_empty(self, program: Program, answer: Answer) -> bool:
        """By bounds, or by the answer's multipliers of linear rows and of strict rows."""
        if answer.status != "infeasible" or answer.x is not None:
            return False
        if answer.strict is None:
            return answer.y is None and self.ruled_out() is not None
        if answer.y is None or not self.affine_gaps:
            return False
        return contradict(answer, program, *self.strict_rows())


def contradict(answer: Answer, program: Program, G: sp.csr_array, h: Array) -> bool:
    """Whether its multipliers show that no point of the program has `h - G @ x` positive."""
    assert answer.y is not None and answer.strict is not None
    if (answer.y.shape, answer.strict.shape) != (program.b.shape, h.shape):
        return False
    zero, linear = program.cones.zero, program.cones.zero + program.cones.nonneg
    weights = np.concatenate([answer.y, answer.strict])
    if np.any(weights[zero:] < 0) or answer.y[linear:].any() or not answer.strict.any():
        return False
    A, b = sp.vstack([program.A, G], format="csr"), np.concatenate([program.b, h])
    return _is_never_positive(weights, A, b, program)


def _has_limit_at_edge(call: Term) -> bool:
    """A named atom is closed, and one of several arguments, such as `quad_over_lin`, can be finite
    where its domain ends. `log` and `inv_pos` cannot."""
    return call.op not in (ops.DIV, ops.POW) and call.op.arity - call.op.parameters > 1


def _is_always_positive(gap: Term) -> bool:
    """Whatever its variables are, as a sum of exponentials is even where it underflows."""
    if gap.linear:
        return False
    free = {t: Variable(t.shape).term for t in walk([gap]) if not t.args and not t.fixed}
    return Ranges([]).shows("positive", substitute([gap], free)[0])


def _is_like_x_log_x(term: Term) -> bool:
    """A product of a logarithm and a factor in the same variables, which is 0 where both end."""
    if term.op not in (ops.MUL, ops.MATMUL):
        return False
    for factor, other in (term.args, term.args[::-1]):
        logarithms = [t for t in walk([other], stop=lambda t: t.linear) if t.op is log]
        if any(not s.fixed for s in set(symbols(logarithms)) & set(symbols([factor]))):
            return True
    return False


def _fault_in_feasibility(program: Program, answer: Answer) -> str | None:
    """With no objective, a point is optimal, with no multipliers, exactly if it is feasible."""
    assert answer.x is not None and answer.inside is not None
    level = replace(program, c=np.zeros_like(program.c), P=None, offset=0.0)
    cuts = tuple(np.column_stack([np.zeros(len(own)), own[:, 1:]]) for own in answer.cuts)
    claim = Answer("optimal", answer.solver, answer.inside, np.zeros(program.b.size), cuts=cuts)
    fault = fault_with_oracles(level, claim)
    if not fault and np.any((answer.inside != answer.x) & program.integer):
        return "its integers are not the answer's"
    return fault


def _is_never_positive(weights: Array, A: sp.csr_array, b: Array, box: Program) -> bool:
    """Whether `weights @ (b - A @ x) <= 0` for all `x` within the bounds, in exact arithmetic."""
    used = np.flatnonzero(weights)
    if not (np.isfinite(weights).all() and np.isfinite(b[used]).all()):
        return False
    greatest = sum((Fraction(weights[row]) * Fraction(b[row]) for row in used), Fraction(0))
    slopes: dict[int, Fraction] = defaultdict(Fraction)
    entries = A[used].tocoo()
    for row, column, entry in zip(used[entries.row], entries.col, entries.data, strict=True):
        slopes[column] -= Fraction(weights[row]) * Fraction(entry)
    for column, slope in slopes.items():
        bound = box.upper[column] if slope > 0 else box.lower[column]
        if slope and np.isinf(bound):
            return False
        if slope:
            greatest += slope * Fraction(bound)
    return bool(greatest <= 0)
