"""Check the certificate of a quasiconvex problem, which holds those of some convex problems.

The checker builds those problems again from the one that was written, so the file has no say in
them, and then checks their certificates as it does any other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ...terms.errors import CertificateError
from ...terms.expressions.constraint import holds
from ...terms.printing.text import show
from ..format.model import Model
from ..format.record import LevelEvidence, Record
from ..levels.family import Family
from .answers.reached import Reached, widest_gap
from .report import Checked, Report

_NO_BOUNDS = ("bounds are not proved for a quasiconvex problem",)
CheckPart = Callable[[Record, Model], Report[Any]]  # that a record is a certificate of a model


@dataclass(frozen=True, repr=False)
class LevelReport(Report[Checked]):
    @property
    def _levels(self) -> LevelEvidence:
        assert self.certificate.levels is not None
        return self.certificate.levels

    @property
    def headline(self) -> str:
        steps = sum(len(part.steps) for part in self._levels.parts)
        replayed = f"{self.status}: {steps} steps replayed for a quasiconvex problem"
        if self.evidence == "claimed":
            return f"{replayed}; part of the answer was not checked, only claimed"
        return f"{replayed}; the answer holds to a tolerance" if self.evidence else replayed

    def answer_lines(self) -> list[str]:
        levels = self._levels
        if levels.status is None:
            return ["answer: none; the certificate covers the convexity of the feasible set alone"]
        grounds = {
            "optimal": "the point is feasible, and optimal once the constraints are restated",
            "infeasible": "the constraints, restated as convex ones, have no feasible point",
            "unbounded": "the point is feasible, and a ray or a pole takes the objective past any level",
        }[levels.status]
        if levels.level is not None:
            grounds = f"the point is feasible, and no feasible point reaches {levels.level!r}"
        return [f"answer: {levels.status}, value {self.certificate.value}", f"  {grounds}"]


def check_levels(certificate: Checked, check_part: CheckPart) -> Report[Checked]:
    levels = certificate.levels
    assert levels is not None
    family = Family(certificate.model)
    for assertion in family.assertions:
        _require(holds(assertion), f"the parameters' values break {show(assertion)}")
    reports = [check_part(levels.base, family.base)]
    if levels.status is not None:
        due = _value(family, levels, lambda *part: reports.append(check_part(*part)))
        stated = certificate.value
        agrees = stated is not None and math.isclose(stated, due, rel_tol=1e-9, abs_tol=1e-12)
        _require(agrees, f"its value is {stated}, but its evidence gives {due}")
    _require(len(reports) == len(levels.parts), "it holds a part that nothing uses")
    _require(all(r.status != "conditional" for r in reports), "a part of it has no program")
    assumed = tuple(dict.fromkeys(item for report in reports for item in report.assumed))
    forgiven = tuple(dict.fromkeys(item for report in reports for item in report.forgiven))
    report = LevelReport(
        "assumed" if assumed else "valid", (), certificate, assumed, None, forgiven
    )
    if levels.status is None:
        return report
    # Of the feasible set's own solution, only the point matters if there are levels.
    relied_on = reports[family.has_levels and levels.status != "infeasible" :]
    evidence = "claimed" if any(r.evidence == "claimed" for r in relied_on) else "tolerance"
    return replace(report, evidence=evidence, bounds=(-math.inf, math.inf), reasons=_NO_BOUNDS)


def _value(family: Family, levels: LevelEvidence, check: Callable[[Record, Model], None]) -> float:
    """The optimal value that the evidence shows."""
    if levels.level is not None:
        _require(
            levels.status == "optimal" and family.has_levels, "it gives a level that is not needed"
        )
    if levels.status == "infeasible":
        _require(levels.base.value == family.base_infinity, "its constraints are not infeasible")
        return family.sense * math.inf
    base_value = levels.base.value
    if base_value is None or base_value == family.base_infinity:
        raise CertificateError("solution: its constraints are not shown to be feasible")
    if levels.status == "unbounded":
        _refuse(family.fault_in_rays)
    if not family.has_levels and levels.status == "unbounded":
        _require(math.isinf(base_value), "the restated problem is not unbounded")
        return base_value
    reached, point = Reached(family), levels.point or {}
    _require(point.keys() >= {*family.reading.variables}, "its point lacks a variable")
    _refuse(reached.fault(point))
    cost = reached.cost(point)
    if not family.has_levels:
        gap = abs(cost - family.sense * base_value)
        _require(gap <= widest_gap(cost), "its point is not that of the restated problem")
    elif levels.status == "unbounded":
        if levels.pole is not None:
            _require(levels.pole.keys() == point.keys(), "its pole lacks a variable")
            program = levels.base.program
            _require(program and not program.integer.any(), "integers cannot approach a pole")
            _refuse(reached.fault_in_pole(levels.pole))
        else:
            _require_part(levels.bound, family.runaway(point), -math.inf, check)
        return -family.sense * math.inf
    else:
        below = math.nan if levels.level is None else family.sense * levels.level
        _require(
            0 < cost - below <= widest_gap(cost),
            "its infeasible level is not close enough to its value",
        )
        if level := family.at(below):
            _require_part(levels.bound, level.model, math.inf, check)
    return family.sense * cost + 0.0


def _require_part(
    part: Record | None, model: Model | None, value: float, check: Callable[[Record, Model], None]
) -> None:
    if part is None or model is None or part.value != value:
        raise CertificateError("solution: nothing in it rules out values better than its point's")
    check(part, model)


def _require(holds: object, fault: str) -> None:
    _refuse(None if holds else fault)


def _refuse(fault: str | None) -> None:
    if fault:
        raise CertificateError(f"solution: {fault}")
