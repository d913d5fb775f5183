"""The answer in the terms of the problem as written: its point, duals and measured residuals."""

import math
from typing import NamedTuple

import numpy as np

from ...canon import duals
from ...canon.assemble import Assembly
from ...canon.program import Answer, Program
from ...rules.conditions import is_assertion
from ...rules.declaring.sets import MEMBER
from ...rules.library import Library
from ...rules.ranges.domains import domains_in
from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.evaluation.evaluate import Values, evaluate
from ...terms.expressions.constraint import DISTANCES
from ...terms.table import Array, dense
from ...terms.term import Term, data, make, substitute, symbols
from ..changes.ordering.chain import Multipliers
from ..check.answers.outcome import Translation
from ..check.answers.uncertainty import values_on_closure
from ..check.replay import Replay
from ..format.naming import Naming
from ..format.record import Record
from .page import Block, Line, Words, note, table
from .wording import FEW_ENTRIES, entries_of, measured, shape_of

Duals = dict[int, list[Array]]  # the parts of each constraint's dual, if the file gives them


def solution_section(
    certificate: Record, replay: Replay, library: Library, naming: Naming
) -> list[Block]:
    program, answer = certificate.program, certificate.answer
    if program is None or answer is None:
        return []
    with np.errstate(all="ignore"):
        return _Solution(program, answer, replay, library, naming).blocks()


def columns_table(heading: str, point: Values, naming: Naming) -> list[Block]:
    """A line for each named entry of a variable."""
    rows: list[tuple[Words, ...]] = []
    for variable, names in naming.columns.items():
        if variable in point:
            entries = zip(names, np.ravel(point[variable]), strict=True)
            for at, (name, value) in enumerate(entries, naming.first_index):
                rows.append(((name,), (f"{naming.table[variable]}[{at}]",), (measured(value),)))
    return table(("name", "entry", heading), rows)


def _summary(array: Array) -> str:
    array = np.asarray(array)
    if array.size <= FEW_ENTRIES:
        return entries_of(array)
    if np.iscomplexobj(array):
        return f"{array.size:,} complex entries, of modulus up to {measured(np.abs(array).max())}"
    return f"{array.size:,} entries, from {measured(array.min())} to {measured(array.max())}"


def _dual(multipliers: Duals, at: int) -> str:
    if at not in multipliers:
        return ""
    return "; ".join(map(_summary, multipliers[at])) or "not given by the file"


def _small(number: float) -> str:
    return "undefined at the point" if math.isnan(number) else f"{number + 0.0:.2g}"


class _Miss(NamedTuple):
    size: float
    text: str

    @classmethod
    def of(cls, size: float) -> "_Miss":
        return cls(0.0 if math.isnan(size) else size, _small(size))


_ON_EDGE = _Miss(0.0, "0, but the sides are equal")


def _violations(constraints: list[Term], point: Values, exact: bool = False) -> list[_Miss]:
    """The most by which each is broken. Unless `exact`, calls are held to their domains."""
    excesses = {c: ops.excess(c) for c in constraints if c.op in ops.COMPARISONS}
    values = (evaluate if exact else values_on_closure)(list(excesses.values()), point)
    found = []
    for constraint in constraints:
        if constraint not in excesses:
            found.append(_distance(constraint, point))
            continue
        excess = np.asarray(dense(values[excesses[constraint]]))
        if constraint.op is ops.NE:
            found.append(_Miss.of(0.0) if np.all(excess != 0) else _ON_EDGE)
            continue
        worst = np.max(np.abs(excess) if constraint.op is ops.EQ else excess, initial=-np.inf)
        is_on_edge = constraint.op in (ops.LT, ops.GT) and worst == 0
        found.append(_ON_EDGE if is_on_edge else _Miss.of(max(worst, 0.0)))
    return found


def _distance(constraint: Term, point: Values) -> _Miss:
    given = {v: data(point[v]) for v in symbols([constraint]) if not v.fixed}
    try:
        at_point = make(constraint.op, tuple(substitute(list(constraint.args), given)))
        return _Miss.of(np.max(DISTANCES[constraint.op](at_point), initial=0.0))
    except (KeyError, ModelError):
        return _Miss(0.0, "cannot be measured")


class _Solution:
    def __init__(
        self, program: Program, answer: Answer, replay: Replay, library: Library, naming: Naming
    ) -> None:
        self._program, self._answer, self._replay, self._library = program, answer, replay, library
        accounts, columns = tuple(replay.accounts), replay.expansion.variables
        self._back = Translation(replay.written, accounts, replay.changes, columns, library, ())
        self._constraints, self._title = replay.model.constraints, naming.title
        self._naming = naming

    def blocks(self) -> list[Block]:
        answer = self._answer
        if answer.status == "infeasible":
            return self._contradiction()
        outcome = self._back.outcome(self._program, answer)
        point = outcome.point or self._back.point(answer.x)
        blocks: list[Block] = []
        if not outcome.attained:
            blocks.append(note("The value is approached but not attained. This point is near it."))
        elif outcome.status == "unbounded":
            about = "From this point, the objective improves without limit along the direction."
            if answer.status == "optimal":
                about = "The objective improves without limit as this point is approached."
            blocks.append(note(about))
        rows: list[tuple[Words, ...]] = [
            ((variable,), (shape_of(variable.shape),), (_summary(point[variable]),))
            for variable in symbols(self._replay.written.model.roots)
            if variable in point
        ]
        blocks += table(("variable", "shape", "value"), rows)
        blocks += columns_table("value", point, self._naming)
        if outcome.status == "unbounded" and answer.ray is not None:
            ray = self._back.unpack(answer.ray)
            rows = [((v,), (_summary(ray[v]),)) for v in self._replay.reading.variables]
            blocks += table(("variable", "direction"), rows)
            blocks += columns_table("direction", ray, self._naming)
        has_duals = answer.status == outcome.status == "optimal" and answer.y is not None
        multipliers = self._duals() if has_duals else {}
        blocks += self._residuals(point, multipliers) + self._named_rows(point, multipliers)
        if has_duals and not self._program.cones.oracle and not self._program.integer.any():
            blocks.append(self._optimality())
        elif self._program.integer.any():
            blocks.append(note("A problem with integer variables has no duals."))
        return blocks

    def _residuals(self, point: Values, multipliers: Duals) -> list[Block]:
        proper = {at: c for at, c in enumerate(self._constraints) if not is_assertion(c)}
        real = [self._replay.written.model.constraints[at] for at in proper]
        misses = dict(zip(proper, _violations(real, point), strict=True))
        rows: list[tuple[Words, ...]] = [
            ((self._title(at),), (proper[at],), (miss.text,), (_dual(multipliers, at),))
            for at, miss in misses.items()
        ]
        found = domains_in(self._replay.written.statements)
        domains = list(dict.fromkeys(c for _, c in found if c.op in ops.COMPARISONS))
        rows += [
            (("Domain",), (domain,), (miss.text,), ())
            for domain, miss in zip(domains, _violations(domains, point, True), strict=True)
            if miss != _Miss.of(0.0)
        ]
        blocks = table(("constraint", "as written", "violation", "dual"), rows)
        about = "A violation is the largest over the entries, in the constraint's own units."
        worst = max(misses, key=lambda at: misses[at].size, default=0)
        if len(misses) > 1 and misses[worst].size > 0:
            about += f" The largest of all is {misses[worst].text}, in constraint {worst}."
        if domains:
            about += " The domain of a call is listed if the point is on its open edge or beyond."
        return [*blocks, note(about)] if blocks else []

    def _named_rows(self, point: Values, multipliers: Duals) -> list[Block]:
        rows: list[tuple[Words, ...]] = []
        for at, names in self._naming.rows.items():
            if is_assertion(self._constraints[at]):
                continue
            constraint = self._replay.written.model.constraints[at]
            excess = ops.excess(constraint)
            excesses = np.ravel(dense(values_on_closure([excess], point)[excess]))
            misses = np.abs(excesses) if constraint.op is ops.EQ else np.maximum(excesses, 0)
            dual = multipliers.get(at)
            shown = (
                map(measured, np.ravel(dual[0])) if dual else [_dual(multipliers, at)] * len(names)
            )
            for name, miss, entry in zip(names, misses, shown, strict=True):
                rows.append(((name,), (self._title(at),), (_small(miss),), (entry,)))
        return table(("row", "in", "violation", "dual"), rows)

    def _rows(self) -> list[Array]:
        """The multipliers of the rows that state each group of constraints."""
        replay, y = self._replay, np.asarray(self._answer.y)
        assembly = Assembly(replay.expansion, replay.objective)
        first = int(replay.reading.model.objective is not None)
        found = []
        for at in range(first, first + len(replay.reading.groups)):
            made = replay.expansion.positions[at]
            own = made if replay.accounts[at].terms[0].op is MEMBER else made[-1:]
            found.append(np.concatenate([np.zeros(0), *(assembly.duals_of(p, y) for p in own)]))
        return found

    def _duals(self) -> Duals:
        replay, point, scale = self._replay, self._back.unpack(self._answer.x), np.array(1.0)
        accounts = replay.accounts
        if replay.reading.model.objective is not None:
            scale, accounts = 1 / duals.rate(accounts[0], point, self._library), accounts[1:]
        # Only a solver can tell how a bound and a rewritten call's domain share one multiplier.
        shared = set(symbols(excess for excess, _ in duals.binding_domains(replay.accounts, point)))
        found: Multipliers = {}
        for group, account, y in zip(replay.reading.groups, accounts, self._rows(), strict=False):
            written = account.terms[0]
            if written.op is MEMBER:
                continue
            entries = duals.multiplier(account, y, scale, point, self._library)
            is_bound = written.op in (ops.LE, ops.LT, ops.GE, ops.GT) and written.linear
            if is_bound and shared.intersection(symbols([written])):
                entries = np.where(duals.binds(ops.excess(written), point), np.nan, entries)
            for member, own in zip(group, entries if len(group) > 1 else [entries], strict=True):
                found[member] = None if np.isnan(own).any() else own
        shown: Duals = {at: [] for at in range(len(self._constraints))}
        for at, entries in replay.changes.multipliers(found, point).items():
            if entries is not None:
                dual = duals.as_cvxpy_gives(self._constraints[at], entries)
                shown[at] = dual if isinstance(dual, list) else [dual]
        return shown

    def _optimality(self) -> Line:
        program, x, y = self._program, self._answer.x, np.asarray(self._answer.y)
        gradient = program.c if program.P is None else program.c + program.P @ x
        reduced = gradient + program.A.T @ y
        bound = np.where(reduced > 0, program.lower, program.upper)
        held, rows = np.isfinite(bound), y != 0
        gap = gradient @ x + program.b[rows] @ y[rows] - reduced[held] @ bound[held]
        residual = np.abs(reduced[~held]).max(initial=0.0)
        return note(
            f"In the cone program, the duality gap is {_small(abs(gap))} and the largest dual"
            f" residual is {_small(residual)}."
        )

    def _contradiction(self) -> list[Block]:
        answer, replay = self._answer, self._replay
        if answer.y is None or answer.strict is not None or answer.y.shape != self._program.b.shape:
            return []
        weights: dict[int, Array] = {}
        for group, y in zip(replay.reading.groups, self._rows(), strict=True):
            weights.update(zip(group, np.array_split(y, len(group)), strict=True))
        rows: list[tuple[Words, ...]] = []
        named: list[tuple[Words, ...]] = []
        for at, constraint in enumerate(self._constraints):
            own = [weights[new] for new in replay.changes.successors(at) if new in weights]
            if own and (y := np.concatenate(own)).any():
                rows.append(((self._title(at),), (constraint,), (_summary(y.squeeze()),)))
                if len(own) == 1 and len(names := self._naming.rows.get(at, [])) == y.size:
                    title = self._title(at)
                    named += [((names[k],), (title,), (measured(y[k]),)) for k in np.flatnonzero(y)]
        about = (
            "No point exists. The infeasibility certificate puts these weights on the constraints'"
            " rows in the cone program. Attributes and graphs may take part too."
        )
        blocks = table(("constraint", "as written", "weight"), rows)
        return [note(about), *blocks, *table(("row", "in", "weight"), named)] if rows else []
