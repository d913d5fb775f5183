"""What a certificate holds. docs/certificate-format.md gives the format."""

from dataclasses import dataclass, field
from typing import Any

from ...canon.program import Answer, Program
from ...rules.rewrites.step import Step
from ...terms.table import Array
from ...terms.term import Term
from .model import Model
from .proof import Proof

FORMAT = 2
READABLE_FORMATS = (1, 2)
Json = Any
DataName = tuple[int, Term, str]  # a position among the roots, a constant in that one, its name
EntryNames = tuple[Term | int, tuple[str, ...]]  # of a variable, or a constraint by its position
LONGEST_ENTRY_NAME = 255  # characters


@dataclass(frozen=True, eq=False)
class LevelEvidence:
    """The answer to a quasiconvex problem. proofs/levels/family.py makes the problems of its parts."""

    base: "Record"  # of the feasible set
    status: str | None = None
    point: dict[Term, Array] | None = None
    level: float | None = None  # a value of the objective that no feasible point reaches
    bound: "Record | None" = None  # that this level is infeasible, or that a ratio runs away
    pole: dict[Term, Array] | None = None  # a point towards which a ratio runs away

    @property
    def parts(self) -> list["Record"]:
        return [self.base] if self.bound is None else [self.base, self.bound]


@dataclass(eq=False, repr=False)
class Record:
    """A problem, its derivation, the program that it became, and the answer if there is one."""

    model: Model
    steps: list[Step]
    parameter_values: dict[Term, Array] = field(default_factory=dict)
    program: Program | None = None  # None while a parameter has no value
    answer: Answer | None = None
    value: float | None = None  # of the objective as written
    assumes: list[dict[str, str]] = field(default_factory=list)  # of items that are not built in
    format: int = FORMAT  # of the file that it was read from
    proof: Proof | None = None  # the evidence for bounds, if any was sought
    levels: LevelEvidence | None = None  # in place of the steps, for a quasiconvex problem
    # For readers alone: nothing that is checked depends on these.
    data_names: tuple[DataName, ...] = ()
    labels: tuple[tuple[int, str], ...] = ()  # by the position of a constraint
    entry_names: tuple[EntryNames, ...] = ()
    first_index: int = 0  # what the first entry of an array is called
    is_compared: bool = False  # with a reader's own problem, which gave the names; never saved

    def __repr__(self) -> str:
        parts = self.levels.parts if self.levels else [self]
        return f"<certificate of {sum(len(part.steps) for part in parts)} steps>"
