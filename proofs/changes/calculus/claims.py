"""Claims about functions of one subterm: their check, and the problem that they lead to.

A step lists a site and an inner term for each claim, and introduces one vector for each: which part
of the site is meant, the claim, and then the partitions, each after its length.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....rules.calculus.addends import parts_of
from ....rules.calculus.formulas import Formula, formula_of
from ....rules.calculus.functions import function_for
from ....rules.calculus.partitions import Case, Claim, Prover
from ....rules.ranges.analysis import constant_range
from ....rules.ranges.domains import domains_in, weak_sign
from ....rules.rewrites.step import Step
from ....terms import operators as ops
from ....terms.gather import gather_sums
from ....terms.intervals import Interval
from ....terms.printing.text import show
from ....terms.table import dense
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
    """`body` as a formula in `inner`, on the range that the model leaves to that."""

    body: Term
    inner: Term
    formula: Formula
    bounds: Interval

    @classmethod
    def of(cls, body: Term, inner: Term, reading: Reading) -> "Function | None":
        formula = formula_of(body, inner)
        if formula is None or inner.fixed or not body.size:
            return None
        return cls(body, inner, formula, reading.ranges_in_domain.interval(inner))

    @cached_property
    def table(self) -> np.ndarray:
        """A row for each distinct entry: bounds on each constant and on `inner`, and which of the
        last two are attained."""
        bounds = self.bounds
        columns = [end for c in self.formula.constants for end in constant_range(c)[:2]]
        columns += [bounds.lower, bounds.upper]
        columns += [np.isfinite(bounds[at]) & np.logical_not(bounds[at + 2]) for at in (0, 1)]
        spread = [np.broadcast_to(column, self.body.shape).ravel() for column in columns]
        return np.unique(np.column_stack(spread).astype(float), axis=0)

    def provers(self, claim: Claim, together: bool) -> Iterator[Prover]:
        """One for the hull of all the entries, or one for each."""
        table = self.table
        if together:
            hull = np.where(np.arange(table.shape[1]) % 2, table.max(axis=0), table.min(axis=0))
            hull[-2:] = table[:, -2:].max(axis=0) * np.isfinite(hull[-4:-2])
            table = hull[None]
        # An affine term is at an end only on the edge of the model's set, which its closure adds.
        needs_ends = claim.is_strict or not self.inner.linear
        for *ends, lower, upper, has_lower, has_upper in table.tolist():
            constants = tuple(zip(ends[::2], ends[1::2], strict=True))
            needs = needs_ends and bool(has_lower), needs_ends and bool(has_upper)
            yield Prover(self.formula.tree, claim, Case(constants, lower, upper, *needs))

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.table[:, :-4]).all())

    def is_proved(self, claim: Claim, partitions: Sequence[Sequence[float]]) -> bool:
        if len(partitions) not in (1, len(self.table)) or not self.is_finite:
            return False
        provers = self.provers(claim, len(partitions) == 1)
        return all(map(Prover.verifies, provers, partitions))

    def call(self, claim: Claim) -> Term:
        text, constants = self.formula
        atom = function_for(text, _CURVATURES[claim.curvature], _DIRECTIONS.get(claim.slope))
        ends = (data(np.asarray(end, dtype=float)) for end in self.bounds[:2])
        return make(atom, (ops.broadcast(self.inner, self.body.shape), *constants, *ends))


@dataclass(frozen=True)
class Finding:
    site: Term
    part: int
    function: Function
    claim: Claim
    partitions: Sequence[Sequence[float]]

    @property
    def witness(self) -> Term:
        numbers = [self.part, self.claim.slope, self.claim.curvature]
        cuts = [number for own in self.partitions for number in (len(own), *own)]
        return data(np.array([*numbers, *cuts], dtype=float))

    def words(self) -> str:
        if self.part == WHOLE:
            return f"{show(self.site, 80)} always holds"
        shape = _CURVATURES[self.claim.curvature]
        if self.claim.slope:
            shape += f" and {_DIRECTIONS[self.claim.slope]}"
        return f"{show(self.function.body, 80)} is {shape} in {show(self.function.inner, 40)}"


def always(constraint: Term) -> Claim:
    return Claim(value=-1, is_strict=constraint.op in (ops.LT, ops.GT))


def findings_in(step: Step, reading: Reading) -> list[Finding] | None:
    """None if the step is malformed. Nothing is proved yet."""
    if not step.terms or len(step.terms) != 2 * len(step.introduces):
        return None
    model, found = gathered(reading.model), []
    sites = set(walk(model.roots, stop=lambda term: term.linear))
    parts = {}
    for site, inner, witness in zip(
        step.terms[::2], step.terms[1::2], step.introduces, strict=True
    ):
        is_vector = witness.op is DATA and witness.ndim == 1 and witness.size > 3
        is_site = site in sites and (site.op.sort == "number" or site.op in INEQUALITIES)
        if not (is_vector and is_site) or site.linear:
            return None
        part, slope, curvature, *numbers = dense(witness.attr.array).tolist()
        if site not in parts:
            parts[site] = parts_of(subject_of(site))
        if part == WHOLE and site in model.constraints and not (slope or curvature):
            body, claim = subject_of(site), always(site)
        elif part in range(len(parts[site])) and slope in (-1, 0, 1) and curvature in (-1, 1):
            body, claim = parts[site][int(part)].body, Claim(0, int(slope), int(curvature))
        else:
            return None
        function, partitions = Function.of(body, inner, reading), _partitions(numbers)
        if function is None or partitions is None:
            return None
        found.append(Finding(site, int(part), function, claim, partitions))
    return found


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
    model, by_site = gathered(reading.model), {}
    for finding in findings:
        by_site.setdefault(finding.site, {})[finding.part] = finding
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
        inner = ops.broadcast(findings[WHOLE].function.inner, site.shape)
        return make(ops.LE, (make(ops.MUL, (ops.ZERO, inner)), ops.ONE))
    addends = [
        part.summed(findings[at].function.call(findings[at].claim) if at in findings else part.body)
        for at, part in enumerate(parts_of(subject_of(site)))
    ]
    total = ops.broadcast(ops.balanced(ops.ADD, addends), site.shape)
    if site.op not in INEQUALITIES:
        return total
    return make(ops.LT if site.op in (ops.LT, ops.GT) else ops.LE, (total, ops.ZERO))
