"""Bounds on the optimal value of the problem as written, from the evidence about its program."""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...canon.expansion import Expansion
from ...canon.program import Answer
from ...rules.atoms.inverses import determinant, inverse, sigma_min
from ...rules.atoms.quad_form import assumed_quad_form, convex_quad_form
from ...rules.matrices.definiteness import is_proved_semidefinite
from ...rules.ranges.analysis import range_within
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.errors import CertificateError
from ...terms.intervals import Interval
from ...terms.term import Term, make, substitute, walk
from ..format.model import Reading
from ..format.proof import Proof
from .answers.open_set import OpenSet, contradict
from .answers.outcome import Translation
from .computed.rounding import rounded_steps
from .exact.enclosing import exact_program
from .exact.program import ExactProgram
from .exact.reasons import NotEnclosed
from .forgiven import forgiven_in
from .matrix_claims import unproved_forms, unproved_signs
from .premises import unproved_premises
from .proved.bounds import Bounds, Box
from .proved.combined import PARTS, program_bounds
from .proved.conic_leaves import is_part_of_leaf
from .written_bounds import as_written

# Parts with this prefix prove a second point feasible, at which the open conditions hold.
INSIDE = "inside_"


@dataclass(frozen=True)
class Bounding:
    """A derivation, from the problem as written to the affine statements that it became."""

    steps: list[Step]
    reading: Reading  # after any changes of the whole problem
    expansion: Expansion
    objective: Term
    translation: Translation
    open_set: OpenSet

    def bounds(self, proof: Proof) -> Bounds:
        """On the least value of the objective as written, or of its negative if it is maximised."""
        for name in proof:
            if name.removeprefix(INSIDE) not in PARTS and not is_part_of_leaf(name):
                raise CertificateError(f"proof: it has the unknown part {name[:80]!r}")
        if isinstance(self.exact, tuple):
            return Bounds(reasons=self.exact)
        found = program_bounds(self.exact, proof)
        if found.upper < math.inf and not self.has_inner_point(found.point, proof):
            reason = "no point is proved to meet the strict inequalities, signs and open domains"
            found = Bounds(found.lower, reasons=(*found.reasons, reason))
        return as_written(found, self.translation, self.reading)

    @cached_property
    def exact(self) -> ExactProgram | tuple[str, ...]:
        """The program with the problem's optimal value, or the reasons why none is known."""
        rounded = rounded_steps(self.steps) or forgiven_in(self.steps)
        doubts = (*rounded, *unproved_signs(self.steps), *self._doubts_of_ranges)
        if not doubts:
            try:
                return exact_program(self.expansion, self.objective, self.translation.changes)
            except NotEnclosed as reason:
                doubts = (str(reason),)
        return _because(doubts)

    @cached_property
    def _doubts_of_ranges(self) -> tuple[str, ...]:
        """Why interval arithmetic on the problem as written may mislead."""
        premises = unproved_premises(self.steps, self.translation.written)
        return *premises, *unproved_forms(list(self.open_set.statements()))

    @cached_property
    def signed_variables(self) -> list[Term]:
        """Those declared positive or negative, which the program allows to be zero."""
        return [variable for variable in self.translation.columns if variable.attr.strict]

    def of_empty_set(self, answer: Answer) -> Bounds:
        """For an answer that shows the open set empty, by ranges or by multipliers of its rows."""
        if answer.strict is None:
            doubts = self._doubts_of_ranges
            return Bounds(reasons=_because(doubts)) if doubts else Bounds(lower=math.inf)
        if isinstance(self.exact, tuple):
            return Bounds(reasons=self.exact)
        gaps = copy(self.expansion)
        gaps.statements = [make(ops.GE, (gap, ops.ZERO)) for gap in self.open_set.affine_gaps]
        try:
            strict = exact_program(gaps, ops.ZERO, self.translation.changes)
        except NotEnclosed as reason:
            return Bounds(reasons=_because([str(reason)]))
        rows = strict.middle.A, strict.middle.b
        are_exact = _is_unrounded(self.exact) and _is_unrounded(strict)
        if are_exact and contradict(answer, self.exact.middle, *rows):
            return Bounds(lower=math.inf)
        return Bounds(reasons=("the rows that contradict the strict inequalities are rounded",))

    def has_inner_point(self, point: Box | None, proof: Proof) -> bool:
        """Whether the open conditions leave a feasible point with the integers of `point`."""
        if not (self.open_set.conditions or self.signed_variables):
            return True
        assert point is not None and isinstance(self.exact, ExactProgram)
        if self._holds_strictly(point):
            return True
        parts = {
            name.removeprefix(INSIDE): proof[name] for name in proof if name.startswith(INSIDE)
        }
        inner, whole = program_bounds(self.exact, parts).point, self.exact.middle.integer
        if inner is None or not self._holds_strictly(inner):
            return False
        ends = (inner.lower, inner.upper, point.upper)
        return all(np.array_equal(end[whole], point.lower[whole]) for end in ends)

    def _holds_strictly(self, box: Box) -> bool:
        translation = self.translation
        lower, upper = translation.unpack(box.lower), translation.unpack(box.upper)
        for variable in self.signed_variables:
            if not np.all(Interval(lower[variable], upper[variable]).has(variable.attr.strict)):
                return False
        boxes = translation.changes.enclosures({v: Interval(lower[v], upper[v]) for v in lower})
        for condition in self.open_set.conditions:
            gap = range_within(_as_products(condition.gap), boxes)
            is_met = gap.positive | (condition.either_sign & gap.negative)
            if not (np.all(is_met | condition.is_clear) or _is_definite(condition.gap, boxes)):
                return False
        return True


def _as_products(gap: Term) -> Term:
    """With each quadratic form written out, since intervals know only the atom's sign."""
    products = {}
    for call in walk([gap]):
        if call.op in (convex_quad_form, assumed_quad_form):
            x, matrix = call.args
            products[call] = make(ops.MATMUL, (x, make(ops.MATMUL, (matrix, x))))
    return substitute([gap], products)[0]


def _is_definite(gap: Term, boxes: dict[Term, Interval]) -> bool:
    """Whether it is the determinant or least singular value of a matrix whose symmetric part is
    positive definite throughout the boxes. Both are then positive."""
    if gap.op not in (determinant, sigma_min):
        return False
    matrix = gap.args[0].args[0] if gap.args[0].op is inverse else gap.args[0]
    box = range_within(matrix, boxes).spread(matrix.shape)
    side, width = len(box.lower), np.max(box.upper - box.lower)
    # More than the norm of any move within the box, and than the rounding of this subtraction.
    margin = 2 * side * width + 4 * np.spacing(np.abs(box.lower).max())
    return bool(np.isfinite(margin)) and is_proved_semidefinite(box.lower - margin * np.eye(side))


def _because(doubts: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"no bounds, because {doubt}" for doubt in doubts)


def _is_unrounded(exact: ExactProgram) -> bool:
    radii = exact.radii
    return not any(part.any() for part in (radii.A.data, radii.b, radii.lower, radii.upper))
