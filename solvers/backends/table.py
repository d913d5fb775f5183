"""Every back end: its name, the programs that it takes, and where its code is.

A back end is a module with a function `solve(program, settings) -> Answer`, and a line in
`BACK_ENDS`. The module is imported on first use, and its answers are tested by the driver.
Those that take integers are run by the searches in `integers/` and `integer_cones/` instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from ...terms.errors import SolverError

if TYPE_CHECKING:
    from ...canon.program import Answer, Program
    from ..running.settings import Settings

# Values of `Program.cone_class`.
LINEAR = ("lp",)
QUADRATIC = (*LINEAR, "qp")
CONIC = (*QUADRATIC, "socp", "pow", "exp", "sdp")
ANY = (*CONIC, "smooth")


@dataclass(frozen=True)
class BackEnd:
    name: str  # in capitals
    module: str  # with a leading dot, one in this folder
    classes: tuple[str, ...]
    with_integers: tuple[str, ...] = ()  # the classes in which it takes integer variables
    library: str | None = None  # the package that its module imports
    bounds_as_rows: bool = False  # whether `compile` prepares `Program.without_bounds` for it
    limit_is_final: bool = False  # whether no other attempt follows one that reached a limit
    objection: Callable[[Program], str | None] = lambda _: None  # to a program of its classes

    @property
    def takes_oracles(self) -> bool:
        """Such a back end gets the program as it is: simple implementations cannot be rescaled."""
        return "smooth" in self.classes

    @property
    def is_installed(self) -> bool:
        return self.library is None or find_spec(self.library) is not None

    def takes(self, program: Program) -> bool:
        classes = self.with_integers if program.integer.any() else self.classes
        return program.cone_class in classes and self.objection(program) is None

    def imported(self) -> ModuleType:
        try:
            return import_module(self.module, __package__)
        except ModuleNotFoundError as error:
            if error.name != self.library:
                raise
            raise SolverError(f"{self.name} needs the package {self.library}") from None

    def load(self) -> Callable[[Program, Settings], Answer]:
        solve: Callable[[Program, Settings], Answer] = self.imported().solve
        return solve


def _lacks_integers(program: Program) -> str | None:
    if program.integer.any():
        return None
    return "this solver is only for models with integer variables; leave out `solver`"


def _lacks_barriers(program: Program) -> str | None:
    has_barriers = all(oracle.has_barrier for oracle in program.oracles)
    if has_barriers and not program.cones.psd and not program.integer.any():
        return None
    return "BARRIER needs Hessians or barriers, and no integers or PSD cones; use CUTTING_PLANE"


BACK_ENDS = {
    back_end.name: back_end
    for back_end in (
        BackEnd("HIGHS", ".highs", QUADRATIC, CONIC, library="highspy", limit_is_final=True),
        BackEnd("SCS", ".scs", CONIC, library="scs", bounds_as_rows=True),
        BackEnd("CLARABEL", ".clarabel", CONIC, library="clarabel", bounds_as_rows=True),
        BackEnd("PIQP", ".piqp", QUADRATIC, library="piqp"),
        BackEnd("SCHUR", ".schur", QUADRATIC, bounds_as_rows=True),
        BackEnd("BRANCH_AND_BOUND", ".clarabel", (), CONIC, objection=_lacks_integers),
        BackEnd("SCIP", ".scip", (), (*QUADRATIC, "socp"), "pyscipopt", objection=_lacks_integers),
        BackEnd("BARRIER", ".barrier", ANY, objection=_lacks_barriers),
        BackEnd("CUTTING_PLANE", ".cutting_plane", ANY, ANY, limit_is_final=True),
    )
}


def installed() -> list[str]:
    return [name for name, back_end in BACK_ENDS.items() if back_end.is_installed]
