"""A model that is not convex, taken as a quasiconvex one."""

from collections.abc import Sequence

import numpy as np

from ...canon.program import Program
from ...proofs.format.model import Model
from ...proofs.format.record import LevelEvidence
from ...proofs.levels.family import RULE, Family
from ...rewrite.search.effort import Limits
from ...rules.library import Library
from ...solvers.further import FurtherSolves
from ...solvers.running.settings import Settings
from ...terms.errors import DCPError, ModelError, SolverError, warn
from ...terms.expressions.constraint import Constraint, holds
from ...terms.operators import EQ
from ...terms.printing.text import show
from ...terms.term import data, make, symbols
from ..conflict import conflict
from ..explaining.diagnosis import Diagnosis
from ..explaining.entries import Indexing
from ..verdict import Verdict
from .duals import multipliers
from .homogeneous import homogeneous_form
from .posed import Posed
from .search import Result, Search, weigh


class Quasiconvex:
    """For the values that the parameters have now."""

    def __init__(self, written: Model, posed: Posed, refused_side: int) -> None:
        self._written, self._posed, self._refused_side = written, posed, refused_side
        self._family = posed.family
        self.result: Result | None = None

    @classmethod
    def of(cls, written: Model, library: Library, limits: Limits) -> "Quasiconvex | None":
        try:
            family = Family(written) if library.allows(RULE) else None
        except (ModelError, RecursionError):  # a parameter has no value, or an unfit one
            return None
        if family is None or not family.applies or not all(map(holds, family.assertions)):
            return None
        posed = Posed(family, library, limits)
        if posed.compiled(family.base) is None:
            return None
        probes = family.probes() if family.has_levels else []
        lowest, highest = probes or (None, None)
        if lowest and highest and lowest.opposes(highest) and posed.compiled(lowest.model):
            posed.give_up(highest.model)
        refused = [bool(level and not posed.compiled(level.model)) for level in probes]
        if not any(refused):
            return cls(written, posed, 0)
        other = probes[refused[0]]
        if all(refused) or other is None or not other.rows:
            return None
        # Only a solve can tell whether the optimum lies among the levels that are convex.
        side = 1 if refused[1] else -1
        try:
            status = Search(posed, None, Settings()).run(side).status
        except (DCPError, SolverError):
            return None
        return (
            cls(written, posed, side) if status in ("optimal", "infeasible", "unbounded") else None
        )

    def verdict(self) -> Verdict:
        family = self._family
        parameters = [symbol for symbol in symbols(self._written.roots) if symbol.fixed]
        lines = ["valid: the model is quasiconvex"]
        if parameters:
            names = ", ".join(map(show, parameters))
            lines = [f"conditional: the model is quasiconvex for the current values of {names}"]
        levels = [level for level in family.probes() if level] if family.has_levels else []
        convex = [self._posed.base, *(self._posed.compiled(level.model) for level in levels)]
        changes = [change for each in convex if each for change in each.derivation.changes]
        if changes:
            lines[0] += " " + ", and ".join(dict.fromkeys(change.phrase() for change in changes))
        if self._refused_side:
            lines.append("    for levels near its optimum, which was found by solving")
        for old, new in zip(family.model.constraints, family.translations, strict=True):
            if new and new != [old]:
                lines += [f"    {show(old)}", f"      is solved as  {', '.join(map(show, new))}"]
        for level in [v for v in levels if v.rows and self._posed.compiled(v.model)][-1:]:
            lines.append(f"    {show(family.model.roots[0])}")
            lines.append(f"      has the convex level sets  {', '.join(map(show, level.rows))}")
        conditions = tuple(Constraint(make(EQ, (p, data(p.attr.value)))) for p in parameters)
        status = "conditional" if parameters else "valid"
        return Verdict(status, "\n".join(lines), conditions, _disciplined=tuple(family.model.roots))

    def program(self) -> Program:
        """The one program that solves it, if there is one; or else that of a level."""
        family = self._family
        if not family.has_levels:
            return self._posed.base.program()
        if not family.epigraph and (form := homogeneous_form(self._posed)):
            return form.program
        if self.result and self.result.last:
            return self.result.last.program
        for level in (family.at(cost, is_probe=True) for cost in (0.5, -0.5)):
            if level and (compiled := self._posed.compiled(level.model)):
                weigh(level, {v: np.ones(v.shape) for v in family.reading.variables})
                return compiled.program()
        return self._posed.base.program()

    def solve(self, solver: str | None, settings: Settings) -> Result:
        self.result = None
        self.result = Search(self._posed, solver, settings).run(self._refused_side)
        return self.result

    def publish(self, result: Result, constraints: Sequence[Constraint]) -> None:
        """Set the variables' values and the constraints' multipliers."""
        family, point = self._family, result.point
        has_duals = point is not None and result.status == "optimal" and result.is_attained
        found = multipliers(family, result) if has_duals and not self._written.holds_complex else {}
        for variable in family.reading.variables:
            variable.attr.value = None if point is None else point[variable]
        for constraint in constraints:
            constraint._dual = None
        for position, dual in found.items():
            constraints[family.positions[position]]._dual = dual
        if not result.is_attained:
            message = "the optimal value is approached but not attained; the point returned is close to it"
            warn(message)

    def diagnosis(
        self, constraints: Sequence[Constraint], further: FurtherSolves, indexing: Indexing
    ) -> Diagnosis:
        family, result = self._family, self.result
        if not (result and result.base.answer.status.startswith("infeasible")):
            raise ModelError("a quasiconvex problem can be diagnosed only if it is infeasible")
        stated = [Constraint(term) for term in family.base.constraints]
        owners = [at for at, new in enumerate(family.translations) for _ in new]
        for position, owner in enumerate(owners if not self._written.holds_complex else ()):
            written = constraints[family.positions[owner]]
            if written.shape == stated[position].shape:
                stated[position] = written
        numbers = [family.positions[owner] for owner in owners]
        numbers += range(len(numbers), len(stated))
        return conflict(result.base, stated, further, indexing, numbers)

    def evidence(self) -> tuple[LevelEvidence, float | None]:
        """With the answer and its value, if the last solve gave a plain status."""
        result = self.result
        if result and result.evidence and result.status in ("optimal", "infeasible", "unbounded"):
            return result.evidence, result.value
        program = self._posed.base.program()
        return LevelEvidence(self._posed.record(self._family.base, program, None)), None
