"""The solves that follow the one a user asked for: for duals, witnesses and diagnoses."""

from ..canon.program import Answer, Program
from ..terms.errors import SolverError
from . import driver
from .backends.table import BACK_ENDS
from .running.deadline import Deadline
from .running.settings import Settings


class FurtherSolves:
    """They share one time limit, and go to the solver that the user named."""

    def __init__(self, solver: str | None, time_limit: float | None) -> None:
        self.named = None if solver is None else str(solver).upper()
        self._time_limit, self._deadline = time_limit, Deadline(time_limit)

    def afresh(self) -> "FurtherSolves":
        """With the whole time limit again."""
        return FurtherSolves(self.named, self._time_limit)

    def solve(self, program: Program, default: str | None = None) -> Answer | None:
        """`default` serves if no solver that suits the program was named."""
        named = BACK_ENDS.get(self.named or "")
        # A method for simple implementations gives no multipliers for other programs.
        if named and named.takes(program) and named.takes_oracles == bool(program.oracles):
            return self.solve_by(program, named.name)
        return self.solve_by(program, default)

    def solve_by(self, program: Program, solver: str | None) -> Answer | None:
        """None if the time is up, or the solver gives nothing."""
        if self._deadline.has_passed():
            return None
        try:
            return driver.solve(program, solver, Settings(self._deadline.time_left()))
        except SolverError:
            return None
