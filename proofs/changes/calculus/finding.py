"""The search for claims that would make a model disciplined. Nothing here is trusted."""

import numpy as np

from ....rules.calculus.addends import Part, inner_pairs, inner_terms, members, parts_of
from ....rules.calculus.jets import in_doubles, with_hessian
from ....rules.calculus.partitions import Claim
from ....rules.declaring.atom import Atom
from ....rules.ruleset import bound_fact
from ....terms import operators as ops
from ....terms.table import Array
from ....terms.term import Term
from ...format.model import Reading
from .claims import INEQUALITIES, WHOLE, Finding, Function, always, gathered, merged, subject_of

_SIDES = {"convex": 1, "concave": -1}
_DEEPEST = 40
_MOST_PARTS = 50  # among which pairs are sought
_MOST_ENTRIES = 5000  # that are proved one by one
_WORK_FOR_A_HULL = 500
_MOST_FAILURES = 2  # of claims that the samples allowed; so a refusal stays prompt
_MOST_SAMPLED, _PAIRS = 200, 2000  # entries; and points for each, with two unknowns
_STEPS = 2.0 ** np.linspace(-10, 6, 32)
_SHARES = np.linspace(0, 1, 34)[1:-1]
_NOISE = 1e-9  # as a share of the largest of a function's value and derivatives


def findings_for(reading: Reading) -> list[Finding]:
    search = _Search(reading)
    for root in gathered(reading.model).roots:
        if root.linear:
            continue
        if root.op.sort == "objective":
            search.visit(root.args[0], 1 if root.op is ops.MINIMIZE else -1)
        elif root.op in INEQUALITIES:
            search.visit_constraint(root)
    return search.found


class _Search:
    """A side is 1 where a term must be convex, and -1 where it must be concave."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._ranges = reading, reading.ranges
        self._follows: dict[tuple[Term, int], bool] = {}
        self._seen: set[Term] = set()
        self._failures = 0
        self.found: list[Finding] = []

    def visit_constraint(self, constraint: Term) -> None:
        excess = subject_of(constraint)
        if self._follows_rules(excess, 1):
            return
        for function in self._functions(excess):
            if not function.inners[0].linear and not self._side_of(function.inners[0]):
                continue
            if self._proves(constraint, [WHOLE], function, always(constraint)):
                return
        self.visit(constraint, 1)

    def visit(self, site: Term, side: int, depth: int = 0) -> None:
        if site in self._seen or depth > _DEEPEST or self._follows_rules(subject_of(site), side):
            return
        self._seen.add(site)
        parts = parts_of(subject_of(site))
        left = {at for at, part in enumerate(parts) if not self._follows_rules(part.body, side)}
        taken = self._settled_in_pairs(site, parts, left, side)
        for at in sorted(left - taken):
            if not self._settles(site, at, parts[at].body, side):
                for addend in parts[at].addends:
                    self._visit_within(addend, side, depth + 1)

    def _settled_in_pairs(
        self, site: Term, parts: list[Part], left: set[int], side: int
    ) -> set[int]:
        """A part in two terms takes the others in them along, whose curvature it may need."""
        taken: set[int] = set()
        for at in sorted(left) if len(parts) <= _MOST_PARTS else ():
            body = parts[at].body
            for inners in (
                () if any(term.linear for term in inner_terms(body)) else inner_pairs(body)
            ):
                chosen = members(parts, at, inners)
                if taken.isdisjoint(chosen):
                    function = Function.of(merged(parts, chosen), inners, self._reading)
                    if function and self._proves(site, chosen, function, Claim(curvature=side)):
                        taken.update(chosen)
        return taken

    def _visit_within(self, addend: Term, side: int, depth: int) -> None:
        """Its scalings may be new terms, so the next site is the argument of its call."""
        is_scaling = addend.op in (ops.NEG, ops.MUL, ops.DIV, ops.BROADCAST)
        for arg, own in self._needs(addend, side) or ():
            if depth <= _DEEPEST:
                (self._visit_within if is_scaling else self.visit)(arg, own, depth + 1)

    def _settles(self, site: Term, at: int, body: Term, side: int) -> bool:
        for function in self._functions(body):
            slope = 0 if function.inners[0].linear else side * self._side_of(function.inners[0])
            if not (slope or function.inners[0].linear):
                continue
            if self._proves(site, [at], function, Claim(0, slope, side)):
                return True
        return False

    def _functions(self, body: Term) -> list[Function]:
        """Of the outermost affine subterm, then of curved ones; but those with kinks come last."""
        inner = [term for term in inner_terms(body) if term is not body]
        affine = [term for term in inner if term.linear]
        curved = [term for term in inner if not term.linear]
        tried = dict.fromkeys([*affine[-1:], *affine[:1], *curved[:2], *curved[-1:]])
        found = filter(None, (Function.of(body, (term,), self._reading) for term in tried))
        return sorted(found, key=lambda function: "max" in function.formula.text)

    def _proves(self, site: Term, parts: list[int], function: Function, claim: Claim) -> bool:
        if not np.isfinite(function.constants).all() or self._failures >= _MOST_FAILURES:
            return False
        if _fails_at_samples(function, claim):
            return False
        if partitions := _partitions(function, claim):
            self.found.append(Finding(site, parts, function, claim, partitions))
        else:
            self._failures += 1
        return bool(partitions)

    def _side_of(self, term: Term) -> int:
        return next((side for side in (1, -1) if self._follows_rules(term, side)), 0)

    def _follows_rules(self, term: Term, side: int, depth: int = 0) -> bool:
        """A quick guess at what the ruleset will say."""
        if term.linear or depth > 5 * _DEEPEST:
            return term.linear
        if (term, side) not in self._follows:
            needs = self._needs(term, side)
            self._follows[term, side] = needs is not None and all(
                self._follows_rules(arg, own, depth + 1) for arg, own in needs
            )
        return self._follows[term, side]

    def _needs(self, call: Term, side: int) -> list[tuple[Term, int]] | None:
        """The side that each curved argument must have; None if no rule gives the call its own."""
        if call.linear:
            return []
        if isinstance(call.op, Atom) and _SIDES.get(str(call.op.curvature), side) != side:
            return None
        if call.op in (ops.MUL, ops.MATMUL, ops.DIV):
            if not (call.args[1].fixed or (call.op is not ops.DIV and call.args[0].fixed)):
                return None
        elif not (call.op.linear or getattr(call.op, "curvature", None)):
            return None
        curved = [at for at, arg in enumerate(call.args) if not arg.linear]
        needs = [(call.args[at], side * self._direction(call, at, side)) for at in curved]
        return needs if all(own for _, own in needs) else None

    def _direction(self, call: Term, at: int, side: int) -> int:
        if call.op is ops.NEG or (call.op is ops.SUB and at):
            return -1
        if call.op.linear:
            return 1
        if not isinstance(call.op, Atom):
            factor = call.args[1 - at]
            return (
                1 if self._ranges.shows("nonneg", factor) else -self._ranges.shows("nonpos", factor)
            )
        for direction, turns in ((1, call.op.increasing), (-1, call.op.decreasing)):
            if at in turns:
                fact = bound_fact(turns[at], direction == side)
                if fact is None or self._ranges.shows(fact, call.args[at]):
                    return direction
        return 0


def _partitions(function: Function, claim: Claim) -> list[list[float]] | None:
    constants, has_kinks = function.constants[..., 0], "max" in function.formula.text

    def hints(own: Array) -> list[float]:
        return [0.0, *own.tolist(), *(-own).tolist()] if has_kinks else []

    if len(constants) > 1:
        (prover,) = function.provers(claim, together=True)
        if (cuts := prover.partition(hints(constants[0]), _WORK_FOR_A_HULL)) is not None:
            return [cuts]
    found = []
    for prover, own in zip(function.provers(claim, together=False), constants, strict=True):
        if len(constants) > _MOST_ENTRIES or (cuts := prover.partition(hints(own))) is None:
            return None
        found.append(cuts)
    return found


def _fails_at_samples(function: Function, claim: Claim) -> bool:
    """Most claims are false, and this spares them the exact arithmetic."""
    tree, boxes = function.formula.tree, function.boxes[:_MOST_SAMPLED]
    constants = [column[:, None] for column in function.constants[:_MOST_SAMPLED, :, 0].T]
    with np.errstate(all="ignore"):
        points = [_samples(box[:, :1], box[:, 1:]) for box in boxes.transpose(1, 0, 2)]
        if len(points) == 1:
            jet = in_doubles(tree, points, constants)
            signed = [side * part for side, part in zip(claim, jet, strict=False)]
            is_wrong = np.min(signed, axis=0) < -_NOISE * np.abs(jet).max(axis=0)
        else:
            mixed = np.random.default_rng(0).integers(points[0].shape[1], size=(2, _PAIRS))
            points = [own[:, chosen] for own, chosen in zip(points, mixed, strict=True)]
            hessians = claim.curvature * with_hessian(tree, points, constants)[2]
            uu, uv, vv = hessians[..., 0, 0], hessians[..., 0, 1], hessians[..., 1, 1]
            least = (uu + vv) / 2 - np.hypot((uu - vv) / 2, uv)
            is_wrong = least < -np.sqrt(_NOISE) * np.abs(hessians).max(axis=(-1, -2))
    # Doubles may cancel at a few points, as near a removable pole.
    return bool(np.any(is_wrong.sum(axis=1) > 2))


def _samples(lower: Array, upper: Array) -> Array:
    """A row for each entry. Those outside its range are NaN."""
    rows = (lower + _STEPS, upper - _STEPS, _STEPS, -_STEPS, lower + _SHARES * (upper - lower))
    points = np.hstack(np.broadcast_arrays(*rows))
    return np.where((lower < points) & (points < upper), points, np.nan)
