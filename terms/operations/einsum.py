"""Einstein summation, as a series of products of two arrays."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import ModelError
from ..expressions.expression import Expression, expression
from . import arrays
from .axes import shaped

_FIRST_SPARE_LABEL = 0x100  # past the letters that subscripts may use


class _Factor(NamedTuple):
    """An array with a distinct label for each axis. Axes of length one are left out."""

    array: Expression
    labels: str

    def summed_to(self, needed: str) -> "_Factor":
        axes = tuple(at for at, label in enumerate(self.labels) if label not in needed)
        kept = "".join(label for label in self.labels if label in needed)
        return _Factor(arrays.sum(self.array, axes), kept) if axes else self

    def grouped(self, *groups: str) -> Expression:
        """The array with one axis for each group of labels; a label it lacks has length one."""
        lengths = dict(zip(self.labels, self.array.shape, strict=True))
        order = [self.labels.index(label) for label in "".join(groups) if label in lengths]
        array = self.array
        if order != sorted(order):
            array = array.T if len(order) == 2 else arrays.transpose(array, order)
        return shaped(array, tuple(math.prod(lengths.get(c, 1) for c in g) for g in groups))


def _factor(array: Expression, labels: str) -> _Factor:
    long = "".join(label for label, n in zip(labels, array.shape, strict=True) if n != 1)
    array = shaped(array, tuple(n for n in array.shape if n != 1))
    distinct = "".join(dict.fromkeys(long))
    if distinct != long:
        axes = [distinct.index(label) for label in long]
        array = arrays.rearrange(array, lambda a: np.einsum(a, axes, sorted(set(axes))))
    return _Factor(array, distinct)


def _contract(left: _Factor, right: _Factor, needed: str) -> _Factor:
    left, right = left.summed_to(needed + right.labels), right.summed_to(needed + left.labels)
    shared = "".join(label for label in left.labels if label in right.labels)
    rows, columns = ("".join(c for c in f.labels if c not in shared) for f in (left, right))
    if not shared or not rows + columns or set(shared) & set(needed):
        labels = left.labels + columns
        product = arrays.multiply(left.grouped(*labels), right.grouped(*labels))
        return _Factor(product, labels).summed_to(needed)
    lengths = dict(
        zip(left.labels + right.labels, left.array.shape + right.array.shape, strict=True)
    )
    product = left.grouped(rows, shared) @ right.grouped(shared, columns)
    return _Factor(shaped(product, tuple(lengths[c] for c in rows + columns)), rows + columns)


def _spelled_out(subscripts: str, operands: list[Expression]) -> tuple[list[str], str]:
    """The labels of the operands and of the result, with `...` and an implicit result filled in."""
    given, arrow, result = subscripts.replace(" ", "").partition("->")
    inputs = given.split(",")
    hidden = [x.ndim - len(s.replace("...", "")) for s, x in zip(inputs, operands, strict=True)]
    spare = "".join(chr(_FIRST_SPARE_LABEL + at) for at in range(max(hidden)))
    if not arrow:
        result = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    if spare and "..." not in result:
        raise ModelError("einsum: the result needs ... for the axes that have no letter")
    if len(set(result) - {"."}) != len(result.replace("...", "")):
        raise ModelError(f"einsum: the result {result!r} repeats a letter")
    inputs = [
        s.replace("...", spare[len(spare) - n :]) for s, n in zip(inputs, hidden, strict=True)
    ]
    return inputs, result.replace("...", spare)


def einsum(subscripts: str, *exprs: Any, optimize: Any = "greedy") -> Expression:
    """Sums of products, as in NumPy. `optimize` chooses the order of the products."""
    if not isinstance(subscripts, str):
        raise ModelError('einsum takes its subscripts first, as text such as "ij,j->i"')
    operands = [expression(expr) for expr in exprs]
    blanks = [np.broadcast_to(0.0, operand.shape) for operand in operands]
    try:
        path = np.einsum_path(subscripts, *blanks, optimize=optimize)[0][1:]
    except (ValueError, TypeError, IndexError, KeyError) as error:
        raise ModelError(f"einsum: {error}") from None
    inputs, result = _spelled_out(subscripts, operands)
    factors = list(map(_factor, operands, inputs))
    for step in path:
        product, *others = (factors.pop(at) for at in sorted(step, reverse=True))
        while others:
            other = others.pop(0)
            product = _contract(
                other, product, result + "".join(f.labels for f in factors + others)
            )
        factors.append(product)
    return factors[0].summed_to(result).grouped(*result)
