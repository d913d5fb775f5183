"""A derivation with its expansion and program: all that is kept between solves."""

import numpy as np

from ..canon.assemble import Assembly
from ..canon.program import Program
from ..canon.quadratic import is_same
from ..proofs.check.answers.open_set import OpenSet
from ..proofs.check.answers.outcome import Translation
from ..rewrite.derive import Derivation
from ..rewrite.expand import Expanded
from .prover import same_values, values_of


class Compiled:
    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation
        self._values = values_of(derivation.written)
        self._expand()
        self._program: Program | None = None

    def _expand(self, by_factors: bool = False) -> None:
        self._by_factors, self.expanded = by_factors, Expanded(self.derivation, by_factors)
        self.assembly = Assembly(self.expanded.expansion, self.expanded.objective)
        found, columns = self.derivation, self.expanded.expansion.variables
        models = tuple(step for step in self.expanded.steps if step.claim == "disciplines")
        self.translation = Translation(
            found.written,
            found.accounts,
            found.changes,
            columns,
            found.analysis.library,
            models,
            self.expanded.expansion.has_definitions,
        )
        self._accurate: Program | None = None
        self.open_set = OpenSet(self.translation, self.expanded.expansion.statements)

    def program(self) -> Program:
        """The program for the parameters' current values."""
        values = values_of(self.derivation.written)
        if not same_values(values, self._values):
            if self.expanded.expansion.reads_parameters or self._by_factors:
                self._expand()
            self._program, self._values = None, values
        if self._program is None:
            program = self.assembly.program()
            self._program = self._found_accurately(program) if self.assembly.cancels() else program
        return self._program

    def _found_accurately(self, rough: Program) -> Program:
        """By the checker's assembly, which is slower but keeps the digits of sums that cancel."""
        from ..proofs.check.exact.assembly import Assembled

        with np.errstate(all="ignore"):
            assembled = Assembled(self.expanded.expansion, self.expanded.objective)
            program = assembled.program(assembled.table)
        for known in (rough, self._accurate):
            if known is not None and _have_same_matrices(known, program):
                # Warm starts and factorisations go with the matrices.
                return known.with_vectors(program.c, program.offset, program.b)
        self._accurate = program
        return program

    def factor_forms(self) -> None:
        """Make sums of squares of the objective's quadratic forms, until a parameter changes."""
        self._expand(by_factors=True)
        self._program = None


def _have_same_matrices(one: Program, other: Program) -> bool:
    if one.P is None or other.P is None:
        return one.P is other.P and is_same(one.A, other.A)
    return is_same(one.P, other.P) and is_same(one.A, other.A)
