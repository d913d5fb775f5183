"""Inverses, determinants and products of matrices, as convex atoms and Schur complements."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ...rules.atoms.inverses import WITHOUT_GRAPHS
from ...rules.atoms.matrix import fraction, lambda_max, log_det, tr_inv
from ...rules.declaring.cones import SEMIDEFINITE, from_triangle, triangle
from ...rules.rewrites.step import Step
from ...terms.evaluation.evaluate import Values
from ...terms.printing.text import show
from ...terms.table import Array
from ...terms.term import Term, symbols, walk
from ..format.model import Model, Reading
from .change import CLAIM, KeepsVariables, Words

_SPECTRAL = (fraction, lambda_max, log_det, tr_inv)


class MatrixForms(KeepsVariables):
    """The step's terms are the statements that change, and then the matrices that are symmetric or
    semidefinite only up to rounding. The variables stay, and so does each affine constraint."""

    rule = "matrix-forms"
    relies_on_bounds = True
    file_note = "Inverses and products of matrices are written as Schur complements."

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        if cls.is_promising(reading, refused) or any(c.op in _SPECTRAL for c in _calls(refused)):
            statements, forgiven = _due(reading)
            if statements:
                yield Step(cls.rule, CLAIM, (*statements, *forgiven))

    @classmethod
    def is_promising(cls, reading: Reading, statement: Term) -> bool:
        calls = _calls(statement)
        if any(call.op in (*WITHOUT_GRAPHS, SEMIDEFINITE) for call in calls):
            return True
        of_curved = any(call.op in _SPECTRAL and not call.args[-1].linear for call in calls)
        return of_curved or sum(call.op is log_det for call in calls) > 1

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        statements, forgiven = _due(reading)
        if step.introduces or not statements:
            return "no matrix has a form that the model's facts allow"
        if statements != [term for term in step.terms if term.op.sort != "number"]:
            return "it does not list the statements that change"
        if not set(forgiven) <= set(step.terms):
            return "it does not list a matrix whose rounding it forgives"
        return None

    @classmethod
    def forgiven(cls, step: Step) -> list[Term]:
        return [term for term in step.terms if term.op.sort == "number"]

    def new_problem(self) -> Model:
        from .matrices.forms import reformulated

        return reformulated(Reading.of(self.before))[0]

    def multiplier(
        self, position: int, new: Mapping[int, Array | None], point: Values
    ) -> Array | None:
        """That of a Schur complement is the leading block of that of the whole matrix."""
        old, whole = self.before.constraints[position], self.after.constraints[position]
        if old.op is not SEMIDEFINITE or old.args[0].shape == whole.args[0].shape:
            return new[position]
        rows, columns, weights = triangle(old.args[0].shape[0])
        matrix = from_triangle(np.asarray(new[position]), whole.args[0].shape[0])
        return matrix[rows, columns] * weights

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        statements = [term for term in step.terms if term.op.sort != "number"]
        return "Semidefinite matrices give convex forms to ", *listed(statements)

    def phrase(self) -> str:
        return "by the symmetry and definiteness of its matrices"


CHANGE = MatrixForms


def missing_facts(reading: Reading, statement: Term) -> list[str]:
    """For a refusal: the matrices that are inverted, but not shown symmetric and semidefinite."""
    matrices = [c.args[0] for c in _calls(statement) if c.op in WITHOUT_GRAPHS and c.args[0].linear]
    if not matrices:
        return []
    from .matrices.facts import Facts

    facts, lines = Facts(reading), []
    for matrix in dict.fromkeys(matrices):
        name = show(matrix, 60)
        if not facts.is_symmetric(matrix):
            lines.append(
                f"{name} is not shown symmetric; if it is, use symmetric=True or PSD=True."
            )
        elif not facts.sign(matrix):
            lines.append(f"{name} is not shown semidefinite; if it is, add {name} >> 0.")
    return lines


def _calls(statement: Term) -> list[Term]:
    return [term for term in walk([statement], stop=lambda t: t.linear) if not term.linear]


def _due(reading: Reading) -> tuple[list[Term], list[Term]]:
    from .matrices.forms import reformulated  # most models need none of it

    before, (after, forgiven) = reading.model, reformulated(reading)
    if set(symbols(after.roots)) != set(symbols(before.roots)):
        return [], []  # a variable that cancels would be left with no value
    pairs = zip(before.roots, after.roots, strict=True)
    return [old for old, new in pairs if old is not new], forgiven
