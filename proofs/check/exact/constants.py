"""The true values of terms that hold no variable: as `Balls`, or as `Precise` numbers."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from ....rules.built_in import builtin_atoms
from ....rules.declaring.atom import Atom, Graph
from ....terms import operators as ops
from ....terms.evaluation.evaluate import evaluate
from ....terms.table import Array, Shape, dense
from ....terms.term import DATA, Operator, Term, as_rows, compute, walk
from .balls import Balls
from .reasons import TooLong
from .sparse import Entries, Numbers, merged, product, without_zeros

_ARITHMETIC: dict[Operator, Callable[..., Any]] = {
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.DIV: operator.truediv,
    ops.NEG: operator.neg,
}
_ATOM_BITS = 128
_MOST_OPERATIONS = 3e6  # for the atoms on constants; a few seconds
_OUR_ATOMS = Atom.__module__.replace("declaring.atom", "atoms.")


def is_built_in(implementation: Graph) -> bool:
    build: Any = implementation.build
    if getattr(build, "func", None) and build.func.__module__.startswith(_OUR_ATOMS):
        return is_built_in(build.args[0])  # the perspective of another graph
    return str(getattr(build, "__module__", "")).startswith(_OUR_ATOMS)


def _is_ours(op: Operator) -> bool:
    """A user's atom may have the name of one of ours."""
    graphs = getattr(op, "graphs", [])
    if op is ops.POW:
        return True
    return is_built_in(graphs[0]) if graphs else op in builtin_atoms()


def broadcast(values: Numbers, old: Shape, new: Shape) -> Numbers:
    return values if old == new else values.arranged(lambda part: np.broadcast_to(part, new))


class Constants:
    """Arithmetic and layout, which are the same for both kinds of numbers."""

    def __init__(self) -> None:
        self._arrays: dict[Term, Numbers] = {}
        self._matrices: dict[tuple[Term, bool], Entries] = {}

    def of(self, doubles: Array) -> Numbers:
        raise NotImplementedError

    def _call(self, call: Term) -> Numbers:
        raise NotImplementedError

    def _is_leaf(self, term: Term) -> bool:
        return not term.args

    def _leaf(self, term: Term) -> Numbers:
        return self.of(np.asarray(dense(held_by(term)), dtype=float))

    def array(self, root: Term) -> Numbers:
        if root not in self._arrays:
            self._prepare(root)
            if self._is_leaf(root):
                self._arrays[root] = self._leaf(root)
            elif root.op is ops.MATMUL and root not in self._arrays:
                rows, columns, values = self._matrices[root, False]
                flat = values.placed(rows * _last_side(root) + columns, root.size)
                self._arrays[root] = flat.arranged(lambda part: part.reshape(root.shape))
        return self._arrays[root]

    def _is_known(self, term: Term) -> bool:
        return term in self._arrays or (term, False) in self._matrices or self._is_leaf(term)

    def _prepare(self, root: Term) -> None:
        """Leaves and products of matrices wait to be asked for, since they may be sparse."""
        if self._is_known(root):
            return
        for term in walk([root], stop=self._is_known):
            if self._is_known(term):
                continue
            if term.op is ops.MATMUL and all(arg.ndim == 2 for arg in term.args):
                self._matrices[term, False] = product(*map(self.matrix, term.args))
            else:
                self._arrays[term] = self._compute(term)

    def matrix(self, term: Term, by_columns: bool = False) -> Entries:
        """Its entries, with a row for each of its rows; or for each column, stack after stack."""
        self._prepare(term)
        if (term, False) not in self._matrices:
            self._matrices[term, False] = self._entries(term)
        if not by_columns or term.ndim < 2:
            return self._matrices[term, False]
        if (term, True) not in self._matrices:
            rows, columns, values = self._matrices[term, False]
            stack, rows = np.divmod(rows, term.shape[-2])
            turned = Entries(stack * term.shape[-1] + columns, rows, values)
            self._matrices[term, True] = merged(turned)
        return self._matrices[term, True]

    def _entries(self, term: Term) -> Entries:
        if not term.args and term not in self._arrays and sp.issparse(held := held_by(term)):
            held = sp.coo_array(held)
            rows, columns = held.row.astype(np.int64), held.col.astype(np.int64)
            return without_zeros(merged(Entries(rows, columns, self.of(held.data))))
        flat = self.array(term).arranged(np.ravel)
        at = np.flatnonzero(flat.may_be_nonzero())
        rows, columns = np.divmod(at, max(_last_side(term), 1))
        return Entries(rows, columns, flat if at.size == term.size else flat[at])

    def _compute(self, term: Term) -> Numbers:
        op = term.op
        if op in _ARITHMETIC:
            args = (broadcast(self.array(arg), arg.shape, term.shape) for arg in term.args)
            return _ARITHMETIC[op](*args)
        if op is ops.JOIN:
            parts = [self.array(arg).arranged(np.ravel) for arg in term.args]
            return parts[0].joined(parts)
        if op in ops.LAYOUTS:
            return self.array(term.args[0]).arranged(lambda part: compute(term, [part]))
        if op is ops.SUM:
            rows = self.array(term.args[0]).arranged(lambda p: as_rows(np.asarray(p), term.attr))
            return self._totals(rows, term.args[0].size, term)
        return self._matmul(term) if op is ops.MATMUL else self._call(term)

    def _totals(self, addends: Numbers, count: int, term: Term) -> Numbers:
        if not count:
            return self.of(np.zeros(term.shape))
        totals = addends.arranged(np.ravel).sums(np.arange(0, count, count // term.size))
        return totals.arranged(lambda part: part.reshape(term.shape))

    def _matmul(self, term: Term) -> Numbers:
        left, right = term.args
        if right.ndim <= 2:
            second = self.matrix(right)
            second = second.transposed() if right.ndim == 1 else second
            rows, columns, values = product(self.matrix(left), second)
            wide = right.shape[-1] if right.ndim == 2 else 1
            flat = values.placed(rows * wide + columns, term.size)
            return flat.arranged(lambda part: part.reshape(term.shape))
        rows, columns = np.broadcast_arrays(
            np.atleast_2d(ops.positions(left.shape))[..., :, None, :],
            np.swapaxes(ops.positions(right.shape), -1, -2)[..., None, :, :],
        )
        first, second = (self.array(arg).arranged(np.ravel) for arg in term.args)
        return self._totals(first[rows] * second[columns], rows.size, term)


def held_by(leaf: Term) -> Array:
    return leaf.attr.array if leaf.op is DATA else evaluate([leaf])[leaf]


def _last_side(term: Term) -> int:
    return term.shape[-1] if term.shape else 1


class BallConstants(Constants):
    """`given` has balls for some data, which then stands for any numbers in them. With `slack`,
    every number is taken to be uncertain by that share of itself."""

    def __init__(self, given: Mapping[Term, Balls] | None = None, slack: float = 0.0) -> None:
        super().__init__()
        self._arrays.update(given or {})
        self._slack = slack
        self._precise: PreciseConstants | None = None
        self.unenclosed: dict[Term, Array] = {}  # the calls for which NumPy's value has to do

    def of(self, doubles: Array) -> Balls:
        return Balls(doubles).widened(self._slack) if self._slack else Balls(doubles)

    def _call(self, call: Term) -> Balls:
        args = [self.array(arg) for arg in call.args]
        plain = compute(call, [np.asarray(arg.middle) for arg in args])
        never_rounds = getattr(call.op, "exact", False) is True and _is_ours(call.op)
        if never_rounds and all(arg.is_exact for arg in args):
            return Balls(plain)
        found = self._by_formula(call)
        if found is None or not np.isfinite(found.radius).all():
            self.unenclosed[call] = plain
            found = Balls(plain)
        if not self._slack:
            return found
        # The program was made from NumPy's value, whose error may be more than rounding.
        error = np.abs(dense(evaluate([call])[call]) - found.middle)
        return Balls(found.middle, found.radius + np.nan_to_num(error)).widened(self._slack)

    def _by_formula(self, call: Term) -> Balls | None:
        from flint import ctx

        self._precise = self._precise or PreciseConstants(self, _MOST_OPERATIONS)
        try:
            with ctx.workprec(_ATOM_BITS):
                found = self._precise.by_formula(call)
                return None if found is None else found.rounded()
        except TooLong:
            return None

    def doubles_of(self, term: Term) -> Array | None:
        """The value of a call, if it has been found and is to be taken as exact."""
        known = self._arrays.get(term)
        exact = known is not None and known.is_exact
        return self.unenclosed.get(term, known.middle if known and exact else None)


class PreciseConstants(Constants):
    """It raises TooLong once it, and the numbers that it gives, have done so many operations."""

    def __init__(self, balls: BallConstants, operations: float) -> None:
        from .precise import Budget

        super().__init__()
        self._balls, self._budget = balls, Budget(operations)
        self._doubles: dict[Term, Array | None] = {}

    def of(self, doubles: Array) -> Numbers:
        from .precise import Precise

        return Precise.of(doubles, self._budget)

    def _is_leaf(self, term: Term) -> bool:
        if term not in self._doubles:
            self._doubles[term] = self._balls.doubles_of(term) if term.args else None
        return not term.args or self._doubles[term] is not None

    def _leaf(self, term: Term) -> Numbers:
        return self.of(self._doubles[term]) if term.args else super()._leaf(term)

    def _compute(self, term: Term) -> Numbers:
        found = super()._compute(term)
        return found.shortened() if term.op in _ARITHMETIC else found

    def _call(self, call: Term) -> Numbers:
        found = self.by_formula(call)
        if found is None:
            self._balls.array(call)
            return self.of(self._balls.unenclosed[call])
        return found

    def by_formula(self, call: Term) -> Numbers | None:
        from .formulas import FORMULAS, by_formula

        if call.op.name not in FORMULAS or not _is_ours(call.op):
            return None
        args = [self.array(arg) for arg in call.args]
        self._budget.spend(sum(arg.size for arg in call.args))
        return args[0].like(by_formula(call, [arg.array for arg in args])).shortened()
