"""What each graph adds to the program. The file lists only its variables, so it is built again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...canon.matrix_parts import Split
from ...canon.program import Program
from ...rules.declaring.atom import Graph
from ...rules.declaring.cones import block_of
from ...rules.library import Library
from ...rules.rewrites.step import Step
from ...terms.expressions.expression import term_of
from ...terms.table import Array
from ...terms.term import DATA, Term
from ..check.replay import Replay
from ..format.naming import printable
from ..format.record import Record
from .page import Formula, Line, Words
from .wording import counted, listed, shape_of

_LINEAR = {"zero": "linear equation", "nonneg": "linear inequality"}


@dataclass
class Added:
    step: Step
    value: Term | None = None  # what takes the call's place; a membership has none
    is_square: bool = False  # whether that value is a quadratic term of the objective
    constraints: list[Term] = field(default_factory=list)


class NotingReplay(Replay):
    """A replay that keeps the model of each graph and set."""

    def __init__(self, certificate: Record, library: Library) -> None:
        self.added: list[Added] = []
        self._splits: list[Added] = []
        expanded = certificate.program is not None
        super().__init__(certificate.model, certificate.steps, library, expanded)

    def choose(self, call: Term, in_objective: bool) -> tuple[Graph, Array | None]:
        graph, witness = super().choose(call, in_objective)
        self.added.append(added := Added(self._current, is_square=graph.cone == "qp"))

        def build(*inputs: Any) -> Any:
            body = graph.build(*inputs)
            added.value = term_of(body[0])
            return body

        return replace(graph, build=build), witness

    def unfold(self, membership: Term) -> None:
        super().unfold(membership)
        self.added.append(Added(self._current))

    def split(self, inequality: Term) -> Split | None:
        found = super().split(inequality)
        if found:
            self._splits.append(Added(self._current))
        return found

    def takes_tower(self, cone: Term) -> bool:
        found = super().takes_tower(cone)
        if found:
            self._splits.append(Added(self._current))
        return found

    def shared(self, statements: list[Term]) -> list[Term]:
        for added, parts in zip(self._splits, self.expansion.parts.values(), strict=True):
            added.constraints = [self.expansion.statements[at] for at in parts]
        self.added += self._splits
        terms = super().shared(statements)
        if terms:
            self.added.append(Added(self._current))
        return terms

    def needs_rewriting(self, curvature: str, objective: Term) -> bool:
        is_bounded = super().needs_rewriting(curvature, objective)
        if is_bounded:
            self.added[-1].value = self.added[-1].step.introduces[-1]
        return is_bounded

    def disciplined(self, statements: list[Term]) -> list[Term]:
        added = self.added[-1]
        added.constraints = super().disciplined(statements)
        return added.constraints


def graph_lines(added: Added, names: Mapping[Term, str]) -> list[Line]:
    if added.step.claim == "defines":
        pairs = zip(added.step.introduces, added.step.terms, strict=True)
        return [
            Line(0, ("Each term that many rows share gets a variable",), "statement"),
            *(Line(1, (variable, " equals ", term)) for variable, term in pairs),
        ]
    subject = added.step.terms[0]
    head: Words = (subject, " is replaced by the constraints of its set")
    if added.step.claim == "splits":
        head = (subject, " is replaced by smaller cones")
    if added.value is not None:
        head = (subject, " is replaced by ", added.value)
        if added.is_square:
            head += (", a quadratic term of the program's objective",)
    lines = [Line(0, head, "statement")]
    new = [term for term in added.step.introduces if term.op is not DATA]
    for shape in dict.fromkeys(variable.shape for variable in new):
        alike = [variable for variable in new if variable.shape == shape]
        noun = "new variable " if len(alike) == 1 else "new variables "
        lines.append(
            Line(1, (noun, *listed(alike), f" of shape {shape_of(shape)}" if shape else ""))
        )
    for variable in new:
        symbol = variable.attr
        if facts := [fact for fact in (*symbol.signs[:1], symbol.structure) if fact]:
            lines.append(Line(1, (variable, f" is declared {' and '.join(facts)}")))
    for constraint in added.constraints:
        shown = Formula(constraint, names) if constraint.linear else constraint
        lines.append(Line(1, (shown, f": {_cones_of(constraint)}")))
    return lines


def _cones_of(constraint: Term) -> str:
    if not constraint.linear or constraint.args[-1].op.sort == "set":
        return "expanded in its turn"
    block = block_of(constraint)
    if block.oracle:
        return f"the set {printable(block.oracle.name)}, known by calculation"
    return _cones(block.kind, block.slack.size, block.cones)


def _cones(kind: str, rows: int, sizes: tuple[float, ...]) -> str:
    if kind in _LINEAR:
        return counted(rows, _LINEAR[kind]).replace("inequalitys", "inequalities")
    if kind in ("exp", "pow"):
        return counted(rows // 3, "exponential cone" if kind == "exp" else "power cone")
    noun, measure = ("second-order cone", "size") if kind == "soc" else ("PSD cone", "side")
    span = f"{min(sizes, default=0):g}"
    if len(set(sizes)) > 1:
        span += f" to {max(sizes):g}"
    return f"{counted(len(sizes), noun)} of {measure} {span}"


def program_line(program: Program) -> Line:
    cones, columns = program.cones, counted(program.c.size, "variable")
    if program.integer.any():
        columns += f" ({int(program.integer.sum()):,} integer)"
    kinds = [
        ("zero", cones.zero, ()),
        ("nonneg", cones.nonneg, ()),
        ("soc", sum(cones.soc), cones.soc),
        ("psd", sum(cones.psd), cones.psd),
        ("exp", 3 * cones.exp, ()),
        ("pow", 3 * len(cones.pow), ()),
    ]
    parts = [columns, *(_cones(*kind) for kind in kinds if kind[1])]
    parts += [f"the set {printable(name)}, known by calculation" for name, *_ in cones.oracle]
    parts.append(counted(program.A.nnz, "nonzero"))
    return Line(0, (f"{program.cone_class.upper()} with {', '.join(parts)}.",))
