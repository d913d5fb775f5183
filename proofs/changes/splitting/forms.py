"""Products of a term with its own conjugate, in the forms that the real rules know."""

from collections.abc import Callable, Iterator

from ....rules.atoms.quadratic import sum_squares
from ....terms import operators as ops
from ....terms.term import Term, apply
from .parts import Part, Parts, embedded, negated, product, stacked

Lookup = Callable[[Term], Parts]


def squared_modulus(z: Parts, axes: tuple[int, ...] = ()) -> Term:
    """`abs(z)**2`, summed along some axes."""
    return apply(sum_squares, (stacked(z.present(), z.shape),), (0, *(a + 1 for a in axes)))


def _flat(part: Part) -> Part:
    if part is not None and part.op is ops.NEG:
        return negated(_flat(part.args[0]))
    return None if part is None else ops.reshape(part, (part.size,))


def are_conjugates(a: Parts, b: Parts) -> bool:
    """Entry by entry in row-major order, whatever their shapes."""
    if a.imag is None or (a.imag.fixed and (a.real is None or a.real.fixed)):
        return False
    return _flat(a.real) is _flat(b.real) and _flat(a.imag) is negated(_flat(b.imag))


def _peeled(vector: Term, side: int) -> Iterator[tuple[Term, list[Term]]]:
    """Each way to read a vector as another, times constant matrices on one side of it."""
    matrices: list[Term] = []
    while True:
        yield vector, matrices
        if vector.op is not ops.MATMUL:
            return
        matrix = vector.args[side]
        if not matrix.fixed or matrix.ndim != 2:
            return
        matrices = [matrix, *matrices] if side else [*matrices, matrix]
        vector = vector.args[1 - side]


def hermitian_form(call: Term, parts: Lookup, general: Parts) -> Parts:
    """`conj(w) @ R @ w` has the real part `v @ M @ v`, where `v` stacks the parts of `w` and `M`
    embeds `R`. That holds for any `R`. Other matrix products keep their `general` parts."""
    if call.size != 1 or call.fixed or any(arg.ndim > 2 for arg in call.args):
        return general
    for row, before in _peeled(call.args[0], 1):
        for column, after in _peeled(call.args[1], 0):
            w = parts(column)
            if not are_conjugates(parts(row), w):
                continue
            if not (before or after):
                total = squared_modulus(w, tuple(range(column.ndim)))
                return Parts(ops.reshape(total, call.shape), None, call.shape)
            matrix, *others = map(parts, (*before, *after))
            for other in others:
                matrix = product(ops.MATMUL, matrix, other, (matrix.shape[0], other.shape[1]))
            v = apply(ops.JOIN, w.filled())
            form = apply(ops.MATMUL, (v, apply(ops.MATMUL, (embedded(matrix), v))))
            return Parts(ops.reshape(form, call.shape), general.imag, call.shape)
    return general
