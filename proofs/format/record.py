"""What a certificate holds. docs/certificates.md gives the format."""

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

    def __repr__(self) -> str:
        return f"<certificate of {len(self.steps)} steps>"
