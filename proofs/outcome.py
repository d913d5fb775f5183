"""What an answer to the program means for the problem as written: its status, value and point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..rules.identity import Rule
from ..rules.library import Library
from ..terms import operators as ops
from ..terms.evaluate import Values, value_of
from ..terms.table import Array
from ..terms.term import Term
from .matrices import column_numbers
from .model import Reading
from .point import fault_at, fault_on_integers, values_on_closure
from .program import Answer, Program
from .step import Step
from .undefined import is_lost, is_plainly_feasible, undone_in, vanishing_at

_NEAR_ENOUGH = 1e-9


def whole_statement_rewrites(account: Step) -> Iterator[tuple[Step, bool]]:
    """The rules applied to a statement itself rather than within it, and in which direction."""
    if account.claim == "replaces" and len(account.premises) == 2:
        pending = [(account.premises[0], True)]
        while pending:
            step, forward = pending.pop()
            if step.rule == "chain":
                pending += [(link, forward) for link in step.premises[:: -1 if forward else 1]]
            elif step.rule == "reverse":
                pending.append((step.premises[0], not forward))
            elif step.rule != "congruence":
                yield step, forward


@dataclass(frozen=True)
class Outcome:
    status: str
    value: float | None
    point: Values | None = None  # of the variables as written
    fault: str | None = None  # why the answer does not serve for the problem as written
    attained: bool = True
    undefined: bool = False  # whether the fault is that the model has no value at the point


@dataclass(frozen=True)
class Translation:
    """The way from a program back to the problem."""

    written: Reading
    accounts: tuple[Step, ...]
    logarithms: dict[Term, Term]  # for each variable that gave way to its logarithm
    columns: list[Term]
    library: Library
    graph_models: tuple[Step, ...]

    @cached_property
    def _numbers(self) -> dict[Term, Array]:
        return column_numbers(self.columns)[0]

    def unpack(self, x: Array) -> Values:
        return {variable: x[numbers] for variable, numbers in self._numbers.items()}

    def point(self, x: Array) -> Values:
        solved, logs = self.unpack(x), self.logarithms
        with np.errstate(over="ignore"):
            return {
                v: np.exp(solved[logs[v]]) if v in logs else solved[v]
                for v in self.written.variables
            }

    @property
    def _objective(self) -> Term | None:
        return None if self.written.model.objective is None else self.written.statements[0]

    def outcome(self, program: Program, answer: Answer) -> Outcome:
        kind, objective = answer.status.split("_")[0], self._objective
        sign = -1.0 if objective is not None and objective.op is ops.MAXIMIZE else 1.0
        recast = [] if objective is None else list(whole_statement_rewrites(self.accounts[0]))
        if kind in ("optimal", "unbounded") and (fault := self._undefined(answer)):
            value = sign * (program.objective(answer.x) if kind == "optimal" else -math.inf)
            stated = None if recast else value
            return Outcome(answer.status, stated, self.point(answer.x), fault, undefined=True)
        if kind == "unbounded" and recast and answer.x is not None and answer.ray is not None:
            return self._along_ray(answer, recast)
        if kind in ("infeasible", "unbounded"):
            return Outcome(answer.status, sign * (math.inf if kind == "infeasible" else -math.inf))
        if answer.x is None:
            return Outcome(answer.status, None)
        point, value = self.point(answer.x), sign * program.objective(answer.x) + 0.0
        if objective is not None and recast:
            if kind == "optimal" and value_of(objective.args[0], point) == -sign * math.inf:
                return Outcome(answer.status.replace("optimal", "unbounded"), -sign * math.inf)
            value = self._value_at(point)
            if value == sign * math.inf:
                fault = "the objective has no value at its point"
                return Outcome(answer.status, value, point, fault, undefined=True)
        fault = self._steepness(point, value, bool(recast), bool(program.oracles))
        fault = fault or fault_at(self.written, point, value, bool(self.logarithms))
        return Outcome(answer.status, value, point, fault or fault_on_integers(self.written, point))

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

    @cached_property
    def _undone(self) -> list[Term]:
        accounts = [] if self.logarithms else [*self.accounts[self._objective is not None :]]
        accounts += [account for model in self.graph_models for account in model.premises]
        steps = (step for account in accounts for step, _ in whole_statement_rewrites(account))
        return list(dict.fromkeys(undone_in(steps)))

    def has_no_inside(self, answer: Answer) -> bool:
        """Whether the second point is at 0/0 too, which suggests that no point is feasible."""
        if answer.inside is None:
            return False
        point = self.unpack(answer.inside) | self.point(answer.inside)
        return is_lost(point, self._undone) or (
            self._objective is not None and math.isinf(self._value_at(point))
        )

    def _undefined(self, answer: Answer) -> str | None:
        if not self._undone or answer.x is None:
            return None
        points = [
            self.unpack(x) | self.point(x) for x in (answer.x, answer.inside) if x is not None
        ]
        found = vanishing_at(points[0], self._undone, self.written.ranges)
        stated = [
            *self.written.statements,
            *(s for model in self.graph_models for s in model.terms),
        ]
        if found is None or any(is_plainly_feasible(p, self._undone, stated) for p in points):
            return None
        return f"at its point, {found} is zero"

    def _along_ray(self, answer: Answer, recast: list[tuple[Step, bool]]) -> Outcome:
        """An objective such as exp(x) stays finite while the one that was solved runs away."""
        limit = -math.inf if self.accounts[0].terms[-1].op is ops.MINIMIZE else math.inf
        for step, forward in reversed(recast):
            limit = self._before(step, forward, limit)
        if math.isinf(limit):
            return Outcome(answer.status, limit)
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
