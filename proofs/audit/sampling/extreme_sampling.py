"""Test a rewrite on empty arrays, on single entries, and with constants from 1e-300 to 1e300."""

import itertools
from collections.abc import Iterator

import numpy as np

from ....rules.declaring.atom import Atom
from ....rules.rewrites.forgiveness import noting
from ....rules.rewrites.guards import Axes
from ....rules.rewrites.identity import Closure, Rule, fill
from ....rules.rewrites.procedure import Procedure
from ....terms.errors import ModelError
from ....terms.expressions.leaves import Variable
from ....terms.printing.text import show
from ....terms.table import Shape
from ....terms.term import Term, data, walk
from .extreme_numbers import extreme
from .extreme_trial import ExtremeTrial
from .random_terms import ExtremeTerms
from .rule_sampling import NUMBERS, Declared, RuleCounterexample, constants_of

# The shapes that the pattern variables take in turn, and the axes to reduce.
_Layout = tuple[tuple[Shape, ...], Axes]
_SMALL: tuple[_Layout, ...] = (
    (((0,),), None),
    (((0,), ()), None),
    (((), (0,)), None),
    (((2, 0),), (1,)),
    (((0, 2),), (1,)),
    (((1,),), None),
    (((1,), ()), None),
    (((2, 1),), (1,)),
)
_USUAL: tuple[_Layout, ...] = ((((),), None), (((),), None), (((2,),), None), (((2,), ()), None))
_DRAWS_OF_SMALL = 6
_INSTANCES = 16  # that meet a rule's conditions
_OFFERS = 300
_FIRINGS = 40
_CRASHES = (ArithmeticError, LookupError, RecursionError, ValueError)


def refutation(item: Rule | Procedure, rng: np.random.Generator) -> RuleCounterexample | None:
    """The first instance at which a rewrite is not exact. None is evidence, not proof."""
    with np.errstate(all="ignore"):
        if isinstance(item, Procedure):
            return next(_faults_of_procedure(item, rng), None)
        return next(_faults_of_rule(item, rng), None)


def _faults_of_rule(rule: Rule, rng: np.random.Generator) -> Iterator[RuleCounterexample]:
    for layout in _SMALL:
        yield from _faults_in(rule, [layout] * _DRAWS_OF_SMALL, 2, rng, is_extreme=False)
    layouts = [*itertools.islice(itertools.cycle(_USUAL), _OFFERS)]
    yield from _faults_in(rule, layouts, _INSTANCES, rng, is_extreme=True)


def _faults_in(
    rule: Rule, layouts: list[_Layout], enough: int, rng: np.random.Generator, is_extreme: bool
) -> Iterator[RuleCounterexample]:
    tested = 0
    for shapes, axes in layouts:
        try:
            (lhs,) = fill([rule.patterns.lhs], _bind(rule, shapes, rng, is_extreme), axes, False)
            for call in walk([lhs]):
                if isinstance(call.op, Atom):
                    call.op.check_preconditions(call.args)
        except ModelError:  # these shapes or numbers make no term
            continue
        try:
            with noting() as forgiven:
                instance = rule.instance(lhs)
        except _CRASHES as error:
            yield _crash(lhs, error)
            continue
        if instance:
            closes = isinstance(rule, Closure)
            trial = ExtremeTrial(
                lhs, instance.rhs, instance.conditions, closes=closes, may_round=bool(forgiven)
            )
            yield from _faults(trial, rng)
            tested += bool(trial.tested)
        if tested == enough:
            return


def _bind(
    rule: Rule, shapes: tuple[Shape, ...], rng: np.random.Generator, is_extreme: bool
) -> dict[Term, Term]:
    """Any pattern variable may stand for a constant, and it is constants that get folded."""
    patterns, bound = rule.patterns, {}
    constants = constants_of(patterns)
    scalars = {guard.variable for guard in patterns.guards if guard.name in ("scalar", "number")}
    for variable, shape in zip(patterns.variables, itertools.cycle(shapes)):
        shape = () if variable in scalars else shape
        if is_extreme and rng.random() < (0.6 if variable in constants else 0.4):
            bound[variable] = data(extreme(rng, shape))
        elif variable in constants:
            bound[variable] = data(np.full(shape, float(rng.choice(NUMBERS))))
        else:
            bound[variable] = Variable(shape, show(variable)).term
    return bound


def _faults_of_procedure(
    procedure: Procedure, rng: np.random.Generator
) -> Iterator[RuleCounterexample]:
    fired = 0
    for _ in range(_OFFERS):
        try:
            term = ExtremeTerms(rng).call(procedure.heads)
        except ModelError:  # shapes that do not fit, or a constant that has no value
            continue
        try:
            with noting() as forgiven:
                results = procedure.results_for(term, Declared()) if procedure.takes(term) else []
        except _CRASHES as error:
            yield _crash(term, error)
            continue
        may_round = procedure.verifies is not None or bool(forgiven)
        for result in results:
            if result is not term:
                trial = ExtremeTrial(term, result, may_round=may_round)
                yield from _faults(trial, rng)
                fired += bool(trial.tested)
        if fired >= _FIRINGS:
            return


def _faults(trial: ExtremeTrial, rng: np.random.Generator) -> Iterator[RuleCounterexample]:
    if failure := trial.failure(rng):
        problem, point = failure
        values = {show(variable): value for variable, value in point.items()}
        yield RuleCounterexample(problem, values, f"{show(trial.lhs)}  ->  {show(trial.rhs)}")


def _crash(term: Term, error: Exception) -> RuleCounterexample:
    return RuleCounterexample(f"the rule raises {error!r}", {}, show(term))
