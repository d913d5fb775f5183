"""Run the solvers until an answer serves for the problem as written."""

from dataclasses import replace

from ..canon.program import Answer, Program
from ..solvers import driver
from ..solvers.further import FurtherSolves
from ..solvers.running.deadline import Deadline
from ..solvers.running.settings import Settings
from ..terms.errors import SolverError
from .compiled import Compiled
from .factoring import loses_its_value
from .solution import Solution
from .witness import WitnessSearch

_SAME_VALUE = 1e-9  # relative


def solve_closure(
    compiled: Compiled, program: Program, solver: str | None, settings: Settings
) -> Solution:
    """With strict inequalities taken as weak.

    `x @ P @ x` can cancel twice the digits that its factor does, so that is the second resort.
    """
    deadline = Deadline(settings.time_limit)
    try:
        first = _solved(compiled, program, solver, settings)
    except SolverError as error:
        driver.choose(program, solver)  # no other form helps a solver that cannot take the model
        if not compiled.assembly.weights_of_forms():
            raise
        notes, seconds = [str(error)], 0.0
    else:
        if not (
            first.answer.status.endswith("_inaccurate") and compiled.assembly.weights_of_forms()
        ):
            return first
        notes, seconds = first.answer.notes, first.answer.seconds
    weights = compiled.assembly.weights_of_forms()
    compiled.factor_forms()
    settings = replace(settings, time_limit=deadline.time_left(), previous=None)
    second = _solved(compiled, compiled.program(), solver, settings)
    notes = [
        *notes,
        "solved again with the objective's quadratic forms factored",
        *second.answer.notes,
    ]
    answer = replace(second.answer, notes=notes, seconds=seconds + second.answer.seconds)
    if answer.status == "optimal" and loses_its_value(compiled, second.program, answer.x, weights):
        notes.append("the objective's terms cancel beyond what double precision resolves")
        answer = replace(answer, status="optimal_inaccurate")
    return Solution(compiled, second.program, answer)


def _solved(
    compiled: Compiled, program: Program, solver: str | None, settings: Settings
) -> Solution:
    """A solver whose answer fails the test hands over."""
    open_set, tried = compiled.open_set, []
    if (condition := open_set.ruled_out()) is not None:
        note = f"no point within the model's bounds satisfies {condition}"
        empty = Answer("infeasible", driver.choose(program, solver), notes=[note])
        return Solution(compiled, program, empty)

    def fault_as_written(answer: Answer) -> str | None:
        tried.append(Solution(compiled, program, answer))
        return tried[-1].outcome.fault

    answer = driver.solve(program, solver, settings, fault_as_written)
    if tried and tried[-1].answer is answer:
        return tried[-1]
    return Solution(compiled, program, answer)


def check_open_set(compiled: Compiled, closure: Solution, further: FurtherSolves) -> Solution:
    """The answer stands only if the strict inequalities and divisors leave some point feasible."""
    program, answer = closure.program, closure.answer
    is_feasible = answer.status.startswith(("optimal", "unbounded")) and answer.x is not None
    if not (is_feasible and compiled.open_set.conditions):
        return closure
    search = WitnessSearch(compiled.open_set, program, further)
    found = _for_open_set(compiled, program, answer, search)
    return Solution(compiled, program, replace(found, seconds=answer.seconds + search.seconds))


def _for_open_set(
    compiled: Compiled, program: Program, answer: Answer, search: WitnessSearch
) -> Answer:
    """What an answer for the closure leaves to be said of the open set."""
    if found := search.witnessed(answer) or search.proof_of_emptiness(answer):
        return found
    notes = [*answer.notes, str(compiled.open_set.fault_in_witness(program, answer))]
    if search.found_no_room:
        return Answer("infeasible_inaccurate", answer.solver, notes=notes)
    if other := search.with_other_integers(answer):
        if _serves_as_well(compiled, program, other, answer):
            return other
        notes[-1] += (
            " with the best integers; the integers returned satisfy it, but may not be optimal"
        )
        answer = other
    status = answer.status.removesuffix("_inaccurate")
    return replace(answer, status=f"{status}_inaccurate", notes=notes)


def _serves_as_well(compiled: Compiled, program: Program, other: Answer, answer: Answer) -> bool:
    assert answer.x is not None and other.x is not None
    best = program.objective(answer.x)
    is_as_good = program.objective(other.x) <= best + _SAME_VALUE * abs(best)
    return (
        not answer.status.endswith("_inaccurate")
        and (is_as_good or answer.status == "unbounded")
        and compiled.open_set.fault_in(program, other) is None
        and Solution(compiled, program, other).outcome.fault is None
    )
