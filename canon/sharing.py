"""Find the affine subexpressions that would fill the matrix if each row spelled them out.

The counts are estimates from shapes and sparsity. Only the size of the program rests on them.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..terms import operators as ops
from ..terms.term import Term, is_known, rounded_value, walk
from .definitions import with_unsafe_offsets

_LEAST_SAVING = 10_000  # nonzeros
_LEAST_RATIO = 4  # of the nonzeros without a variable to those with one
_SAMPLE = 1_000  # entries of a dense matrix that are looked at


class _Spread(NamedTuple):
    """The rows that a term reaches, or the columns that it holds."""

    each: float  # how many, for an average entry
    total: float  # how many, for all entries together
    first: int  # they lie between these, so that a second path to them adds nothing
    end: int

    def times(self, factor: float) -> "_Spread":
        return _Spread(min(self.each * factor, self.total), self.total, self.first, self.end)

    def plus(self, other: "_Spread") -> "_Spread":
        first, end = min(self.first, other.first), max(self.end, other.end)
        total = min(self.total + other.total, end - first)
        return _Spread(min(self.each + other.each, total), total, first, end)


def worth_a_variable(statements: list[Term], variables: list[Term]) -> list[Term]:
    """Inner terms come first, and count as variables in the terms around them."""
    height = sum(max(arg.size for arg in (s, *s.args)) for s in statements)
    if height * sum(variable.size for variable in variables) < _LEAST_SAVING:
        return []
    order = [t for t in walk(statements, stop=lambda t: t.fixed) if t.size and not t.fixed]
    rows, forks = _rows_reached(statements, order)
    forks = {term for term in forks if rows[term].each > _LEAST_RATIO}
    if not forks:
        return []
    beneath = set(walk(forks, stop=lambda term: term.fixed))
    order = [term for term in order if term in beneath]
    unsafe = with_unsafe_offsets(order)
    for term in reversed(order):
        if term in forks and term in unsafe:
            forks.update(term.args)

    columns: dict[Term, _Spread] = {}
    chosen, width = [], 0
    for term in order:
        parts = [
            columns[a].times(_fan_in(term, i)) for i, a in enumerate(term.args) if a in columns
        ]
        if parts:
            columns[term] = held = parts[0] if len(parts) == 1 else parts[0].plus(parts[1])
            may_be_named = term in forks and term not in unsafe and term in rows
            if not (may_be_named and _saves(term.size, rows[term], held)):
                continue
            chosen.append(term)
        columns[term], width = _Spread(1, term.size, width, width + term.size), width + term.size
    return chosen


def _rows_reached(
    statements: list[Term], order: list[Term]
) -> tuple[dict[Term, _Spread], set[Term]]:
    """For each term; and the calls that are used more than once, or spread over more entries."""
    rows: dict[Term, _Spread] = {}
    top = 0
    for statement in statements:
        height = max(arg.size for arg in (statement, *statement.args))
        rows[statement], top = _Spread(1, height, top, top + height), top + height
    uses: Counter[Term] = Counter()
    for term in reversed(order):
        for position, arg in enumerate(term.args if term in rows else ()):
            if arg.args and arg.size and not arg.fixed:
                fan_out = _fan_in(term, position) * term.size / arg.size
                if term.op.sort != "number":
                    fan_out = max(fan_out, 1)
                reached = rows[term].times(fan_out)
                rows[arg] = rows[arg].plus(reached) if arg in rows else reached
                uses[arg] += 2 if fan_out > 1 else 1
    return rows, {term for term, count in uses.items() if count > 1}


def _saves(size: int, rows: _Spread, columns: _Spread) -> bool:
    spelled_out = min(size * rows.each * columns.each, rows.total * columns.total)
    named = size * (rows.each + columns.each + 1)
    return spelled_out >= max(_LEAST_RATIO * named, named + _LEAST_SAVING)


def _fan_in(term: Term, position: int) -> float:
    """How many entries of an argument go into an average entry of the term."""
    if term.op in (ops.SUM, ops.JOIN):
        return term.args[position].size / term.size
    if term.op is ops.MATMUL:
        return term.args[0].shape[-1] * _density(term.args[1 - position])
    return 1.0


def _density(constant: Term) -> float:
    """A parameter counts as dense, since the choice outlasts its value."""
    if not is_known(constant):
        factors = constant.args if constant.op in (ops.MUL, ops.DIV, ops.NEG) else ()
        return min((_density(factor) for factor in factors if is_known(factor)), default=1.0)
    array = rounded_value(constant)
    if sp.issparse(array):
        return float(array.nnz / constant.size)
    if constant.size > _SAMPLE:  # at irregular places, which no pattern follows
        places = np.arange(_SAMPLE) ** 2 * np.pi % 1
        array = array.flat[(places * constant.size).astype(int)]
    return float(np.count_nonzero(array) / np.size(array))
