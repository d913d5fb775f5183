"""A derivation with its expansion and program: all that is kept between solves."""

from ..canon.assemble import Assembly
from ..canon.program import Program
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
            found.written, found.accounts, found.changes, columns, found.analysis.library, models
        )
        self.open_set = OpenSet(self.translation, self.expanded.expansion.statements)

    def program(self) -> Program:
        """The program for the parameters' current values."""
        values = values_of(self.derivation.written)
        if not same_values(values, self._values):
            if self.expanded.expansion.reads_parameters or self._by_factors:
                self._expand()
            self._program, self._values = None, values
        if self._program is None:
            self._program = self.assembly.program()
        return self._program

    def factor_forms(self) -> None:
        """Make sums of squares of the objective's quadratic forms, until a parameter changes."""
        self._expand(by_factors=True)
        self._program = None
