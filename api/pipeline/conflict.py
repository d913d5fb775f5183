"""Why a problem is infeasible or unbounded, in terms of its constraints and variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..proofs.changes.implied_signs import ImpliedSigns
from ..rules.declaring.cones import SEMIDEFINITE
from ..rules.rewrites.step import in_order
from ..solvers.further import FurtherSolves
from ..terms.evaluation.evaluate import value_of
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.disciplined import owners
from ..terms.expressions.leaves import Variable
from ..terms.table import Array
from ..terms.term import VARIABLE, symbols
from .solution import Solution
from .verdict import label

_MOST_TRIALS = 100
_MOST_LISTED = 20


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The `constraints` that conflict, or the `variables` that run away. `str()` explains it."""

    constraints: tuple[Constraint, ...]
    variables: tuple[Variable, ...]
    _lines: tuple[str, ...]

    def __str__(self) -> str:
        shown = list(self._lines[: _MOST_LISTED + 1])
        if more := len(self._lines) - len(shown):
            shown.append(f"and {more} more")
        return "\n    ".join(shown)

    __repr__ = __str__


def runaway(solution: Solution) -> Diagnosis:
    direction = solution.direction()
    largest = max((np.abs(d).max(initial=0) for d in direction.values()), default=0)
    moving = {v: np.abs(d) > 1e-6 * largest for v, d in direction.items()}
    variables = owners([v for v in direction if moving[v].any()], VARIABLE)
    lines = ["unbounded: the objective improves without end as these variables run away"]
    for variable in variables:
        runs = np.abs(value_of(variable.term, direction)) > 1e-6 * largest
        entries = np.argwhere(runs)
        named = [f"{variable}{entry.tolist()}" for entry in entries[:5]]
        if len(entries) > 5:
            named.append("...")
        lines.append(str(variable) if runs.all() else ", ".join(named))
    return Diagnosis((), tuple(variables), tuple(lines))


def conflict(
    solution: Solution, constraints: Sequence[Constraint], further: FurtherSolves
) -> Diagnosis:
    """Start from the constraints that the Farkas ray uses, and drop those that are not needed."""
    rows, ray = solution.rows_of_constraints(), solution.answer.y
    kept = sorted(rows)
    if ray is not None:
        used = [at for at in kept if np.any(np.abs(ray[rows[at]]) > 1e-9 * np.abs(ray).max())]
        kept = used if _still_infeasible(solution, further, rows, used) else kept
    chunk, trials = max(len(kept) // 2, 1), 0
    while chunk and trials < _MOST_TRIALS:
        start = 0
        while start < len(kept) and trials < _MOST_TRIALS:
            fewer, trials = kept[:start] + kept[start + chunk :], trials + 1
            if _still_infeasible(solution, further, rows, fewer):
                kept = fewer
            else:
                start += chunk
        chunk //= 2
    kept = sorted({*kept, *_bounds_relied_on(solution, further, rows, kept, constraints)})
    implicit = "the variables' attributes and the functions' domains"
    heading = f"these constraints conflict, given {implicit}" if kept else f"{implicit} conflict"
    lines = (
        f"infeasible: {heading}",
        *(f"{label(at, constraints[at])}: {constraints[at]}" for at in kept),
    )
    return Diagnosis(tuple(constraints[at] for at in kept), (), lines)


def _still_infeasible(
    solution: Solution, further: FurtherSolves, rows: dict[int, Array], kept: list[int]
) -> bool:
    program = solution.program
    standing = np.ones(program.b.size, dtype=bool)
    for at in rows.keys() - set(kept):
        standing[rows[at]] = False  # a row of zeros lies in every cone
    A = sp.csr_array(sp.diags_array(standing.astype(float)) @ program.A)
    relaxed = replace(program, A=A, b=np.where(standing, program.b, 0.0), c=0 * program.c, P=None)
    is_conic = relaxed.cone_class != "lp" and not relaxed.integer.any()
    found = further.solve(relaxed, "CLARABEL" if is_conic else None)
    return found is not None and found.status == "infeasible"


def _bounds_relied_on(
    solution: Solution,
    further: FurtherSolves,
    rows: dict[int, Array],
    kept: list[int],
    constraints: Sequence[Constraint],
) -> list[int]:
    """A statement that was rewritten under some bounds may not conflict without them."""
    derivation = solution.derivation
    first = int(derivation.reading.model.objective is not None)
    groups = zip(derivation.reading.groups, derivation.accounts[first:], strict=False)
    stating = {new for at in kept for new in derivation.changes.successors(at)}
    accounts = [account for group, account in groups if not stating.isdisjoint(group)]
    owned = np.concatenate([np.zeros(0, dtype=int), *rows.values()])
    of_graphs = np.setdiff1d(np.arange(solution.program.b.size), owned)
    if not _still_infeasible(solution, further, {**rows, -1: of_graphs}, kept):
        accounts += derivation.accounts[:first]  # the objective's domain may play a part
    steps = in_order(accounts)
    bounded = set(symbols(step.terms[0] for step in steps if step.rule.startswith("range")))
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
    return sorted(relied_on)
