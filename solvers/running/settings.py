"""What a caller asks of a back end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...canon.program import Answer, Program
from ...terms.errors import SolverError

# Gives the tested answer to a program by the default solvers, for methods that solve many.
Subsolver = Callable[[Program, "Settings"], Answer]


@dataclass(frozen=True)
class Settings:
    time_limit: float | None = None  # seconds
    verbose: bool = False
    warm_start: bool = True  # from the last solve of the same matrices
    previous: Answer | None = None  # to start from when the matrices have changed
    options: dict[str, Any] = field(default_factory=dict)  # under the solver's own names
    patience: int | None = None  # SCS stops once it seems to need more iterations than this
    starts_inside: bool = False  # HiGHS's interior-point method, until there is a basis
    basis_from: str | None = None  # the back end whose optimum gives HiGHS its first basis
    subsolver: Subsolver | None = None  # the driver sets it for each attempt

    def only(self, option: str, solver: str) -> Any:
        """The value of the one option that a solver takes, or None."""
        if others := self.options.keys() - {option}:
            raise SolverError(f"{solver} takes only the option {option}, not {', '.join(others)}")
        return self.options.get(option)
