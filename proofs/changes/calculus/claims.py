"""Claims about functions of one or two subterms: their check, and the problem that they lead to.

A step lists a site and its inner terms for each claim, and introduces one vector for each: how many
inner terms there are, which part of the site is meant, the claim, and then the partitions, each after
its length.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice

import numpy as np

from ....rules.calculus.addends import Part, members, parts_of
from ....rules.calculus.formulas import Formula, formula_of
from ....rules.calculus.functions import function_for
from ....rules.calculus.hessians import HessianProver
from ....rules.calculus.partitions import Case, Claim, Prover
from ....rules.ranges.analysis import constant_range
from ....rules.ranges.domains import domains_in, weak_sign
from ....rules.rewrites.step import Step
from ....terms import operators as ops
from ....terms.gather import gather_sums
from ....terms.intervals import Interval
from ....terms.printing.text import show
from ....terms.table import Array, dense
from ....terms.term import DATA, Term, data, make, substitute, walk
from ...format.model import Model, Reading

INEQUALITIES = (ops.LE, ops.LT, ops.GE, ops.GT)
WHOLE = -1  # in place of a part's number: the site is a constraint that always holds
_LARGEST_UNGATHERED = 200  # nodes
_CURVATURES, _DIRECTIONS = {1: "convex", -1: "concave"}, {1: "increasing", -1: "decreasing"}


def gathered(model: Model) -> Model:
    """Long loops become arrays, so that one claim covers them."""
    roots = [
        gather_sums([root])[0]
        if not root.linear and len(walk([root])) > _LARGEST_UNGATHERED
        else root
        for root in model.roots
    ]
    return Model(None if model.objective is None else roots.pop(0), tuple(roots))


def subject_of(site: Term) -> Term:
    return ops.excess(site) if site.op in INEQUALITIES else site


@dataclass(frozen=True)
class Function:
    """`body` as a formula in its inner terms, on the ranges that the model leaves to those."""

    body: Term
    inners: tuple[Term, ...]
    formula: Formula
    bounds: tuple[Interval, ...]

    @classmethod
    def of(cls, body: Term, inners: tuple[Term, ...], reading: Reading) -> "Function | None":
        formula = formula_of(body, inners)
        if formula is None or any(inner.fixed for inner in inners) or not body.size:
            return None
        if not set(inners) <= set(walk([body], stop=inners.__contains__)):
            return None
        if len(inners) == 2:
            are_affine = inners[0].linear and inners[1].linear
            if not are_affine or "v" not in formula.text or "max" in formula.text:
                return None
        bounds = (_with_room(reading.ranges_in_domain.interval(inner)) for inner in inners)
        return cls(body, inners, formula, tuple(bounds))

    @cached_property
    def table(self) -> Array:
        """By distinct entry: bounds on each constant, then on each inner term, and then which of
        the first inner term's are attained."""
        first = self.bounds[0]
        pairs = [
            bounds[:2] for bounds in (*map(constant_range, self.formula.constants), *self.bounds)
        ]
        lower, upper = (np.isfinite(first[at]) & np.logical_not(first[at + 2]) for at in (0, 1))
        pairs.append((lower, upper))
        spread = [np.broadcast_to(end, self.body.shape).ravel() for pair in pairs for end in pair]
        return np.unique(np.column_stack(spread).astype(float), axis=0).reshape(-1, len(pairs), 2)

    @property
    def constants(self) -> Array:
        return self.table[:, : len(self.formula.constants)]

    @property
    def boxes(self) -> Array:
        return self.table[:, len(self.formula.constants) : -1]

    def provers(self, claim: Claim, together: bool) -> Iterator[Prover | HessianProver]:
        """One for the hull of all the entries, or one for each."""
        table, count = self.table, len(self.formula.constants)
        if together:
            hull = np.column_stack([table[..., 0].min(axis=0), table[..., 1].max(axis=0)])
            hull[-1] = table[:, -1].max(axis=0) * np.isfinite(hull[count])
            table = hull[None]
        # An affine term is at an end only on the edge of the model's set, which its closure adds.
        needs_ends = claim.is_strict or not self.inners[0].linear
        kind = Prover if len(self.inners) == 1 else HessianProver
        for *pairs, attained in table.tolist():
            bounds = tuple(map(tuple, pairs))
            needs = tuple(needs_ends and bool(end) for end in attained)
            yield kind(self.formula.tree, claim, Case(bounds[:count], bounds[count:], needs))

    def is_proved(self, claim: Claim, partitions: Sequence[Sequence[float]]) -> bool:
        if len(partitions) not in (1, len(self.table)) or not np.isfinite(self.constants).all():
            return False
        provers = zip(self.provers(claim, len(partitions) == 1), partitions, strict=True)
        return all(prover.verifies(cuts) for prover, cuts in provers)

    def call(self, claim: Claim) -> Term:
        text, constants = self.formula
        atom = function_for(text, _CURVATURES[claim.curvature], _DIRECTIONS.get(claim.slope))
        ends = (data(np.asarray(end, dtype=float)) for own in self.bounds for end in own[:2])
        inners = (ops.broadcast(inner, self.body.shape) for inner in self.inners)
        return make(atom, (*inners, *constants, *ends))


def _with_room(bounds: Interval) -> Interval:
    """A single point is taken with its neighbours, so that the function has a tangent there."""
    is_point = bounds.lower == bounds.upper
    lower = np.where(is_point, np.nextafter(bounds.lower, -np.inf), bounds.lower)
    upper = np.where(is_point, np.nextafter(bounds.upper, np.inf), bounds.upper)
    return bounds._replace(lower=lower, upper=upper)


def merged(parts: list[Part], chosen: Sequence[int]) -> Term:
    return ops.balanced(ops.ADD, [parts[at].body for at in chosen])


@dataclass(frozen=True)
class Finding:
    site: Term
    parts: Sequence[int]  # that the function is the sum of; or just WHOLE
    function: Function
    claim: Claim
    partitions: Sequence[Sequence[float]]

    @property
    def witness(self) -> Term:
        numbers = [len(self.function.inners), self.parts[0], *self.claim[1:3]]
        cuts = [number for own in self.partitions for number in (len(own), *own)]
        return data(np.array([*numbers, *cuts], dtype=float))

    def words(self) -> str:
        if self.claim.value:
            return f"{show(self.site, 80)} always holds"
        shape = _CURVATURES[self.claim.curvature]
        if self.claim.slope:
            shape += f" and {_DIRECTIONS[self.claim.slope]}"
        inners = " and ".join(show(inner, 40) for inner in self.function.inners)
        return f"{show(self.function.body, 80)} is {shape} in {inners}"


def always(constraint: Term) -> Claim:
    return Claim(value=-1, is_strict=constraint.op in (ops.LT, ops.GT))


def findings_in(step: Step, reading: Reading) -> list[Finding] | None:
    """None if the step is malformed. Nothing is proved yet."""
    model, found, terms = gathered(reading.model), [], iter(step.terms)
    sites = {term for term in walk(model.roots, stop=lambda term: term.linear) if not term.linear}
    parts_by_site = cache(lambda site: parts_of(subject_of(site)))
    for witness in step.introduces:
        if not (witness.op is DATA and witness.ndim == 1 and witness.size > 4):
            return None
        count, part, slope, curvature, *numbers = dense(witness.attr.array).tolist()
        site, inners = next(terms, ops.ZERO), tuple(islice(terms, 1 if count == 1 else 2))
        is_site = site in sites and (site.op.sort == "number" or site.op in INEQUALITIES)
        if not is_site or len(inners) != count or slope not in ((-1, 0, 1) if count == 1 else (0,)):
            return None
        parts = parts_by_site(site)
        if part == WHOLE and site in model.constraints and count == 1 and not (slope or curvature):
            chosen, body, claim = [WHOLE], subject_of(site), always(site)
        elif part in range(len(parts)) and curvature in (-1, 1):
            chosen = members(parts, int(part), inners)
            body, claim = merged(parts, chosen), Claim(0, int(slope), int(curvature))
        else:
            return None
        function, partitions = Function.of(body, inners, reading), _partitions(numbers)
        if function is None or partitions is None:
            return None
        found.append(Finding(site, chosen, function, claim, partitions))
    taken = [(finding.site, at) for finding in found for at in finding.parts]
    return found if found and len(taken) == len(set(taken)) and not list(terms) else None


def _partitions(numbers: list[float]) -> list[list[float]] | None:
    found, at = [], 0
    while at < len(numbers):
        if not (0 <= numbers[at] < len(numbers) - at and numbers[at] % 1 == 0):
            return None
        start, at = at + 1, at + 1 + int(numbers[at])
        found.append(numbers[start:at])
    return found


def changed(reading: Reading, findings: Sequence[Finding]) -> Model:
    """The affine domains of the calls that give way become constraints, as the ranges rest on them."""
    model = gathered(reading.model)
    by_site: dict[Term, dict[int, Finding]] = defaultdict(dict)
    for finding in findings:
        by_site[finding.site] |= dict.fromkeys(finding.parts, finding)
    new: dict[Term, Term] = {}
    for site in walk(model.roots, stop=lambda term: term.linear):
        if site in by_site:
            (new[site],) = substitute([_restated(site, by_site[site])], new)
    after = model.replacing(new)
    standing, kept = set(walk(after.roots, stop=lambda term: term.linear)), []
    for call, domain in domains_in(finding.function.body for finding in findings):
        if domain.linear and call not in standing and not _is_implied(domain, reading):
            kept.append(domain)
    return Model(after.objective, (*after.constraints, *dict.fromkeys(kept)))


def _is_implied(domain: Term, reading: Reading) -> bool:
    fact = weak_sign(domain)
    return fact is not None and reading.ranges.shows(*fact)


def _restated(site: Term, findings: dict[int, Finding]) -> Term:
    if WHOLE in findings:  # its variables stay in the problem, and its multiplier is zero
        inner = ops.broadcast(findings[WHOLE].function.inners[0], site.shape)
        return make(ops.LE, (make(ops.MUL, (ops.ZERO, inner)), ops.ONE))
    addends = []
    for at, part in enumerate(parts_of(subject_of(site))):
        if at not in findings:
            addends.append(part.summed(part.body))
        elif at == findings[at].parts[0]:
            addends.append(part.summed(findings[at].function.call(findings[at].claim)))
    total = ops.broadcast(ops.balanced(ops.ADD, addends), site.shape)
    if site.op not in INEQUALITIES:
        return total
    return make(ops.LT if site.op in (ops.LT, ops.GT) else ops.LE, (total, ops.ZERO))
