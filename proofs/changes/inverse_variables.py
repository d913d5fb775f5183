"""The inverse of a positive definite matrix as the variable, as in estimating a covariance."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from ...rules.atoms.exponential import log
from ...rules.atoms.inverses import determinant, inverse
from ...rules.atoms.matrix import log_det
from ...rules.declaring.cones import SEMIDEFINITE, from_triangle, triangle
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.printing.text import show
from ...terms.symbol import Symbol
from ...terms.table import Array
from ...terms.term import VARIABLE, Term, apply, is_known, leaf, make, symbols, walk
from ..format.model import Model, Reading
from .change import CLAIM, ReplacesVariables

_SCALAR_STATEMENTS = (ops.MINIMIZE, ops.MAXIMIZE, *ops.COMPARISONS)


class InverseVariables(ReplacesVariables):
    """Each of the step's terms, a semidefinite variable that the model inverts, is the inverse of
    one that the step introduces. A bound by a definite constant turns round: `R >> L` becomes
    `S << inv(L)`. The variable may stand nowhere else but in `inv`, `det` and `log_det`."""

    rule = "inverse-variables"
    prefix, plural = "inv", "Inverses"
    file_note = "A column named inv_NAME belongs to the inverse of the variable NAME."

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        variables = tuple(
            v
            for v in _inverted_in([refused])
            if _needs_inverting(v, refused) and _can_invert(v, reading)
        )
        if variables:
            yield Step(cls.rule, CLAIM, variables, introduces=tuple(map(_inverse_of, variables)))

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        if not len(step.terms) == len(step.introduces) == len({*step.terms}) > 0:
            return "it is malformed"
        for variable, new in zip(step.terms, step.introduces, strict=True):
            if not _can_invert(variable, reading):
                return f"{variable} is not a definite variable that appears only in bounds and inverses"
            if new.op is not VARIABLE or not new.attr.declares_the_same(_inverse_of(variable).attr):
                return f"{new} is not its inverse"
        return None

    def new_problem(self) -> Model:
        new = {}
        for old, S in self.replacements.items():
            new[make(inverse, (old,))] = S
            new[make(determinant, (old,))] = make(determinant, (make(inverse, (S,)),))
            new[make(log_det, (old,))] = make(ops.NEG, (make(log_det, (S,)),))
            for constraint in self.before.constraints:
                if bound := _as_bound(constraint, old):
                    new[constraint] = make(SEMIDEFINITE, (_turned(S, *bound),))
        return self.before.replacing(new)

    def values(self, point: Values) -> Values:
        return {old: _symmetric_inverse(point[S]) for old, S in self.replacements.items()}

    def radii(self, point: Values, moves: Values) -> Values:
        found = {}
        for old, S in self.replacements.items():
            least, move = np.linalg.eigvalsh(point[S])[0], np.linalg.norm(moves[S])
            radius = move / (least * (least - move)) if least > move else np.inf
            found[old] = np.full(old.shape, radius)
        return found

    def multiplier(
        self, position: int, new: Mapping[int, Array | None], point: Values
    ) -> Array | None:
        """`S` moves by `-S @ dR @ S`."""
        for old, S in self.replacements.items():
            if bound := _as_bound(self.before.constraints[position], old):
                rows, columns, weights = triangle(S.shape[0])
                matrix = point[S] @ from_triangle(np.asarray(new[position]), S.shape[0]) @ point[S]
                return matrix[rows, columns] * weights / abs(float(bound[0]))
        return new[position]

    def phrase(self) -> str:
        return "in the inverse of " + ", ".join(map(show, self.step.terms))


CHANGE = InverseVariables


def _symmetric_inverse(matrix: Array) -> Array:
    """Not finite where the matrix is singular."""
    values, vectors = np.linalg.eigh(matrix)
    found = vectors / np.maximum(values, 0.0) @ vectors.T
    return (found + found.T) / 2


def _inverted_in(roots: list[Term]) -> list[Term]:
    calls = (t for t in walk(roots, stop=lambda t: t.linear) if t.op is inverse)
    return [call.args[0] for call in calls if call.args[0].op is VARIABLE]


def _needs_inverting(variable: Term, statement: Term) -> bool:
    """A guess: its determinant stands there too, and not as the convex `-log(det(variable))`."""
    from .matrices.algebra import summands

    volume = make(determinant, (variable,))
    logarithms = make(log, (volume,)), make(log_det, (variable,))
    calls = set(walk([statement], stop=lambda t: t.linear))
    if statement.op not in _SCALAR_STATEMENTS or calls.isdisjoint((volume, *logarithms)):
        return False
    parts = summands(ops.excess(statement))
    return not any(parts.get(logarithm, 0) < 0 for logarithm in logarithms)


def _inverse_of(variable: Term) -> Term:
    name = variable.attr.name
    symbol = Symbol(variable.shape, None if name is None else f"inv_{name}", structure="PSD")
    return leaf(VARIABLE, symbol, symbol.shape)


def _as_bound(constraint: Term, variable: Term) -> tuple[Fraction, Term | None] | None:
    """`c` and `L`, if it says `c * (variable - L) >> 0` of an `L` that is definite, or zero (None)."""
    from .matrices.algebra import less, summands, total
    from .matrices.facts import is_proved_definite

    if constraint.op is not SEMIDEFINITE or constraint.args[0].shape != variable.shape:
        return None
    parts = summands(constraint.args[0])
    weight = parts.pop(variable, None)
    if not weight or not all(map(is_known, parts)):
        return None
    if not parts:
        return (weight, None) if weight > 0 else None
    limit = total(less({}, parts, 1 / weight), variable.shape)
    return (weight, limit) if is_proved_definite(limit) else None


def _turned(S: Term, weight: Fraction, limit: Term | None) -> Term:
    if limit is None:
        return S
    sides = (apply(inverse, (limit,)), S)
    return make(ops.SUB, sides if weight > 0 else sides[::-1])


def _can_invert(variable: Term, reading: Reading) -> bool:
    roots, symbol = reading.model.roots, variable.attr
    if variable not in _inverted_in(roots) or symbol.structure not in ("symmetric", "PSD"):
        return False
    is_bounded = np.isfinite(symbol.lower).any() or np.isfinite(symbol.upper).any()
    if is_bounded or symbol.strict or np.any(symbol.integer):
        return False
    bounds = {c: bound for c in reading.model.constraints if (bound := _as_bound(c, variable))}
    own = {make(op, (variable,)) for op in (inverse, determinant, log_det)}
    others = walk([root for root in roots if root not in bounds], stop=own.__contains__)
    is_semidefinite = symbol.structure == "PSD" or any(c > 0 for c, _ in bounds.values())
    if variable in symbols([term for term in others if not term.args]):  # alone, or in a stack
        return False
    return is_semidefinite or make(log_det, (variable,)) in others
