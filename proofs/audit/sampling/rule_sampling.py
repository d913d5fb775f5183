"""Test a rewrite at sampled points: both signs, zero, ties, and the edges of its domain."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ....rules.declaring.atom import Atom
from ....rules.ranges.analysis import Ranges
from ....rules.rewrites.guards import Axes
from ....rules.rewrites.identity import COUNT, Closure, Patterns, Rule, fill, shaped_like
from ....rules.rewrites.procedure import Procedure
from ....terms import operators as ops
from ....terms.errors import ModelError
from ....terms.evaluation.evaluate import Values, value_of
from ....terms.expressions.leaves import Variable
from ....terms.intervals import Interval
from ....terms.printing.text import show
from ....terms.table import Array, Shape
from ....terms.term import DATA, Term, data, symbols, walk
from .random_terms import RandomTerms
from .rewrite_trial import Trial

NUMBERS = (-3, -2, -1, -0.5, 0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5)
# The shapes that the pattern variables take in turn, and the axes to reduce.
_LAYOUTS: tuple[tuple[tuple[Shape, ...], Axes], ...] = (
    (((),), None),
    (((3,),), None),
    (((2,), ()), None),
    (((), (2,)), None),
    (((2, 3),), (0,)),
    (((2, 2), (2,)), (1,)),
    (((2, 1), (1, 2)), (1,)),
    (((12,),), None),
)
_ROUNDS = 8  # through the numbers, in search of some that a rule accepts
_OFFERS, _BATCHES = 500, 4  # further batches are for a rule that has not fired yet
_FIRINGS = 20


@dataclass(frozen=True)
class RuleCounterexample:
    """What went wrong, in which rewrite, and where. A primed name belongs to a second point."""

    problem: str
    values: dict[str, Array]
    rewrite: str

    def __str__(self) -> str:
        at = ", ".join(f"{name}={np.asarray(x).tolist()}" for name, x in self.values.items())
        return f"{self.rewrite}: {self.problem}" + (f" at {at}" if at else "")


def refutation(rule: Rule, rng: np.random.Generator) -> RuleCounterexample | None:
    """The first sampled values that contradict a rule. None is evidence, not proof."""
    tested = 0
    for trial, bound in _trials(rule, rng):
        if failure := trial.failure(rng):
            return _counterexample(trial, *failure, {show(v): term for v, term in bound.items()})
        tested += trial.tested
    if not tested:
        raise ModelError(f"rule {rule.name}: no sample meets its conditions, so it is untested")
    return None


def procedure_refutation(
    procedure: Procedure, rng: np.random.Generator
) -> RuleCounterexample | None:
    """The same for a computed rule, on its results for random terms."""
    fired = 0
    for _ in range(_BATCHES):
        for trial in _firings(procedure, rng):
            if failure := trial.failure(rng):
                return _counterexample(trial, *failure, {show(v): v for v in symbols([trial.lhs])})
            fired += bool(trial.tested)
            if fired == _FIRINGS:
                break
        if fired:
            return None
    raise ModelError(f"rule {procedure.name} fired on no sampled term, so it is untested")


def _counterexample(
    trial: Trial, problem: str, point: Values, named: dict[str, Term]
) -> RuleCounterexample:
    values = {n: value_of(t, point) for n, t in named.items() if t.fixed or t in point}
    values |= {f"{n}'": point[trial.twins[t]] for n, t in named.items() if t in trial.twins}
    return RuleCounterexample(problem, values, f"{show(trial.lhs)}  ->  {show(trial.rhs)}")


def constants_of(patterns: Patterns) -> list[Term]:
    """The pattern variables that only a constant may stand for."""
    unknown = Variable().term
    guarded = [g.variable for g in patterns.guards if not g.holds(unknown, ())]
    calls = [call for call in walk([patterns.lhs, patterns.rhs]) if call.op.parameters]
    parameters = (arg for call in calls for arg in call.args[-call.op.parameters :])
    selecting = walk(parameters, stop=lambda term: term.op is COUNT)
    return [v for v in patterns.variables if v in guarded or v in selecting]


def _trials(rule: Rule, rng: np.random.Generator) -> Iterator[tuple[Trial, dict[Term, Term]]]:
    """Instances until each layout, and each number for each constant, has had its chance."""
    patterns = rule.patterns
    constants = constants_of(patterns)
    scalars = {guard.variable for guard in patterns.guards if guard.name in ("scalar", "number")}
    covered: set[object] = set()
    # Conditions such as c >= 20 need numbers near their own.
    stated = (float(t) for t in walk(term for _, term in patterns.conditions) if t.op is DATA)
    pool = [*NUMBERS, *(x * k for x in stated if x not in NUMBERS for k in (0.5, 1, 2))]
    for turn in range(_ROUNDS * len(pool) if constants else len(_LAYOUTS)):
        if turn % len(pool) == 0:
            numbers = {v: rng.permutation(pool) for v in constants}
        shapes, axes = layout = _LAYOUTS[turn % len(_LAYOUTS)]
        chosen = {v: float(numbers[v][turn % len(pool)]) for v in constants}
        cases = {layout, *chosen.items()}
        if cases <= covered:
            continue
        # An objective may fit no layout but that of scalars.
        attempts = [(shapes, axes), _LAYOUTS[0]] if constants else [(shapes, axes)]
        for attempt in attempts:
            bound = {}
            for variable, shape in zip(patterns.variables, itertools.cycle(attempt[0])):
                shape = () if variable in scalars else shape
                bound[variable] = (
                    data(
                        chosen[variable] * rng.choice([1, 1, 3], shape)
                        if shape
                        else chosen[variable]
                    )
                    if variable in chosen
                    else Variable(shape, show(variable)).term
                )
            if trial := _trial(rule, bound, attempt[1]):
                if attempt == layout or not set(chosen.items()) <= covered:
                    yield trial, bound
                if trial.tested:
                    covered |= {attempt, *chosen.items()}
                break


def _trial(rule: Rule, bound: dict[Term, Term], axes: Axes) -> Trial | None:
    try:
        (lhs,) = fill([rule.patterns.lhs], bound, axes, fold=False)
        for call in walk([lhs]):
            if isinstance(call.op, Atom):
                call.op.check_preconditions(call.args)
        instance = rule.instance(lhs)
        if instance is None or not all(
            value_of(ops.as_comparison(sign, term)).all()
            for sign, term in instance.conditions
            if term.fixed
        ):
            return None
        return Trial(lhs, instance.rhs, instance.conditions, isinstance(rule, Closure))
    except ModelError:  # these shapes or numbers make no term
        return None


class Declared:
    """Answers from the variables' own signs and bounds."""

    def __init__(self) -> None:
        self._ranges = Ranges([])

    def __call__(self, sign: str, term: Term) -> bool:
        return self._ranges.shows(sign, term)

    def hint(self, term: Term, find: Callable[[Interval], Array | None]) -> Array | None:
        return find(self._ranges.interval(term).spread(term.shape))


def _firings(procedure: Procedure, rng: np.random.Generator) -> Iterator[Trial]:
    for _ in range(_OFFERS):
        try:
            term = RandomTerms(rng).call(procedure.heads)
            with np.errstate(all="ignore"):
                found = procedure.results(term, Declared()) if procedure.takes(term) else []
                results = [shaped_like(result, term) for result in found]
        except ModelError:  # shapes that do not fit, or a constant that has no value
            continue
        yield from (Trial(term, result) for result in results if result is not term)
