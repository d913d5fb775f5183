"""From bounds on the program to bounds on the objective as written, if that was restated."""

import math
from dataclasses import replace

import numpy as np

from ...rules.atoms.exponential import exp, log
from ...rules.atoms.piecewise import abs as absolute
from ...rules.ranges.analysis import range_within
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.expressions.leaves import Variable
from ...terms.intervals import EVERYTHING, Interval
from ...terms.term import Term, make, substitute, symbols
from ..format.model import Reading
from .answers.outcome import Translation
from .matrix_claims import unproved_forms
from .proved.bounds import Bounds

Ends = tuple[float, float]  # between which an objective's optimal value lies
_LARGEST = float(np.finfo(float).max)
_INVERSES = {log: exp, exp: log}


def as_written(bounds: Bounds, translation: Translation, reading: Reading) -> Bounds:
    """A restated objective orders points alike, so one is a monotone function of the other."""
    if not translation.restatements or bounds.lower == math.inf:
        return bounds
    ends = _turned((bounds.lower, bounds.upper), translation.accounts[0].terms[-1])
    for step, forward in reversed(translation.restatements):
        found = _before(step, forward, ends, translation, reading)
        if found is None:
            reason = f"bounds cannot be carried back through the objective's rewrite by {step.rule}"
            return Bounds(reasons=(reason,))
        ends = found
    lower, upper = _turned(ends, translation.accounts[0].terms[0])
    # Until a feasible point is proved there may be none, and the least value is then infinite.
    upper = upper if bounds.upper < math.inf else math.inf
    carried = replace(bounds, lower=lower, upper=upper)
    if bounds.is_tight and not carried.is_tight:
        return replace(
            carried,
            reasons=("the bounds are too far apart once converted to the objective as written",),
        )
    return carried


def _turned(ends: Ends, objective: Term) -> Ends:
    return ends if objective.op is ops.MINIMIZE else (-ends[1], -ends[0])


def _before(
    step: Step, forward: bool, ends: Ends, translation: Translation, reading: Reading
) -> Ends | None:
    rule = translation.library.rewrites[step.rule]
    matched = rule.match(step.terms[0]) if isinstance(rule, Rule) else None
    shared = [term for term in matched[0].values() if not term.fixed] if matched else []
    if len(shared) != 1 or shared[0].shape:
        return None
    inner, stand_in = shared[0], Variable().term
    sides = [side.args[0] for side in step.terms[:: 1 if forward else -1]]
    before, after = substitute(sides, {inner: stand_in})
    if any(not symbol.fixed and symbol is not stand_in for symbol in symbols([before])):
        return None
    if after is stand_in:
        known = EVERYTHING if unproved_forms([inner]) else reading.ranges_in_domain.interval(inner)
        ends = max(ends[0], float(known.lower)), min(ends[1], float(known.upper))
    elif after.args != (stand_in,):
        return None
    elif after.op is absolute:  # so `before` is even, as it orders points alike
        ends = max(ends[0], 0.0), ends[1]
    elif after.op in _INVERSES:
        ends = _image(make(_INVERSES[after.op], (stand_in,)), stand_in, ends)
    else:
        return None
    return _image(before, stand_in, ends) if ends[0] <= ends[1] else None


def _image(function: Term, argument: Term, ends: Ends) -> Ends:
    """Of a monotone function. At an infinite argument, it takes its limit."""
    if ends[0] == ends[1] and math.isinf(ends[0]):
        with np.errstate(all="ignore"):
            limit = float(value_of(function, {argument: np.array(ends[0])}))
        if math.isinf(limit):
            return limit, limit
    box = Interval(np.array(min(ends[0], _LARGEST)), np.array(max(ends[1], -_LARGEST)))
    found = range_within(function, {argument: box})
    return float(found.lower), float(found.upper)
