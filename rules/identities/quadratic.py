"""Quadratic forms: multiplied out, tested for definiteness, and written as sums of squares.

A small one is factored exactly. For any other the factor in the result is the witness: the checker
multiplies both sides out, with a bound on the rounding, and compares them.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.expressions.expression import Expression
from ...terms.rational import ONE, NotCarried, Rational
from ...terms.table import Array, dense
from ...terms.term import (
    DATA,
    PARAMETER,
    VARIABLE,
    VARIABLES,
    Term,
    apply,
    data,
    is_known,
    make,
    walk,
)
from ..algebra import exact_squares
from ..algebra.exact_squares import Row, Squares
from ..algebra.normal_form import POWERS, Algebra, Monomial, build
from ..algebra.polynomial import is_variable_column, layout_for, products_in
from ..algebra.rounded_squares import Rounded, tangent, with_products
from ..atoms.exponential import log
from ..atoms.quad_form import quad_form
from ..atoms.quadratic import sqrt, square, sum_squares
from ..matrices.semidefinite import factor
from ..rewrites.forgiveness import forgive, is_noted
from ..rewrites.procedure import Knows, Procedure

_SIGNS = {ops.ADD: 1, ops.SUB: -1}
_FORGIVEN = "the quadratic part is taken as semidefinite up to rounding"


def _is_quadratic(term: Term) -> bool:
    return bool(term.size and not term.parametric and products_in(term))


def _entries(layout: Layout) -> tuple[Array, Term]:
    """The variables' columns, and a vector of their entries in that order."""
    variables = [unknown for unknown in layout.start if unknown.op is VARIABLE]
    columns = np.concatenate([layout.columns(variable) for variable in variables])
    distinct, first = np.unique(columns, return_index=True)
    return distinct, ops.take(ops.balanced(ops.JOIN, variables), first)


def _summed(roots: Term, like: Term) -> Term:
    """The sum of squares of each of as many runs of `roots` as `like` has entries."""
    runs = ops.reshape(roots, (*like.shape, roots.size // like.size))
    return apply(sum_squares, (runs,), (like.ndim,))


def _exact_constant(numbers: list[Fraction] | Array) -> Term:
    return Rational(np.array(numbers, dtype=object)).term


def exact_affine(rows: list[Row], layout: Layout) -> Term:
    """A vector with an entry for each row."""
    distinct, entries = _entries(layout)
    slopes = [{j: c for j, c in row.items() if j != exact_squares.ONE} for row in rows]
    longest = max(map(len, slopes))
    offset = _exact_constant([row.get(exact_squares.ONE, Fraction(0)) for row in rows])
    if not longest:
        return ops.broadcast(offset, (len(rows),))
    columns = np.full((len(rows), longest), distinct[0])
    weights = np.full(columns.shape, Fraction(0), dtype=object)
    for at, row in enumerate(slopes):
        columns[at, : len(row)], weights[at, : len(row)] = list(row), list(row.values())
    if longest == 1:
        columns, weights = columns[:, 0], weights[:, 0]
    found = _times(_exact_constant(weights), ops.take(entries, np.searchsorted(distinct, columns)))
    found = found if longest == 1 else ops.total(found, (1,))
    return found if offset is ops.ZERO else apply(ops.ADD, (found, offset))


def _times(constant: Term, term: Term) -> Term:
    return term if constant is ops.ONE else apply(ops.MUL, (constant, term))


def sum_of_squares(found: list[Squares], like: Term, layout: Layout) -> Term:
    rank = max(len(entry.squares) for entry in found)
    padded: list[tuple[Fraction, Row]] = []
    for entry in found:
        padded += entry.squares
        padded += [(Fraction(1), {}) for _ in range(rank - len(entry.squares))]
    scales = apply(sqrt, (_exact_constant([abs(weight) for weight, _ in padded]),))
    return _summed(_times(scales, exact_affine([row for _, row in padded], layout)), like)


def _exactly_as_squares(term: Term, layout: Layout) -> Term | None:
    """None if the term is not semidefinite. Raises NotCarried if that cannot be told."""
    found = exact_squares.products_as_squares(term, layout)
    signs = {weight > 0 for entry in found or [] for weight, _ in entry.squares}
    if found is None or len(signs) > 1:
        return None
    result = with_products(term, lambda product: data(np.zeros(product.shape)))
    if any(entry.rest for entry in found):
        rest = exact_affine([entry.rest for entry in found], layout)
        result = apply(ops.ADD, (result, ops.reshape(rest, term.shape)))
    if signs:
        op = ops.ADD if signs.pop() else ops.SUB
        result = apply(op, (result, sum_of_squares(found, term, layout)))
    return result


def _exact_or_rounded(term: Term, layout: Layout) -> Term | Rounded | None:
    """What is known to be indefinite is forgiven only by the measure of its own diagonal."""
    try:
        exact = _exactly_as_squares(term, layout)
    except NotCarried:
        return Rounded(term, layout, affine=False)
    if exact is not None:
        return exact
    rounded = Rounded(term, layout, affine=False)
    return None if rounded.has_cancelled_diagonal else rounded


def _rounded_squares(found: Rounded, root: sp.csr_array, centre: Array | None = None) -> Term:
    """The sum of squares of a factor's rows, each added to the entry that it belongs to."""
    size, width = found.term.size, found.layout.width
    root = root[np.diff(root.indptr) > 0]
    entry, column = np.divmod(found.keys, width + 1)
    owner = entry[root.indices[root.indptr[:-1]]]
    order, counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=size)
    rank, slot = max(int(counts.max()), 1), np.empty(owner.size, dtype=np.int64)
    slot[order] = np.arange(owner.size) - np.repeat(np.cumsum(counts) - counts, counts)
    entries = sp.coo_array(root)
    places = (owner * rank + slot)[entries.row], column[entries.col]
    rows = sp.csc_array((entries.data, places), shape=(size * rank, width + 1))
    distinct, moved = _entries(found.layout)
    if centre is not None:
        moved = apply(ops.SUB, (moved, data(centre[distinct])))
    roots = apply(ops.MATMUL, (data(sp.csr_array(rows[:, distinct])), moved))
    offset = rows[:, -1:].toarray().ravel()
    return _summed(apply(ops.ADD, (roots, data(offset))) if offset.any() else roots, found.term)


def _witness(squares: Term, layout: Layout, has_offset: bool) -> tuple[bool, Array | None]:
    """Whether a term is the squares of one matrix times the variables, and about which centre."""
    if squares.op is not sum_squares:
        return False, None
    roots = squares.args[0]
    roots = roots.args[0] if roots.op is ops.RESHAPE else roots
    if has_offset and roots.op is ops.ADD and roots.args[1].op is DATA:
        roots = roots.args[0]
    if roots.op is not ops.MATMUL or roots.args[0].op is not DATA:
        return False, None
    (distinct, entries), moved = _entries(layout), roots.args[1]
    if has_offset or moved.op is not ops.SUB or moved.args[1].op is not DATA:
        return moved is entries, None
    centre = np.zeros(layout.width)
    centre[distinct] = dense(moved.args[1].attr.array)
    return moved.args[0] is entries, centre


def _tangent_at(term: Term, layout: Layout, centre: Array | None) -> Term:
    point = np.zeros(layout.width) if centre is None else centre
    variables = (part for part in walk([term]) if part.op in (VARIABLE, VARIABLES))
    placed = (v for v in variables if {*(v.attr if v.op is VARIABLES else [v])} <= {*layout.start})
    return tangent(term, {v: data(point[layout.columns(v)].reshape(v.shape)) for v in placed})


def _as_squares(term: Term, knows: Knows) -> Iterator[Term]:
    if not _is_quadratic(term):
        return
    layout = layout_for([term])
    found = _exact_or_rounded(term, layout)
    if isinstance(found, Term):
        yield found
    if not isinstance(found, Rounded):
        return
    for op, sign in _SIGNS.items():
        root = factor(sign * found.matrix, found.sizes)
        if root is None:
            continue
        if not root.nnz:
            yield _tangent_at(term, layout, None)
            return
        centre = found.centre()
        squares = _rounded_squares(found, root, centre)
        if found.agrees(squares, sign):
            yield apply(op, (_tangent_at(term, layout, centre), squares))
        return


def _is_tangent_and_squares(before: Term, after: Term) -> bool:
    if not _is_quadratic(before):
        return False
    layout = layout_for([before])
    try:
        found = _exact_or_rounded(before, layout)
    except NotCarried:
        return False
    if not isinstance(found, Rounded):
        return after is found
    if after is _tangent_at(before, layout, None):
        forgive("the quadratic part cancels up to rounding")
        return found.agrees(data(np.zeros(before.shape)), 1)
    if after.op not in _SIGNS or after.args[1].shape != before.shape:
        return False
    (rest, squares), sign = after.args, _SIGNS[after.op]
    is_plain, centre = _witness(squares, layout, has_offset=False)
    if is_noted() and not found.is_surely_definite(sign):
        forgive(_FORGIVEN)
    return is_plain and rest is _tangent_at(before, layout, centre) and found.agrees(squares, sign)


def _argument_position(call: Term) -> int:
    """The divisor of a quotient, and the first argument of any other call."""
    return 1 if call.op is ops.DIV else 0


def _argument(call: Term) -> tuple[Term, Layout] | None:
    """The argument whose squares may be completed, if it is a quadratic and nothing else."""
    inner = call.args[_argument_position(call)]
    if inner.op is sum_squares or not _is_quadratic(inner):
        return None
    layout = layout_for([inner])
    return (inner, layout) if is_variable_column(layout).all() else None


def _with_argument(call: Term, argument: Term) -> Term:
    at = _argument_position(call)
    return make(call.op, (*call.args[:at], argument, *call.args[at + 1 :]))


def _completions(inner: Term, layout: Layout) -> list[Term]:
    """The exact completion, if there is one. Raises NotCarried if that cannot be told."""
    found = exact_squares.as_squares_alone(inner, layout)
    if found is None or not any(entry.squares for entry in found):
        return []
    return [sum_of_squares(found, inner, layout)]


def _completed(call: Term, knows: Knows) -> Iterator[Term]:
    if (argument := _argument(call)) is None:
        return
    with suppress(NotCarried):
        for squares in _completions(*argument):
            yield _with_argument(call, squares)
            return
    found = Rounded(*argument, affine=True)
    root = factor(found.matrix, found.sizes)
    if root is not None and root.nnz:
        squares = _rounded_squares(found, root)
        if found.is_completed_by(squares):
            yield _with_argument(call, squares)


def _is_completed(before: Term, after: Term) -> bool:
    if after.op is not before.op or (argument := _argument(before)) is None:
        return False
    (inner, layout), squares = argument, after.args[_argument_position(before)]
    if after is not _with_argument(before, squares) or squares.shape != inner.shape:
        return False
    with suppress(NotCarried):
        if squares in _completions(inner, layout):
            return True
    found = Rounded(inner, layout, affine=True)
    if is_noted() and not found.is_surely_definite(1):
        forgive(_FORGIVEN)
    return _witness(squares, layout, has_offset=True)[0] and found.is_completed_by(squares)


def _hyperbolic(call: Term, knows: Knows) -> Iterator[Term]:
    if (argument := _argument(call)) is None:
        return
    inner, layout = argument
    sides = {
        int(column): Fraction(side)
        for variable in layout.start
        for sign, side in (("nonpos", -1), ("nonneg", 1))
        if knows(sign, variable)
        for column in layout.columns(variable)
    }
    found = exact_squares.as_one_square_less_others(inner, layout, sides)
    if found is None:
        return
    weights, rows = zip(*(first.squares[0] for first, _ in found), strict=True)
    axis = ops.reshape(exact_affine(list(rows), layout), inner.shape)
    if knows("nonneg", axis) or knows("nonpos", axis):
        weight = _exact_constant(np.reshape(np.array(weights, dtype=object), inner.shape))
        others = sum_of_squares([others for _, others in found], inner, layout)
        yield _with_argument(call, apply(ops.SUB, (_times(weight, apply(square, (axis,))), others)))


def _matrix_between(term: Term, knows: Knows) -> Iterator[Term]:
    """`a @ Q @ a` with scalar factors anywhere. Nothing is multiplied out, so `Q` may be large."""
    for at, inner in enumerate(term.args):
        if inner.op is ops.MATMUL and inner.ndim == 1 == term.args[1 - at].ndim:
            for side, matrix in enumerate(inner.args):
                declared = matrix.op is PARAMETER and matrix.attr.structure in ("PSD", "NSD")
                if (
                    (is_known(matrix) or declared)
                    and matrix.ndim == 2
                    and matrix.shape[0] == matrix.shape[1]
                ):
                    first, second = map(
                        Algebra(knows).product, (inner.args[1 - side], term.args[1 - at])
                    )
                    scale = first.coefficient * second.coefficient
                    # Weights that differ by entry do not pass through the matrix.
                    uniform = not (first.coefficient.shape or second.coefficient.shape)
                    if first.factors == second.factors and first.factors and uniform:
                        vector = ops.broadcast(build([Monomial(ONE, first.factors)]), inner.shape)
                        form = quad_form(Expression(vector), Expression(matrix))
                        if form.term.op is not ops.MATMUL:
                            yield _times(scale.term, form.term)


RULES = [
    Procedure(
        "matrix-between",
        (ops.MATMUL,),
        _matrix_between,
        summary="A semidefinite matrix between two copies of a vector is a quadratic form.",
    ),
    Procedure(
        "quadratic-form",
        (ops.ADD, ops.SUB, ops.MUL, ops.MATMUL, ops.SUM, ops.TAKE),
        _as_squares,
        role="widens",
        verifies=_is_tangent_and_squares,
        summary="A quadratic that is semidefinite is plus or minus a sum of squares, and an affine term.",
    ),
    Procedure(
        "complete-squares",
        (*POWERS, log, ops.DIV, ops.GE, ops.GT),
        _completed,
        role="widens",
        verifies=_is_completed,
        summary="Within a call, a quadratic that is never negative is a sum of squares.",
    ),
    Procedure(
        "one-positive-square",
        (*POWERS, log, ops.DIV, ops.GE, ops.GT),
        _hyperbolic,
        by_entry=True,
        role="widens",
        summary="Within a call, a quadratic with one positive eigenvalue is a square less others.",
    ),
]
