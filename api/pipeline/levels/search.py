"""Find the best level, by Dinkelbach's method with the secant rule and bisection as safeguards.

At each level the margin of the rows is minimised, which is a feasible problem whether the level
can be reached or not. Nothing here is trusted: a status is plain only if the best point passes
its test, and the multipliers for a level just beyond it show that level to be infeasible.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.point import within_bounds
from ...proofs.check.answers.reached import Reached, widest_gap
from ...proofs.format.model import Model
from ...proofs.format.record import LevelEvidence
from ...proofs.levels.family import Level
from ...rules.atoms.quasiconvex import STEPS
from ...rules.declaring.cones import SEMIDEFINITE
from ...solvers import driver
from ...solvers.further import FurtherSolves
from ...solvers.running.deadline import Deadline
from ...solvers.running.settings import Settings
from ...terms import operators as ops
from ...terms.errors import DCPError, SolverError
from ...terms.evaluation.evaluate import Values, evaluate, magnitudes
from ...terms.table import dense
from ...terms.term import Term, make, walk
from ..compiled import Compiled
from ..solution import Solution
from ..solving import check_open_set, solve_closure
from .homogeneous import homogeneous_optimum
from .posed import Posed

_MOST_LEVELS = 120
_RESOLUTION, _AT_ZERO = 1e-7, 1e-10  # of the search: relative, and absolute
_FARTHEST = 1e12  # times the first cost; a level beyond it is taken for infinite
_NOISE = 1e-7  # an entry this near to an integer may be meant for it
_LEAST_WEIGHT = 1e-6
_CLEAR_OF_ZERO = 1e-3  # only a guess at a point, which is then tested


@dataclass(frozen=True)
class Trial:
    """The least margin at one level, which is positive if the level is out of reach."""

    cost: float
    level: Level
    compiled: Compiled
    program: Program
    opened: Program  # the same, with no upper bound on the margin
    answer: Answer
    margin: float


@dataclass
class Result:
    status: str
    value: float | None
    base: Solution
    point: Values | None = None
    evidence: LevelEvidence | None = None
    last: Trial | None = None  # at the level that is out of reach
    is_attained: bool = True
    notes: list[str] = field(default_factory=list)
    solver: str = ""
    solves: int = 0
    seconds: float = 0.0


class Search:
    def __init__(self, posed: Posed, solver: str | None, settings: Settings) -> None:
        self._posed, self._family, self._solver = posed, posed.family, solver
        self._settings, self._deadline = settings, Deadline(settings.time_limit)
        self._reached = Reached(self._family)
        self._has_steps = any(t.op in STEPS for t in walk(self._family.model.roots))
        self._best, self._point = math.inf, self._completed({})
        self._trials: list[Trial] = []
        self._size = 0.0  # the greatest of the objective's terms at the points that were kept
        self._is_attained, self._was_refused, self._solves = True, False, 0
        self._failure: str | None = None

    def run(self, refused_side: int) -> Result:
        """`refused_side` is 1 if high levels are not convex, -1 if low ones are not, or else 0."""
        start = time.perf_counter()
        result = self._result(refused_side)
        if result.status == "unbounded" and (fault := self._family.fault_in_rays):
            result.status, result.notes = "unbounded_inaccurate", [fault]
        last = result.last or (self._trials[-1] if self._trials else result.base)
        result.solver, result.solves = last.answer.solver, self._solves
        result.seconds = time.perf_counter() - start
        return result

    def _result(self, refused_side: int) -> Result:
        family, posed = self._family, self._posed
        base = self._solved(posed.base)
        status, found = base.outcome.status, base.outcome.point
        evidence = LevelEvidence(posed.record(family.base, base.program, base))
        notes = list(base.answer.notes)
        if found is None:
            value = base.outcome.value
            if status.startswith("infeasible"):
                value = family.sense * math.inf
            return Result(status, value, base, None, replace(evidence, status=status), notes=notes)
        self._point = self._completed(found | family.last_reach)
        if not family.has_levels:
            return self._restated(base, evidence)
        self._offer(found | family.last_reach)
        if base.answer.inside is not None:  # which is clear of the poles
            inside = posed.base.translation.point(base.answer.inside) | family.last_reach
            if not self._offer(inside) and self._best == math.inf:
                self._point = self._completed(inside)
        unbounded = self._by_one_program(evidence)
        if unbounded is None:
            self._narrow(refused_side)
            result = self._certified(base, evidence)
        else:
            result = Result("unbounded", -family.sense * math.inf, base, None, unbounded)
        if status != "optimal" and result.status in ("optimal", "unbounded"):
            result.status, result.notes = f"{result.status}_inaccurate", notes
        return result

    def _restated(self, base: Solution, evidence: LevelEvidence) -> Result:
        """Only constraints were quasiconvex."""
        status, value, notes = base.outcome.status, base.outcome.value, list(base.answer.notes)
        fault, cost = self._reached.fault(self._point), self._reached.cost(self._point)
        if value is None or not abs(cost - self._family.sense * value) <= widest_gap(cost):
            fault = fault or "the objective as written has a different value at the solver's point"
        if status == "optimal" and fault:
            status, notes = "optimal_inaccurate", [*notes, fault]
        value = value if fault else self._family.sense * cost + 0.0
        evidence = replace(evidence, status=status, point=self._point)
        return Result(
            status, value, base, self._point, evidence, None, base.outcome.attained, notes
        )

    # Points.

    def _completed(self, found: Values) -> Values:
        reading = self._family.reading
        point = {v: np.asarray(found.get(v, np.zeros(v.shape))) for v in reading.variables}
        return within_bounds(reading, point) if point else point

    def _offer(self, found: Values) -> bool:
        """Keep a point if it is feasible and better."""
        point = self._completed(found)
        candidates = [point]
        if self._has_steps:
            candidates.insert(0, self._completed({v: _snapped(x) for v, x in point.items()}))
            candidates.append(self._completed({v: _off_zero(v, x) for v, x in point.items()}))
        epigraph = self._family.epigraph
        for candidate in candidates if epigraph is None or epigraph.variable in found else ():
            with np.errstate(all="ignore"):
                cost = self._reached.cost(candidate)
            if cost < self._best and self._reached.fault(candidate) is None:
                self._best, self._point = cost, candidate
                self._size = max(self._size, self._reached.size(candidate))
                return True
        return False

    def _offer_towards(self, found: Values) -> bool:
        """A solver's point may lie on a pole or a jump, which those on the way to it do not."""
        if self._offer(found):
            return True
        if self._family.epigraph:
            return False
        start, end = self._point, self._completed(found)
        for left in (1e-4, 1e-2, 0.5):
            if self._offer({v: x + left * (start[v] - x) for v, x in end.items()}):
                return True
        return False

    # Solves.

    def _now(self) -> Settings:
        self._solves += 1
        return replace(self._settings, time_limit=self._deadline.time_left(), previous=None)

    def _solved(self, compiled: Compiled) -> Solution:
        closure = solve_closure(compiled, compiled.program(), self._solver, self._now())
        further = FurtherSolves(self._solver, self._deadline.time_left())
        return check_open_set(compiled, closure, further)

    def _posed_at(self, cost: float) -> tuple[Level | None, Compiled | None]:
        level = self._family.at(cost)
        if level is None:
            return None, None
        weigh(level, self._point)
        return level, self._posed.compiled(level.model)

    def _trial(self, cost: float, level: Level, compiled: Compiled) -> Trial | None:
        program = compiled.program()
        column = int(np.flatnonzero(program.c)[0])
        upper = np.where(np.arange(program.c.size) == column, np.inf, program.upper)
        opened = replace(program, upper=upper)
        try:
            answer = driver.solve(opened, self._solver, self._now())
        except SolverError as error:
            driver.choose(opened, self._solver)  # no other level helps a solver that cannot take it
            self._failure = str(error)
            return None
        if answer.x is None or not answer.status.startswith("optimal"):
            self._failure = f"at the level {cost:.6g}, the solver's status is {answer.status}"
            return None
        trial = Trial(cost, level, compiled, program, opened, answer, float(answer.x[column]))
        self._trials.append(trial)
        found = compiled.translation.point(answer.x) | level.fixed
        if trial.margin < 0:
            self._offer_towards(found)
        elif not level.fixed or trial.margin == 0:
            self._offer(found)
        if self._has_steps and trial.margin <= 0 and self._best > cost:
            self._offer_from_inside(level, compiled)
        return trial

    def _offer_from_inside(self, level: Level, compiled: Compiled) -> None:
        """The closure reaches the level, but a step needs a point of the open set."""
        solution = self._tried(level.model) if compiled.open_set.conditions else None
        if solution and solution.answer.inside is not None:
            self._offer(compiled.translation.point(solution.answer.inside) | level.fixed)

    def _by_one_program(self, evidence: LevelEvidence) -> LevelEvidence | None:
        """For one ratio, the change of Charnes and Cooper gives the optimum at once. The result is
        the evidence that the problem is unbounded, if it is."""
        if self._family.epigraph or self._has_steps:
            return None
        found = homogeneous_optimum(self._posed, self._point, self._solver, self._now)
        if found.is_unbounded:
            return self._unbounded(evidence, found.points)
        for point in found.points:
            if self._offer(point):
                self._is_attained = found.is_attained
        return None

    def _unbounded(self, evidence: LevelEvidence, points: list[Values]) -> LevelEvidence | None:
        for point in points if self._best == math.inf else ():
            self._offer(point)
        model = self._family.runaway(self._point) if self._best < math.inf else None
        if model is None or self._family.ratio is None:
            return None
        evidence = replace(evidence, status="unbounded", point=self._point)
        if (solution := self._tried(model)) and solution.outcome.status == "unbounded":
            return replace(evidence, bound=self._posed.record(model, solution.program, solution))
        top, bottom = self._family.ratio
        closed = [c for c in self._family.base.constraints if c.op not in (ops.GT, ops.LT)]
        floor = make(ops.MINIMIZE, (top,))
        solution = self._tried(Model(floor, (*closed, make(ops.EQ, (bottom, ops.ZERO)))))
        if solution and solution.outcome.point:
            pole = self._completed(solution.outcome.point)
            if self._reached.fault_in_pole(pole) is None:
                return replace(evidence, pole=pole)
        return None

    def _tried(self, model: Model) -> Solution | None:
        compiled = self._posed.compiled(model)
        try:
            return self._solved(compiled) if compiled else None
        except SolverError:
            return None

    # The search.

    @property
    def _unit(self) -> float:
        """Against which a cost counts as zero, so that an objective in small units keeps its digits."""
        ones = {v: np.ones(v.shape) for v in self._point}
        return min(self._size or self._reached.size(self._completed(ones)) or 1.0, 1.0)

    @property
    def _gap(self) -> float:
        return widest_gap(self._best, self._unit)

    def _narrow(self, refused_side: int) -> None:
        """`low` only steers: a failure there raises it, but is never taken as evidence."""
        low, refused = -math.inf, math.inf
        step = unit = max(abs(self._best), 1e-3) if self._best < math.inf else 1.0
        for count in range(_MOST_LEVELS):
            high = min(self._best, refused)
            if high <= low:
                low = -math.inf
            at_zero = _AT_ZERO * min(self._unit, self._reached.size(self._point) or math.inf)
            close = _RESOLUTION * abs(high) + at_zero if high < math.inf else 0.0
            if high - low <= 1.5 * close or self._deadline.has_passed():
                return
            if (low if high == math.inf else -high) > _FARTHEST * unit:
                self._failure = "the bisection left the range of double precision"
                return
            guess = self._guess() if high == self._best and count % 4 != 3 else math.nan
            if low - close <= guess and high < math.inf:
                cost = min(max(guess, low + close), high - close)
            elif math.isfinite(low) and math.isfinite(high):
                cost = (low + high) / 2
            else:
                cost = high - step if high < math.inf else low + step if low > -math.inf else 0.0
                step *= 8
            level, compiled = self._posed_at(cost)
            if level and not compiled:
                self._was_refused = True
                low, refused = (low, cost) if refused_side > 0 else (cost, refused)
                continue
            if level and compiled:
                self._trial(cost, level, compiled)
            if self._best > cost:
                low = cost

    def _guess(self) -> float:
        """Where the margin vanishes. For ratios, that is Dinkelbach's step: the best cost."""
        if self._family.epigraph is None:
            return self._best
        recent = [trial for trial in self._trials if trial.margin > -1][-2:]
        if len(recent) < 2 or recent[0].margin == recent[1].margin:
            return math.nan
        old, new = recent
        guess = new.cost - new.margin * (new.cost - old.cost) / (new.margin - old.margin)
        return guess if guess <= self._best else math.nan

    def _certified(self, base: Solution, evidence: LevelEvidence) -> Result:
        sense = self._family.sense
        for cost in self._levels_to_refute():
            level, compiled = self._posed_at(cost)
            self._was_refused = bool(level and not compiled)
            trial = self._trial(cost, level, compiled) if level and compiled else None
            bound = self._refutation(trial) if trial and self._best > cost else None
            if (level is None or bound) and 0 < self._best - cost <= self._gap:
                record = (
                    self._posed.record(level.model, bound.program, bound)
                    if level and bound
                    else None
                )
                found = LevelEvidence(evidence.base, "optimal", self._point, sense * cost, record)
                value = sense * self._best + 0.0
                return Result("optimal", value, base, self._point, found, trial, self._is_attained)
        if self._was_refused:
            raise DCPError("the level sets near the optimum could not be shown convex")
        notes = [self._failure or "the bisection could not show that no better value is feasible"]
        if self._deadline.has_passed():
            point = self._point if self._best < math.inf else None
            return Result("user_limit", sense * self._best if point else None, base, point)
        if self._best == math.inf:
            if not any(trial.margin > 0 for trial in self._trials[-1:]):
                raise SolverError(
                    f"no point was found at which the objective is defined: {notes[0]}"
                )
            return Result("infeasible_inaccurate", sense * math.inf, base, notes=notes)
        if self._best < -_FARTHEST * 1e-3 and not any(t.margin > 0 for t in self._trials):
            notes = ["the objective improved on every level that the bisection tried"]
            return Result("unbounded_inaccurate", -sense * math.inf, base, notes=notes)
        return Result("optimal_inaccurate", sense * self._best, base, self._point, notes=notes)

    def _levels_to_refute(self) -> Iterator[float]:
        if self._best < math.inf and not self._deadline.has_passed():
            yield self._best - self._gap / 10
            yield self._best - self._gap * 0.99

    def _refutation(self, trial: Trial) -> Solution | None:
        """The multipliers of a positive margin are a Farkas ray, once it may not be positive."""
        if trial.answer.y is not None and not trial.program.oracles:
            ray = Answer("infeasible", trial.answer.solver, y=trial.answer.y)
            if trial.compiled.open_set.fault_in(trial.program, ray) is None:
                return Solution(trial.compiled, trial.program, ray)
        solution = self._tried(trial.level.model)
        return solution if solution and solution.outcome.status == "infeasible" else None


def weigh(level: Level, point: Values) -> None:
    """Measure each row's margin against the size of its terms at a point."""
    for row, weight in zip(level.rows, level.weights, strict=True):
        term = row.args[0] if row.op is SEMIDEFINITE else ops.excess(row)
        size = dense(magnitudes([term], evaluate([term], point))[term])
        size = np.where(np.isfinite(size), size, 0.0)
        largest = size.max(initial=0.0) or 1.0
        size = largest if row.op is SEMIDEFINITE else np.maximum(size, 1e-3 * largest)
        weight.attr.value = np.array(np.broadcast_to(np.maximum(size, _LEAST_WEIGHT), weight.shape))


def _off_zero(variable: Term, x: np.ndarray) -> np.ndarray:
    """Solvers take a strict sign as weak, and a step can tell the two apart."""
    side = {"positive": 1.0, "negative": -1.0}.get(variable.attr.strict, 0.0)
    return np.where(x == 0, side * _CLEAR_OF_ZERO, x)


def _snapped(x: np.ndarray) -> np.ndarray:
    whole = np.round(x)
    return np.asarray(np.where(np.abs(x - whole) <= _NOISE * (1 + np.abs(x)), whole, x) + 0.0)
