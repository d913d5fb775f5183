"""Find a small set of constraints, entries and attributes that cannot all hold."""

import re
from collections.abc import Sequence

import numpy as np

from ..modelling.finite_set import FiniteSet
from ..proofs.changes.implied_signs import ImpliedSigns
from ..rewrite.derive import Derivation
from ..rules.declaring.cones import SEMIDEFINITE
from ..rules.ranges.domains import domains_in
from ..rules.rewrites.step import Step, in_order
from ..solvers.further import FurtherSolves
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.disciplined import owners
from ..terms.expressions.leaves import Variable
from ..terms.operators import COMPARISONS, GT, LT
from ..terms.printing.text import show
from ..terms.table import Array, Shape
from ..terms.term import VARIABLE, Term, symbols
from .explaining.attributes import Attributes, structure_of
from .explaining.diagnosis import MOST_LISTED, Diagnosis, heading, listed, with_details
from .explaining.entries import Entry, Indexing, has_entries
from .explaining.narrowing import Narrowing
from .solution import Solution
from .submodels import Marks, Submodels
from .verdict import label

_MOST_DOMAINS = 3
_NUMBER = re.compile(r"\b\d+(\.\d+)?(e[+-]\d+)?")


def conflict(
    solution: Solution,
    constraints: Sequence[Constraint],
    further: FurtherSolves,
    indexing: Indexing,
    numbers: Sequence[int] | None = None,
) -> Diagnosis:
    """`numbers` gives the constraints' positions in the user's problem, if it was restated."""
    return _Conflict(solution, constraints, further).diagnosis(indexing, numbers)


class _Conflict:
    """Nothing is left out unless a solve confirms that the rest is still infeasible."""

    def __init__(
        self, solution: Solution, constraints: Sequence[Constraint], further: FurtherSolves
    ) -> None:
        self._solution, self._constraints, self._further = solution, constraints, further
        self._derivation, program = solution.derivation, solution.program
        self._rows, self._structures = solution.rows_of_constraints(), solution.rows_of_structures()
        self._variables = self._derivation.written.variables
        self._narrowing = narrowing = Narrowing(program, solution.answer.y, further)
        self._attributes = Attributes(self._variables, solution.layout, program, narrowing)

        # The program takes strict inequalities as weak, so it may be feasible itself.
        self._is_confirmed = narrowing.drop(narrowing.integer) or narrowing.drop(np.arange(0))
        self._needs_other_rows = True  # those of atoms' graphs, and those that a change added
        if self._is_confirmed:
            self._narrow()
        self._kept = [at for at, rows in sorted(self._rows.items()) if self._stands(rows)]

    def _stands(self, rows: Array) -> bool:
        return bool(self._narrowing.standing[rows].any())

    def _narrow(self) -> None:
        narrowing = self._narrowing
        groups = narrowing.no_groups()
        for number, rows in enumerate([*self._rows.values(), *self._structures.values()]):
            groups[rows] = number
        others = np.flatnonzero(groups[narrowing.rows] < 0)
        narrowing.narrow(groups)

        groups = narrowing.no_groups()
        for at, rows in self._rows.items():
            if self._stands(rows) and (by_entry := self._rows_by_entry(at)) is not None:
                groups[by_entry] = by_entry[0]
        narrowing.narrow(groups)
        self._needs_other_rows = bool(others.size) and not narrowing.drop(others)
        self._attributes.narrow()

    def _rows_by_entry(self, at: int) -> Array | None:
        """A column for each entry of an array of comparisons, if it was solved entry by entry."""
        written, rows = self._constraints[at].term, self._rows[at]
        stating = [self._solved(new) for new in self._derivation.changes.successors(at)]
        is_entrywise = has_entries(self._constraints[at]) and all(
            term.op in COMPARISONS and term.shape == written.shape for term in stating
        )
        if written.size < 2 or not is_entrywise or rows.size != written.size * len(stating):
            return None
        return rows.reshape(-1, written.size)

    def _solved(self, position: int) -> Term:
        return self._derivation.reading.model.constraints[position]

    def _accounts(self) -> list[Step]:
        """How the kept constraints were derived."""
        derivation = self._derivation
        first = int(derivation.reading.model.objective is not None)
        groups = zip(derivation.reading.groups, derivation.accounts[first:], strict=False)
        stating = {new for at in self._kept for new in derivation.changes.successors(at)}
        accounts = [account for group, account in groups if not stating.isdisjoint(group)]
        if self._needs_other_rows:
            accounts += derivation.accounts[:first]  # the objective's domain may play a part
        return accounts

    def _is_as_written(self) -> bool:
        """Whether the standing rows say just what the kept constraints do."""
        if self._needs_other_rows or any(
            step.claim == "replaces" and step.terms[0] is not step.terms[1]
            for step in self._accounts()
        ):
            return False
        for at in self._kept:
            written = self._constraints[at].term
            stating = [self._solved(new) for new in self._derivation.changes.successors(at)]
            if stating != [written] or written.op in (LT, GT):
                return False
        return True

    def _marks(self, indexing: Indexing, is_restated: bool) -> tuple[Marks, set[int]]:
        """For rewritten constraints: the entries that conflict, and the constraints that are
        needed in full because rewriting relied on their bounds."""
        constraints, stated = self._constraints, self._solution.model.constraints
        marks = {at: self._marked(at) for at in self._kept}
        pairs = [(constraints[at].term, stated[at]) for at in marks]
        translated = [written for written, new in pairs if is_restated and written is not new]
        relied_on = _bounds_relied_on(self._derivation, self._accounts(), constraints, translated)
        relied_on = {at for at in relied_on if not (at in marks and marks[at].all())}
        is_narrow = all(
            m.size < 2 or self._rows_by_entry(at) is not None for at, m in marks.items()
        )
        if self._is_confirmed and is_narrow and not relied_on:
            return marks, relied_on

        library = self._derivation.analysis.library
        submodels = Submodels(constraints, library, self._further, indexing)
        # An entry is most often rewritten under the bounds of the same entry.
        alike = {at: _union(marks, constraints[at].shape) for at in relied_on}
        found = submodels.narrowed(marks | alike)
        return (found, set()) if found else (marks, relied_on)

    def diagnosis(self, indexing: Indexing, numbers: Sequence[int] | None) -> Diagnosis:
        if is_as_written := self._is_as_written():
            marks, relied_on = {at: self._marked(at) for at in self._kept}, set[int]()
        else:
            marks, relied_on = self._marks(indexing, is_restated=numbers is not None)

        entries: dict[Constraint | Variable, Array] = {}
        lines: dict[Constraint, str] = {}
        for at in sorted({*marks, *relied_on}):
            constraint = self._constraints[at]
            # A restated constraint may come as several, each with entries of its own.
            marked = np.zeros(constraint.shape, bool) | marks.get(at, False)
            marked = np.asarray(marked | entries.get(constraint, False))
            details = _details(constraint, marked, indexing) if len(lines) < MOST_LISTED else []
            if at in relied_on:
                others = "and its other entries" if marked.any() else "all of it"
                details.append(f"{others}, since rewriting relied on these bounds")
                marked = np.ones(constraint.shape, dtype=bool)
            entries[constraint] = marked
            number = numbers[at] if numbers else at
            lines[constraint] = with_details(
                f"{label(number, constraint)}: {constraint.name()}", details
            )
        named = tuple(lines)

        declared = dict(self._attributes.marked()) if self._is_confirmed else {}
        declared.update(self._attributes.replaced(symbols(c.term for c in named)))
        for constraint in named:
            if isinstance(constraint, FiniteSet):
                declared.pop(constraint._choice, None)  # its booleans are not the user's
        entries.update(zip(owners(list(declared), VARIABLE), declared.values(), strict=True))
        texts = [
            *lines.values(),
            *(self._attributes.text(*pair, indexing) for pair in declared.items()),
        ]
        involved = {*symbols(constraint.term for constraint in named), *declared}
        texts += [*self._structures_among(involved), *self._domains_among(involved)]

        implicit = "the variables' attributes and the functions' domains"
        text = (
            "these cannot all hold" if is_as_written else f"these cannot all hold, given {implicit}"
        )
        if not texts:
            text = f"{implicit} conflict"
        first = heading(self._solution.answer.status, text, indexing)
        return Diagnosis(named, (), (first, *texts), entries)

    def _marked(self, at: int) -> Array:
        shape, by_entry = self._constraints[at].shape, self._rows_by_entry(at)
        if by_entry is None:
            return np.ones(shape, dtype=bool)
        return self._narrowing.standing[by_entry[0]].reshape(shape)

    def _structures_among(self, involved: set[Term]) -> list[str]:
        needed = {v for v, rows in self._structures.items() if self._stands(rows)}
        structured = [v for v in self._variables if v.attr.structure and v in involved | needed]
        return list(dict.fromkeys(structure_of(v, v in needed) for v in structured))

    def _domains_among(self, involved: set[Term]) -> list[str]:
        """Affine constraints that conflict only with further rows do so with some domain."""
        is_affine = all(self._constraints[at].term.linear for at in self._kept)
        if not (self._is_confirmed and self._needs_other_rows and is_affine):
            return []
        found = [
            f"the domain of {show(call, 60)}: {show(condition, 60)}"
            for call, condition in domains_in(self._derivation.written.model.roots)
            if not involved or involved.intersection(symbols([condition]))
        ]
        return found[:_MOST_DOMAINS]


def _union(marks: Marks, shape: Shape) -> Array:
    """The entries that are marked in any constraint of this shape; all, if there is none."""
    alike = [marked for marked in marks.values() if marked.shape == shape]
    return np.asarray(np.any(alike, axis=0)) if alike else np.ones(shape, dtype=bool)


def _details(constraint: Constraint, marked: Array, indexing: Indexing) -> list[str]:
    if not has_entries(constraint):
        return []

    def of_entry(at: int) -> str:
        text = str(Entry(constraint.term, at, indexing))
        unsaid = [key for key in indexing.labels(constraint.term, at) if key not in text]
        name = constraint._entry_name(at) or ", ".join(unsaid)
        return f"{name}: {text}" if name else text

    details = listed(marked, of_entry)
    # A scalar is written out again only if that adds its labels or its numbers.
    return [] if [*map(_content, details)] == [_content(constraint.name())] else details


def _content(text: str) -> str:
    """Without brackets, and with each number in one form."""
    return re.sub(r"[()]", "", _NUMBER.sub(lambda number: repr(float(number[0])), text))


def _bounds_relied_on(
    derivation: Derivation,
    accounts: list[Step],
    constraints: Sequence[Constraint],
    translated: list[Term],
) -> set[int]:
    """A statement that was rewritten or translated under some bounds may not conflict without them."""
    steps = in_order(accounts)
    ranged = [step.terms[0] for step in steps if step.rule.startswith("range")]
    bounded = set(symbols([*ranged, *translated]))
    affine = [at for at, constraint in enumerate(constraints) if bounded and constraint.term.linear]
    relied_on = {at for at in affine if bounded.issuperset(symbols([constraints[at].term]))}
    for change in (change for change in derivation.changes if change.relies_on_bounds):
        from ..rules.algebra.booleans import affine_consequences

        factors = set(symbols(change.step.terms))
        for at, constraint in enumerate(constraints):
            term = constraint.term
            is_definiteness = term.op is SEMIDEFINITE and term.linear
            if not factors.isdisjoint(
                symbols([term] if is_definiteness else affine_consequences([term]))
            ):
                relied_on.add(at)
    for change in (change for change in derivation.changes if isinstance(change, ImpliedSigns)):
        signed = set(symbols(change.step.terms))
        for at, constraint in enumerate(constraints):
            if not signed.isdisjoint(symbols([constraint.term])):
                relied_on.add(at)
    return relied_on
