"""Find the best integers, and a bound that can be believed.

HiGHS gives no evidence for its bound, so that counts only where the restated program is tame.
Elsewhere the bound is that of a checked relaxation, and the search branches until it is enough.
Every point comes from fixing the integers and solving for the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.answer import fault_in
from ...proofs.check.answers.systems import Systems
from ...terms.table import Array
from ..backends import highs
from ..running.deadline import Deadline
from ..running.settings import Settings, Subsolver
from .bounds import Box, implied_box, implied_integers
from .digits import fault_of_lost_digits
from .fixing import solve_continuous, solve_within
from .options import IGNORED, accepted_gap, for_highs
from .restated import TAME, Restated, value_at
from .rows import EPS

GAP = 1e-6  # the widest relative gap of a plain "optimal"
MOST_NODES = 500
_LOOSEST, _TIGHTEST = 1e-7, 1e-9  # HiGHS's tolerance on rows and integers
_LEAK = 1e-4  # of a unit: what the tolerance may let through a big M
_WILDEST = 1 / _TIGHTEST  # a wider spread puts terms below the tolerance, and can crash HiGHS
_TRIAL_REACH = 1e3  # units from the origin, within which a first point is sought


def solve(
    program: Program,
    settings: Settings,
    further_check: Callable[[Answer], str | None],
    subsolver: Subsolver,
) -> Answer:
    """As `driver.solve`, for a linear program with integer variables."""
    highs.check_options(settings)
    with np.errstate(all="ignore"):
        deadline = Deadline(settings.time_limit)
        answer = _Search(program, settings, subsolver).answer()
        if answer.status not in ("optimal", "unbounded", "user_limit") and answer.y is None:
            left = deadline.time_left()
            answer = (
                _without_residue(program, replace(settings, time_limit=left), subsolver) or answer
            )
    answer.notes[:0] = [
        f"the option {name} was ignored" for name in IGNORED if name in settings.options
    ]
    if answer.status in ("optimal", "infeasible", "unbounded"):
        fault = fault_in(program, answer)
        if answer.x is not None:
            fault = fault or fault_of_lost_digits(program, answer.x, GAP)
        fault = fault or further_check(answer)
        if fault:
            notes = [*answer.notes, f"HIGHS was not accepted: {fault}"]
            return replace(answer, status=f"{answer.status}_inaccurate", notes=notes)
    return answer


def _without_residue(program: Program, settings: Settings, subsolver: Subsolver) -> Answer | None:
    """The answer with 0 for each side that may be only rounding and makes its row harder to meet."""
    is_equality = np.arange(program.b.size) < program.cones.zero
    is_in_the_way = np.where(is_equality, program.b != 0, program.b < 0)
    is_residue = (
        Systems(program).possible_residue() & is_in_the_way & (np.abs(program.b) < _TIGHTEST)
    )
    if not is_residue.any():
        return None
    answer = _Search(
        replace(program, b=np.where(is_residue, 0.0, program.b)), settings, subsolver
    ).answer()
    return None if answer.status.startswith("infeasible") else answer


class _Node(NamedTuple):
    """Ranges for the integers, and a bound on the objective within them."""

    box: Box
    bound: float


class _Search:
    def __init__(self, program: Program, settings: Settings, subsolver: Subsolver) -> None:
        self._program, self._settings, self._subsolver = program, settings, subsolver
        self._deadline = Deadline(settings.time_limit)
        self._model = replace(program, integer=implied_integers(program))
        self._best: Array | None = None
        self._value = np.inf
        self._is_best_proved = False  # to be the best point with its integers
        self._doubtful: Answer | None = None  # a point that did not pass
        self._ray: Array | None = None  # of the relaxation
        self._open = [_Node(Box(program.lower, program.upper), -np.inf)]
        self._closed: list[tuple[float, float]] = []  # each node's bound, and how exact that is
        self._is_stopped = False
        self._spent = Answer("", "HIGHS")

    def answer(self) -> Answer:
        root = self._open[0]
        for _ in range(MOST_NODES):
            if not self._open or self._is_stopped or self._ray is not None:
                break
            had_point, node = self._best is not None, self._open.pop()
            self._visit(node, node is root)
            if self._best is not None and not had_point and self._open:
                # A first point bounds the variables, which may tame the whole program.
                self._open, self._closed = [_Node(root.box, self._bound())], []
            self._is_stopped |= bool(self._open) and self._deadline.has_passed()
        answer = self._conclusion()
        spent = self._spent
        return replace(answer, solver="HIGHS", iterations=spent.iterations, seconds=spent.seconds)

    def _visit(self, node: _Node, is_root: bool) -> None:
        """Close the node, or put its parts on the list."""
        if self._closes(node.bound):
            return
        box = implied_box(self._model, node.box, self._cutoff())
        if box is None:
            return
        near = np.zeros(box.lower.size) if self._best is None else self._best
        form, point, bound = Restated(self._model, box, near), None, node.bound
        if not form.is_tame or self._is_leaf(box):
            relaxed = self._within(box, self._plain_settings())
            if relaxed.status == "infeasible":
                return
            if relaxed.status == "unbounded":
                self._ray = relaxed.ray
                return
            if relaxed.status == "optimal":
                bound = max(bound, value_at(self._model, relaxed.x))
            if self._is_leaf(box):
                self._offer(relaxed)
                self._closed.append((bound, self._rounding()))
                return
            if self._closes(bound):
                return
            if relaxed.x is not None:
                point, form = relaxed.x, Restated(self._model, box, relaxed.x)
        if form.is_tame:
            is_closed, point, bound = self._by_highs(form, bound, is_centred=self._best is not None)
            if is_closed:
                return
        elif is_root:
            self._seek_a_point(form)
        elif point is not None and np.abs(point - np.round(point))[self._model.integer].max() < GAP:
            self._complete(point, box)
        if not self._closes(bound):
            self._branch(_Node(box, bound), form, point)

    def _by_highs(
        self, form: Restated, bound: float, is_centred: bool
    ) -> tuple[bool, Array | None, float]:
        """Whether HiGHS settles a tame node; its point; and the node's bound."""
        first = (
            _TIGHTEST if is_centred else float(np.clip(_LEAK / form.spread, _TIGHTEST, _LOOSEST))
        )
        point = None
        for tolerance in dict.fromkeys((first, _TIGHTEST)):
            found, claimed = self._run(form, tolerance)
            if found.status == "infeasible" and self._best is None and form.rounding > tolerance:
                form = Restated(self._model, form.box, form.origin, loosened=True)
                found, claimed = self._run(form, tolerance)
            if found.status == "infeasible" and not self._holds_best(form.box):
                return True, None, np.inf
            if found.status == "unbounded":
                self._ray = self._relaxation().ray
            value = np.inf
            if found.x is not None:
                point = form.restored(found.x)
                value = self._complete(point, form.box)
            if found.status not in ("optimal", "limit") or self._ray is not None:
                break
            if found.x is not None and np.abs(found.x).max() > TAME / _LEAK * _TIGHTEST / tolerance:
                break  # so far from the origin, the tolerance is below the rounding
            # HiGHS's bound is exact only to its tolerance, in the units that it was given.
            blur = tolerance * form.cost_unit if form.program.c.any() else 0.0
            margin = GAP * self._scale(form) + self._rounding()
            if is_centred:
                margin += _LOOSEST / _TIGHTEST * blur  # so that a value of zero can pass
            if claimed > (self._value if self._holds_best(form.box) else value) + margin + blur:
                break  # a point disproves the bound
            if self._is_stopped:
                return False, point, max(bound, claimed - blur)
            if self._best is not None and blur <= margin:
                bound = max(bound, claimed)
                if self._closes(bound, margin):
                    return True, point, bound
            if self._best is not None and not is_centred:
                break  # the search starts again from this point
        return False, point, bound

    def _run(self, form: Restated, tolerance: float) -> tuple[Answer, float]:
        """HiGHS's answer to the restated program, and its bound in the original's units."""
        program, options = for_highs(self._settings.options, form, tolerance)
        settings = replace(self._settings, options=options, time_limit=self._deadline.time_left())
        found, bound = highs.solve_integers(program, settings)
        self._is_stopped |= found.status == "limit"
        return self._counted(found), form.constant + form.cost_unit * (bound - program.offset)

    def _seek_a_point(self, form: Restated) -> None:
        """Any point will do, so HiGHS may try a small box, where every big M can be tightened."""
        reach = np.where(self._model.integer, np.inf, _TRIAL_REACH * form.units)
        small = Box(*(np.clip(form.origin + side * reach, *form.box) for side in (-1, 1)))
        for box in (implied_box(self._model, small), form.box):
            if box is not None and self._best is None and not self._is_stopped:
                trial = Restated(
                    replace(self._model, lower=box.lower, upper=box.upper), box, form.origin
                )
                if trial.spread > _WILDEST:
                    continue
                found, _ = self._run(trial, _LOOSEST if trial.is_tame else _TIGHTEST)
                if found.x is not None:
                    self._complete(trial.restored(found.x), form.box)

    def _complete(self, point: Array, box: Box) -> float:
        """Round the integers and solve for the rest. Gives the value, infinite if there is none."""
        whole = np.clip(np.round(point), *box)
        # This has a time limit of its own, or a search that ran out of time would have no point.
        settings = Settings(self._settings.time_limit)
        return self._offer(self._within(Box(whole, whole), settings))

    def _offer(self, answer: Answer) -> float:
        if answer.status == "unbounded":
            self._ray = answer.ray
        if answer.x is None:
            return np.inf
        candidate, value = Answer("optimal", "HIGHS", x=answer.x), value_at(self._model, answer.x)
        fault = fault_in(self._program, candidate)
        if fault:
            if self._doubtful is None or value < value_at(self._model, self._doubtful.x):
                self._doubtful = replace(candidate, notes=[f"HIGHS was not accepted: {fault}"])
            return np.inf
        if value < self._value:
            self._best, self._value = answer.x, value
            self._is_best_proved = answer.status == "optimal"
        return value

    def _branch(self, node: _Node, form: Restated, point: Array | None) -> None:
        """Split on the integer that does most harm: below its value, above it, and at it."""
        lower, upper = node.box
        point = form.origin if point is None else point
        whole: Array = np.clip(np.round(point), lower, upper)
        is_free = self._model.integer & (lower < upper)
        harm = (np.abs(point - whole) + EPS) * (1 + form.spreads)
        column = np.argmax(np.where(is_free, harm, -1.0))
        at = whole[column]
        for least, most in ((lower[column], at - 1), (at + 1, upper[column]), (at, at)):
            if least <= most:
                part = Box(lower.copy(), upper.copy())
                part.lower[column], part.upper[column] = least, most
                self._open.append(_Node(part, node.bound))

    def _closes(self, bound: float, margin: float = 0.0) -> bool:
        """Whether nothing above this bound can be better than the best point; if so, record it."""
        if self._best is None:
            return False
        margin = max(margin, self._rounding())
        if self._value - bound > margin + accepted_gap(self._settings.options, self._value):
            return False
        self._closed.append((bound, margin))
        return True

    def _scale(self, form: Restated) -> float:
        """What the gap is relative to. A constant in the objective buys no room."""
        if self._best is None:
            return 0.0
        return min(abs(self._value), abs(self._value - form.constant))

    def _rounding(self) -> float:
        """How far the rounding of the best point can move its value."""
        return 0.0 if self._best is None else 4 * EPS * np.abs(self._model.c) @ np.abs(self._best)

    def _cutoff(self) -> float:
        return np.inf if self._best is None else self._model.c @ self._best + self._rounding()

    def _holds_best(self, box: Box) -> bool:
        if self._best is None:
            return False
        is_inside = (box.lower <= self._best) & (self._best <= box.upper)
        return bool(is_inside[self._model.integer].all())

    def _is_leaf(self, box: Box) -> bool:
        return not box.width[self._model.integer].any()

    def _bound(self) -> float:
        bounds = [node.bound for node in self._open] + [bound for bound, _ in self._closed]
        return min([self._value, *bounds])

    def _plain_settings(self) -> Settings:
        return Settings(self._deadline.time_left())

    def _within(self, box: Box, settings: Settings) -> Answer:
        return self._counted(solve_within(self._model, box, settings, self._subsolver))

    def _relaxation(self) -> Answer:
        return self._counted(
            solve_continuous(self._program, self._plain_settings(), self._subsolver)
        )

    def _counted(self, answer: Answer) -> Answer:
        self._spent.iterations += answer.iterations
        self._spent.seconds += answer.seconds
        return answer

    def _conclusion(self) -> Answer:
        if self._ray is None and self._best is None and not self._is_stopped:
            relaxed = self._relaxation()
            if relaxed.status == "infeasible":
                return relaxed
            if relaxed.status == "unbounded":
                self._ray = relaxed.ray
        if self._ray is not None:
            return self._along_the_ray()
        if self._best is None:
            return self._without_a_point()
        ends = [*self._closed, *((node.bound, self._rounding()) for node in self._open)]
        short = max(
            [self._value - bound for bound, margin in ends if self._value - bound > margin],
            default=0.0,
        )
        missing = self._value - self._bound()
        gap = float(np.divide(missing, abs(self._value))) if missing else 0.0
        if not short and gap > GAP:
            gap = 0.0  # the value is zero, as far as can be told
        answer = Answer("optimal", "HIGHS", x=self._best, gap=gap)
        if self._is_stopped and short:
            return replace(answer, status="user_limit", notes=["HIGHS reached a limit"])
        if short:
            note = f"the integer search stopped at a relative gap of {gap:.3g}"
            return replace(answer, status="optimal_inaccurate", notes=[note])
        if not self._is_best_proved:  # what misled the solvers there may mislead HiGHS's bound
            note = "with the integers fixed, the other variables could not be confirmed optimal"
            return replace(answer, status="optimal_inaccurate", gap=np.inf, notes=[note])
        return answer

    def _along_the_ray(self) -> Answer:
        """With rational data, a ray of the relaxation and any whole point make it unbounded."""
        found = Answer("optimal", "HIGHS", x=self._best)
        if self._best is None:
            level = replace(self._program, c=np.zeros_like(self._program.c), offset=0.0)
            settings = replace(self._settings, time_limit=self._deadline.time_left())
            found = self._counted(_Search(level, settings, self._subsolver).answer())
        status = found.status.replace("optimal", "unbounded")
        ray = self._ray if status.startswith("unbounded") else None
        return replace(found, status=status, ray=ray, gap=None)

    def _without_a_point(self) -> Answer:
        if self._is_stopped:
            return Answer("user_limit", "HIGHS", notes=["HIGHS reached a limit"])
        if not self._open and not self._closed:
            return Answer("infeasible", "HIGHS")
        if self._doubtful is not None:
            return replace(self._doubtful, status="optimal_inaccurate", gap=np.inf)
        note = "no integer-feasible point was found, but infeasibility could not be confirmed"
        return Answer("infeasible_inaccurate", "HIGHS", notes=[note])
