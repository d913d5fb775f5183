"""What an answer to the program means for the problem as written: its status, value and point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....canon.arrangement import column_numbers
from ....canon.program import Answer, Program
from ....rules.library import Library
from ....rules.ranges.domains import domains_in
from ....rules.rewrites.identity import Rule
from ....rules.rewrites.step import Step, whole_statement_rewrites
from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values, evaluate, value_of
from ....terms.table import Array, dense
from ....terms.term import Term, walk
from ...changes.ordering.chain import Chain
from ...format.model import Reading
from .point import fault_at, within_bounds
from .uncertainty import EPS, values_on_closure

_NEAR_ENOUGH = 1e-9
_LARGE_OFFSET = 1e5  # times the value, which then keeps only ten digits
_STEPS = (0.0, 1e-3, 1.0, 1e3, 1e6)  # along a ray, in multiples of the objective's terms


def status_as_written(status: str, value: float | None) -> str:
    """The problem's status, from the program's and the problem's value. They differ only if the
    objective was rewritten: `max 1/x` became `min x`, or `min exp(x)` became `min x`."""
    if status == "infeasible" or value is None:
        return status
    return "unbounded" if math.isinf(value) else "optimal"


@dataclass(frozen=True)
class Outcome:
    status: str
    value: float | None
    point: Values | None = None  # of the variables as written
    fault: str | None = None  # why the answer does not serve for the problem as written
    attained: bool = True
    rough_value: float | None = None  # the program's, where `value` has more digits


@dataclass(frozen=True)
class Translation:
    """The way from a program back to the problem."""

    written: Reading
    accounts: tuple[Step, ...]
    changes: Chain
    columns: list[Term]
    library: Library
    graph_models: tuple[Step, ...]
    has_definitions: bool = False

    @property
    def alters_affine(self) -> bool:
        """Whether the program's rows differ from the affine constraints as written."""
        return bool(self.changes) or self.has_definitions

    @cached_property
    def _numbers(self) -> dict[Term, Array]:
        return column_numbers(self.columns)[0]

    def unpack(self, x: Array) -> Values:
        return {variable: x[numbers] for variable, numbers in self._numbers.items()}

    def point(self, x: Array) -> Values:
        values = self.changes.values(self.unpack(x + 0.0))  # 1 / -0.0 has the wrong sign
        point = {variable: values[variable] for variable in self.written.variables}
        return within_bounds(self.written, point)  # which rounding may have left, as in exp(log(c))

    @property
    def _objective(self) -> Term | None:
        return None if self.written.model.objective is None else self.written.statements[0]

    @property
    def sense(self) -> float:
        """1 to minimise, and -1 to maximise."""
        return -1.0 if self._objective is not None and self._objective.op is ops.MAXIMIZE else 1.0

    @cached_property
    def restatements(self) -> list[tuple[Step, bool]]:
        """The rules that were applied to the objective as a whole, and in which direction."""
        return [] if self._objective is None else list(whole_statement_rewrites(self.accounts[0]))

    def outcome(self, program: Program, answer: Answer) -> Outcome:
        kind = answer.status.removesuffix("_inaccurate")
        if kind == "infeasible":
            return Outcome(answer.status, self.sense * math.inf)
        if kind == "unbounded":
            return self._unbounded(program, answer)
        if answer.x is None:
            return Outcome(answer.status, None)
        point = self.point(answer.x)
        if kind != "optimal":
            return Outcome(answer.status, self._value_as_written(point), point)
        value = self.sense * program.objective(answer.x) + 0.0
        if self.restatements:
            if self._value_as_written(point) == -self.sense * math.inf:
                return self._infinitely_good(answer, point)
            value = self._value_at(point)
            if not math.isfinite(value):
                return Outcome(
                    answer.status, value, point, "the objective is undefined at its point"
                )
        fault = self._steepness(point, value, bool(self.restatements), bool(program.oracles))
        fault = fault or fault_at(self.written, point, value, self.alters_affine)
        if answer.status != kind and math.isfinite(written := self._value_as_written(point)):
            value = written  # nothing vouches for the program's
        elif not self.restatements and abs(program.offset) > _LARGE_OFFSET * max(abs(value), 1):
            # The objective as written subtracts first, in `x - 1e9`, and so keeps its digits.
            written = self._value_as_written(point)
            terms = np.abs(program.c) @ np.abs(answer.x) + abs(program.offset)
            if abs(written - value) <= 4 * EPS * terms:
                return Outcome(answer.status, written, point, fault, rough_value=value)
        return Outcome(answer.status, value, point, fault)

    def _value_as_written(self, point: Values) -> float:
        """Outside its domain, the objective is infinitely bad."""
        if self._objective is None:
            return 0.0
        if not all(np.isfinite(x).all() for x in point.values()):
            return self.sense * math.inf
        value = float(value_of(self._objective.args[0], point))
        return self.sense * math.inf if math.isnan(value) else value + 0.0

    def _infinitely_good(self, answer: Answer, point: Values) -> Outcome:
        """At a pole, as for `max 1/x`, the problem is unbounded. An overflow shows nothing."""
        value, statement = -self.sense * math.inf, self.written.statements[0]
        edges = (ops.as_sign(domain) for _, domain in domains_in([statement]))
        gaps = [gap for sign, gap in filter(None, edges) if sign in ("positive", "nonzero")]
        if not any(_is_truly_zero(gap, point) for gap in gaps):
            return Outcome(answer.status, value, point, "the objective overflows at its point")
        fault = fault_at(self.written, point, None, self.alters_affine)
        return Outcome(answer.status.replace("optimal", "unbounded"), value, fault=fault)

    def _unbounded(self, program: Program, answer: Answer) -> Outcome:
        limit = -self.sense * math.inf
        if answer.x is None or answer.ray is None or self._objective is None:
            return Outcome(answer.status, limit)
        from .flatness import fault_in_flatness  # most solves have no ray

        steps = (*self.accounts, *self.graph_models)
        if fault := fault_in_flatness(steps, self.library, self.unpack(answer.ray)):
            return Outcome(answer.status, limit, fault=fault)
        if self.restatements:  # exp(x) stays finite while x runs away
            limit = -math.inf if self.accounts[0].terms[-1].op is ops.MINIMIZE else math.inf
            for step, forward in reversed(self.restatements):
                limit = self._before(step, forward, limit)
            if limit != -self.sense * math.inf:
                return self._approaching(answer, limit)
        fault = fault_at(self.written, self.point(answer.x), None, self.alters_affine)
        if not fault and not self._improves(program, answer.x, answer.ray):
            fault = "the objective as written does not improve along the ray"
        return Outcome(answer.status, limit, fault=fault)

    def _improves(self, program: Program, x: Array, ray: Array) -> bool:
        """Whether it is better at the farthest of some points that double precision can judge."""
        with np.errstate(all="ignore"):
            terms = np.abs(program.c) @ np.abs(x) + abs(program.objective(x))
            unit = max(terms / abs(program.c @ ray), 1 / np.abs(ray).max())
            points = [self.point(x + step * unit * ray) for step in _STEPS]
        points = [p for p in points if all(np.isfinite(entries).all() for entries in p.values())]
        costs = [self.sense * self._value_at(point) for point in points]
        costs = [cost for cost in costs if cost < math.inf]
        return bool(costs) and (costs[-1] == -math.inf or costs[-1] < costs[0])

    def _value_at(self, point: Values) -> float:
        expression = self.written.statements[0].args[0]
        return float(values_on_closure([expression], point)[expression])

    def _steepness(
        self, point: Values, value: float, recast: bool, has_oracles: bool
    ) -> str | None:
        if self._objective is None or not (recast or has_oracles):
            return None
        nudged = self._value_at({v: x + _NEAR_ENOUGH * (1 + np.abs(x)) for v, x in point.items()})
        if abs(nudged - value) <= 1e-3 * (1 + abs(value)) or not (recast or math.isfinite(nudged)):
            return None
        return "the objective is too steep at its point for the value to be trusted"

    def _approaching(self, answer: Answer, limit: float) -> Outcome:
        """A point along the ray at which the objective is near its finite limit."""
        assert answer.x is not None and answer.ray is not None
        for distance in 2.0 ** np.arange(-2, 200):
            point = self.point(answer.x + distance * answer.ray / np.abs(answer.ray).max())
            if abs(self._value_at(point) - limit) <= _NEAR_ENOUGH * (1 + abs(limit)):
                status = answer.status.replace("unbounded", "optimal")
                return Outcome(
                    status, limit, point, fault_at(self.written, point, None, True), attained=False
                )
        return Outcome(
            "unbounded_inaccurate", None, fault="the objective's limit along the ray is unclear"
        )

    def _before(self, step: Step, forward: bool, value: float) -> float:
        """The objective's value before a rule, from its value after; NaN if that is not plain."""
        rule = self.library.rewrites[step.rule]
        matched = rule.match(step.terms[0]) if isinstance(rule, Rule) else None
        parts = [term for term in matched[0].values() if not term.fixed] if matched else []
        before, after = (side.args[0] for side in step.terms[:: 1 if forward else -1])
        with np.errstate(all="ignore"):
            for inner in (value, np.exp(value), -value, np.log(value)) if len(parts) == 1 else ():
                given = {parts[0]: np.full(parts[0].shape, inner)}
                if np.isclose(value_of(after, given), value, rtol=1e-12, atol=0):
                    return float(value_of(before, given))
        return math.nan


def _is_truly_zero(gap: Term, point: Values) -> bool:
    """Whether an entry is zero, and no call within it has underflowed."""
    values = evaluate([gap], point)

    def has_zero(term: Term) -> bool:
        return bool(np.any(dense(values[term]) == 0))

    calls = [t for t in walk([gap], stop=lambda t: t.linear) if not (t.linear or t.op.linear)]
    return has_zero(gap) and all(any(map(has_zero, c.args)) for c in calls if has_zero(c))
