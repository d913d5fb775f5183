"""A derivation with its expansion and program: all that is kept between solves."""

from .canon.assemble import Assembly
from .proofs.program import Program
from .rewrite.derive import Derivation
from .rewrite.expand import Expanded
from .terms.table import Array


class Compiled:
    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation
        self._values = self._parameter_values()
        self._expand()
        self._program = self.assembly.program()

    def _parameter_values(self) -> list[Array]:
        return [parameter.attr.value for parameter in self.derivation.reading.parameters]

    def _expand(self) -> None:
        self.expanded = Expanded(self.derivation)
        self.assembly = Assembly(self.expanded.expansion, self.expanded.objective)

    def program(self) -> Program:
        """The program for the parameters' current values."""
        values = self._parameter_values()
        if any(new is not old for new, old in zip(values, self._values, strict=True)):
            if self.expanded.expansion.reads_parameters:
                self._expand()
            self._program, self._values = self.assembly.program(), values
        return self._program
