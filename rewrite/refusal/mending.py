"""Find one sign that would turn a refused statement into an accepted one."""

from contextlib import suppress
from dataclasses import replace

from ...proofs.format.model import Model, Reading
from ...rules.library import Library
from ...rules.rewrites.opaque import is_opaque
from ...terms import operators as ops
from ...terms.term import PRODUCTS, Term, make, walk
from ..derive import Refusal
from ..refutation.counterexample import is_beyond_rewriting
from ..search.effort import Effort, Limits, NotFound
from ..search.schedule import Search

_MOST_SUBJECTS, _MOST_SEARCHES = 3, 3
_LARGEST_TRIED = (60, 20_000, 500)  # nodes, entries and constraints: each trial is a whole search


def mending_bounds(
    refusal: Refusal, offender: Term, library: Library, limits: Limits
) -> list[Term]:
    """Bounds under which the statement was in fact accepted, or none."""
    reading = refusal.reading
    statement = reading.statements[refusal.position] if refusal.domain is None else refusal.domain
    parts = walk([statement])
    sizes = len(parts), sum(part.size for part in parts), len(reading.model.constraints)
    if any(size > most for size, most in zip(sizes, _LARGEST_TRIED, strict=True)):
        return []
    calls = [
        t
        for t in walk([offender, statement], stop=is_opaque)
        if not t.linear and t.op.sort == "number"
    ]
    products = [call for call in calls if call.op.name in (*PRODUCTS, "pow")]
    calls = products + [call for call in calls if call.op.name not in (*PRODUCTS, "pow")]
    found = dict.fromkeys(
        arg for call in calls for arg in call.args[::-1] if arg.linear and not arg.fixed
    )
    unsigned = [t for t in found if not reading.ranges_in_domain.signs(t)][:_MOST_SUBJECTS]
    trials = [[make(op, (t, ops.ZERO))] for op in (ops.GE, ops.LE) for t in unsigned]
    trials += [
        [make(ops.GE, (t, ops.ZERO)) for t in unsigned[:n]] for n in range(2, len(unsigned) + 1)
    ]
    quick = Effort(replace(limits, nodes=min(limits.nodes, 100), widenings=1))
    searches = 0
    for bounds in trials:
        if quick.is_spent or searches == _MOST_SEARCHES:
            break
        model = Model(reading.model.objective, (*reading.model.constraints, *bounds))
        extra = [[len(reading.model.constraints) + at] for at in range(len(bounds))]
        bounded = Reading(model, [*reading.groups, *extra], reading.has_like_terms)
        if not is_beyond_rewriting(bounded, statement):
            searches += 1
            with suppress(NotFound):
                Search(bounded, library, quick).replace(statement, refusal.domain is not None)
                return bounds
    return []
