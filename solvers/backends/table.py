"""Every back end: its name, the programs that it takes, and where its code is.

A back end is a module with a function `solve(program, settings) -> Answer`, and a line in
`BACK_ENDS`. The module is imported on first use, and its answers are tested by the driver.
Those that take integers are run by the searches in `integers/` and `integer_cones/` instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
    def only_searches(self) -> bool:
        """Whether it searches among integers, and leaves the rest to the default solvers."""
        return bool(self.with_integers) and not self.classes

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


class ThroughCvxpy(BackEnd):
    """A solver that CVXPY runs for us. Only naming it imports CVXPY, which knows its cones."""

    @property
    def is_installed(self) -> bool:
        return not self._missing()

    def _missing(self) -> list[str]:
        return [package for package in ("cvxpy", str(self.library)) if find_spec(package) is None]

    def imported(self) -> ModuleType:
        if missing := self._missing():
            raise SolverError(
                f"{self.name} is run through CVXPY; install {' and '.join(missing)}, or leave "
                "out `solver` to use a solver that comes with cvxegg"
            )
        return super().imported()

    def classes_for(self, program: Program) -> set[str]:
        found: set[str] = self.imported().cone_classes(self.name, bool(program.integer.any()))
        return found

    def takes(self, program: Program) -> bool:
        return self.lacks(program) is None

    def lacks(self, program: Program) -> str | None:
        """A class of cones in the program that it does not take, or "integer"."""
        cones, taken = program.cones, self.classes_for(program)
        used = {"pow": cones.pow, "exp": cones.exp, "sdp": cones.psd, "socp": cones.soc}
        needed = [program.cone_class, *(name for name in used if used[name])]
        return next((name for name in needed if name not in taken), None) if taken else "integer"

    def narrower_cone(self, program: Program) -> str | None:
        """The `cone=` under which it might take a model whose usual program it does not."""
        taken, cones = self.classes_for(program), program.cones
        used = {"exp": cones.exp, "sdp": cones.psd, "pow": cones.pow, "socp": 1, "qp": 1, "lp": 1}
        fitting = (name for name in used if used[name] and name in taken)
        return None if self.takes(program) else next(fitting, None)

    def load(self) -> Callable[[Program, Settings], Answer]:
        return partial(self.imported().solve, self.name)


# CVXPY's other solvers, each with the package that it needs.
_OF_CVXPY = {
    "CBC": "cylp", "COPT": "coptpy", "COSMO": "cosmopy", "CPLEX": "cplex", "CUCLARABEL": "cupy",
    "CUOPT": "cuopt", "CVXOPT": "cvxopt", "DAQP": "daqp", "DIFFCP": "diffcp", "ECOS": "ecos",
    "ECOS_BB": "ecos", "GLOP": "ortools", "GLPK": "cvxopt", "GLPK_MI": "cvxopt",
    "GUROBI": "gurobipy", "KNITRO": "knitro", "MOREAU": "moreau", "MOSEK": "mosek", "MPAX": "mpax",
    "NAG": "naginterfaces", "OSQP": "osqp", "PDCS": "cupy", "PDLP": "ortools",
    "PROXQP": "proxsuite", "QOCO": "qoco", "QPALM": "qpalm", "SCIPY": "scipy", "SDPA": "sdpap",
    "XPRESS": "xpress",
}  # fmt: skip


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
        BackEnd("BRANCH_AND_BOUND", ".clarabel", (), CONIC),
        BackEnd("SCIP", ".scip", (), (*QUADRATIC, "socp"), "pyscipopt"),
        BackEnd("BARRIER", ".barrier", ANY, objection=_lacks_barriers),
        BackEnd("CUTTING_PLANE", ".cutting_plane", ANY, ANY, limit_is_final=True),
        *(
            ThroughCvxpy(name, ".through_cvxpy", (), library=package, bounds_as_rows=True)
            for name, package in _OF_CVXPY.items()
        ),
    )
}


def installed() -> list[str]:
    return [name for name, back_end in BACK_ENDS.items() if back_end.is_installed]


def is_idle_search(solver: object, program: Program) -> bool:
    """Whether a name is that of a search among integers, and the program has none."""
    back_end = BACK_ENDS.get(str(solver).upper())
    if back_end is None or program.integer.any():
        return False
    return back_end.only_searches and back_end.is_installed


def through_cvxpy(solver: object) -> ThroughCvxpy | None:
    """The back end of this name, in any case, if CVXPY runs it."""
    back_end = BACK_ENDS.get(str(solver).upper())
    return back_end if isinstance(back_end, ThroughCvxpy) else None
