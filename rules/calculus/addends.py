"""A term as a sum of parts, each of which gathers the addends that depend on one subterm."""

from typing import NamedTuple

from ...terms import operators as ops
from ...terms.term import Term, make, walk
from ..atoms.quadratic import square, sum_squares
from .formulas import formula_of, is_spelt

_LARGEST_PART = 200  # nodes


class Part(NamedTuple):
    """The sum of some addends, entry by entry, and then along `axes`."""

    addends: tuple[Term, ...]
    axes: tuple[int, ...] | None

    @property
    def body(self) -> Term:
        return ops.balanced(ops.ADD, self.addends)

    def summed(self, body: Term) -> Term:
        return body if self.axes is None else ops.total(body, self.axes)


def parts_of(term: Term) -> list[Part]:
    """They add up to the term. The affine addends stay apart, since they have no curvature."""
    groups: dict[object, list[Term]] = {}
    axes_of: dict[object, tuple[int, ...] | None] = {}
    for position, (addend, axes) in enumerate(_addends(term)):
        bases = [] if addend.linear else inner_terms(addend)
        key = (bases[0], axes, addend.shape) if bases else position
        groups.setdefault(key, []).append(addend)
        axes_of[key] = axes
    return [Part(tuple(addends), axes_of[key]) for key, addends in groups.items()]


def _addends(root: Term) -> list[tuple[Term, tuple[int, ...] | None]]:
    found: list[tuple[Term, tuple[int, ...] | None]] = []
    # With each term: what scales it, outermost first, and the sum that it stands in, if any.
    pending: list[tuple[Term, tuple[tuple[Term, int], ...], Term | None]] = [(root, (), None)]
    while pending:
        term, scalings, total = pending.pop()
        varying = [at for at, arg in enumerate(term.args) if not arg.fixed]
        is_open = not term.linear and len(found) + len(pending) < 10_000
        if is_open and term.op in (ops.ADD, ops.SUB):
            negation = ((make(ops.NEG, term.args[1:]), 0),) if term.op is ops.SUB else ()
            pending += [(term.args[1], scalings + negation, total), (term.args[0], scalings, total)]
        elif is_open and _is_scaling(term, varying):
            pending.append((term.args[varying[0]], (*scalings, (term, varying[0])), total))
        elif is_open and total is None and _are_scalars(scalings) and (whole := _as_sum(term)):
            pending.append((whole.args[0], scalings, whole))
        else:
            for call, at in reversed(scalings):
                term = make(call.op, (*call.args[:at], term, *call.args[at + 1 :]))
            if total is None:
                found.append((term, None))
            else:
                found.append((ops.broadcast(term, total.args[0].shape), total.attr))
    return found


def _is_scaling(term: Term, varying: list[int]) -> bool:
    return (term.op in (ops.NEG, ops.MUL) and len(varying) == 1) or (
        term.op is ops.DIV and varying == [0]
    )


def _are_scalars(scalings: tuple[tuple[Term, int], ...]) -> bool:
    """Then they may move inside a sum."""
    return not any(arg.shape for call, _ in scalings for arg in call.args if arg.fixed)


def _as_sum(term: Term) -> Term | None:
    if term.op is ops.MATMUL and all(arg.ndim == 1 for arg in term.args):
        return make(ops.SUM, (make(ops.MUL, term.args),), (0,))
    if term.op is sum_squares:
        return make(ops.SUM, (make(square, term.args),), term.attr)
    return term if term.op is ops.SUM else None


def inner_terms(body: Term) -> list[Term]:
    """The subterms through which alone a body depends on variables, innermost first."""
    parts = walk([body], stop=lambda term: not is_spelt(term))
    if len(parts) > _LARGEST_PART:
        return []
    through: dict[Term, list[Term]] = {}
    for part in (part for part in parts if not part.fixed):
        chains = [through[arg] for arg in part.args if not arg.fixed] if is_spelt(part) else [[]]
        shared = [term for term in chains[0] if all(term in chain for chain in chains[1:])]
        through[part] = [*shared, part]
    return through.get(body, [])[:-1] or [body]


def inner_pairs(body: Term) -> list[tuple[Term, ...]]:
    """The pairs of affine terms that a body depends on: its outermost ones, and its innermost."""
    found = []
    for stop in (lambda t: t.linear or not is_spelt(t), lambda t: not is_spelt(t)):
        leaves = tuple(t for t in walk([body], stop=stop) if not t.fixed and stop(t))
        if len(leaves) == 2 and all(leaf.linear for leaf in leaves):
            found.append(leaves)
    return list(dict.fromkeys(found))


def members(parts: list[Part], at: int, inners: tuple[Term, ...]) -> list[int]:
    """The parts that go with one: for two inner terms, all that are functions of these alike."""
    if len(inners) == 1:
        return [at]
    kind = parts[at].axes, parts[at].body.shape
    return [
        other
        for other, part in enumerate(parts)
        if other == at
        or (
            (part.axes, part.body.shape) == kind
            and not part.body.linear
            and formula_of(part.body, inners)
        )
    ]
