"""The arithmetic, layout and statement operators that every library shares."""

import math
import operator
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .errors import ModelError
from .table import Array, Held, Shape, hold
from .term import COMPLEX, DATA, Operator, Term, apply, as_rows, data, only_by_parts


def _matmul_shape(left: Shape, right: Shape) -> Shape:
    if not left or not right:
        raise ModelError("@ does not take a scalar; use * to scale")
    if left[-1] != right[-2 if len(right) > 1 else 0]:
        raise ModelError(f"matmul: shapes {left} and {right} do not match")
    try:
        batch = np.broadcast_shapes(left[:-2], right[:-2]) if left[:-2] or right[:-2] else ()
    except ValueError:
        raise ModelError(f"matmul: shapes {left} and {right} do not broadcast") from None
    return batch + left[-2:-1] + (right[-1:] if len(right) > 1 else ())


def _matmul(left: Array, right: Array) -> Array:
    if max(left.ndim, right.ndim) > 2:  # SciPy's sparse arrays do not multiply stacks
        left, right = (m.toarray() if hasattr(m, "nnz") else m for m in (left, right))
    return left @ right


def _reshape_shape(new: Shape, old: Shape) -> Shape:
    if math.prod(new) != math.prod(old):
        raise ModelError(f"cannot reshape {old} to {new}")
    return new


def _broadcast_shape(new: Shape, old: Shape) -> Shape:
    if len(old) > len(new) or any(
        m not in (1, n) for m, n in zip(old[::-1], new[::-1], strict=False)
    ):
        raise ModelError(f"cannot broadcast shape {old} to {new}")
    return new


def _take_shape(chosen: Held, source: Shape) -> Shape:
    if chosen.array.size and not 0 <= chosen.least <= chosen.greatest < math.prod(source):
        raise ModelError(f"an index is outside an array of shape {source}")
    return tuple(chosen.array.shape)


def _scalar_objective(shape: Shape) -> Shape:
    if math.prod(shape) != 1:
        raise ModelError(f"an objective must be a scalar, not of shape {shape}; sum it")
    return ()


ADD = Operator("add", 2, "entrywise", operator.add, linear=True)
SUB = Operator("sub", 2, "entrywise", operator.sub, linear=True)
NEG = Operator("neg", 1, "entrywise", operator.neg, linear=True)
MUL = Operator("mul", 2, "entrywise", operator.mul)
DIV = Operator("div", 2, "entrywise", np.divide)
POW = Operator("pow", 2, "entrywise", np.power, parameters=1)
MATMUL = Operator("matmul", 2, "whole", _matmul, _matmul_shape, keeps_sparse=True)
SUM = Operator("sum", 1, "reduction", lambda rows: rows.sum(axis=1), linear=True)
# `take` picks entries by their row-major positions: indexing, transposing and tiling are all this.
TAKE = Operator("take", 1, "layout", lambda chosen, a: np.ravel(a)[chosen.array], _take_shape, True)
RESHAPE = Operator("reshape", 1, "layout", lambda new, a: np.reshape(a, new), _reshape_shape, True)
BROADCAST = Operator(
    "broadcast", 1, "layout", lambda new, a: np.broadcast_to(a, new), _broadcast_shape, True
)
JOIN = Operator(
    "join",
    2,
    "layout",
    lambda _, a, b: np.concatenate([np.ravel(a), np.ravel(b)]),
    lambda _, a, b: (math.prod(a) + math.prod(b),),
    True,
)
# A square that is left for the solver's quadratic objective. Only graph expansion makes it.
OBJECTIVE_SQUARE = Operator("objective_square", 1, "entrywise", np.square)
# Likewise `x @ P @ x`, of a vector and a constant matrix.
OBJECTIVE_FORM = Operator(
    "objective_form",
    2,
    "whole",
    lambda x, P: x @ (P @ x),
    lambda *_: (),
    parameters=1,
    keeps_sparse=True,
)
OBJECTIVE_TERMS = (OBJECTIVE_SQUARE, OBJECTIVE_FORM)

LE, LT, GE, GT, EQ, NE = COMPARISONS = tuple(
    Operator(name, 2, "entrywise", getattr(operator, name), linear=name != "ne", sort="constraint")
    for name in ("le", "lt", "ge", "gt", "eq", "ne")
)
MINIMIZE, MAXIMIZE = (
    Operator(name, 1, "whole", np.asarray, _scalar_objective, linear=True, sort="objective")
    for name in ("minimize", "maximize")
)

# The domain of a power whose exponent is a parameter. No rule accepts it until that has a value.
HAS_POWER = Operator(
    "has_power", 2, "entrywise", lambda x, p: np.isfinite(np.power(x, p)), sort="constraint"
)

# The domain of an atom that declares none in closed form. Only the atom's own graph can enforce it.
HAS_VALUE = Operator("has_value", 1, "entrywise", np.isfinite, sort="constraint")

REAL, IMAG, CONJ = (
    Operator(name, 1, "entrywise", only_by_parts) for name in ("real", "imag", "conj")
)
ON_COMPLEX = (COMPLEX, REAL, IMAG, CONJ)

LAYOUTS = (TAKE, RESHAPE, BROADCAST, JOIN)
ARITHMETIC = (ADD, SUB, NEG, MUL, DIV, POW, MATMUL, SUM, *LAYOUTS)
ZERO, ONE = data(0.0), data(1.0)


@lru_cache(maxsize=8)
def positions(shape: Shape) -> Array:
    """The row-major position of each entry of an array."""
    numbered = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    numbered.flags.writeable = False
    return numbered


def take(term: Term, chosen: Array) -> Term:
    chosen = np.asarray(chosen, dtype=np.int32)
    if term.op is RESHAPE:
        term = term.args[0]
    if term.op is TAKE:
        term, chosen = term.args[0], np.asarray(term.attr.array.ravel()[chosen], dtype=np.int32)
    if chosen.size == term.size and np.array_equal(chosen.ravel(), positions((term.size,))):
        return reshape(term, chosen.shape)
    return apply(TAKE, (term,), hold(chosen))


def reshape(term: Term, shape: Shape) -> Term:
    if term.op is RESHAPE:
        term = term.args[0]
    if term.op is TAKE and term.shape != shape:
        return take(term.args[0], term.attr.array.reshape(_reshape_shape(shape, term.shape)))
    return term if term.shape == shape else apply(RESHAPE, (term,), shape)


def broadcast(term: Term, shape: Shape) -> Term:
    return term if term.shape == shape else apply(BROADCAST, (term,), shape)


def transpose(term: Term, axes: Sequence[int] | None = None) -> Term:
    if term.op is DATA and axes is None:
        return data(term.attr.array.T)  # which keeps a sparse matrix sparse
    if is_complex_data(term) and axes is None:
        return apply(COMPLEX, tuple(map(transpose, term.args)))
    return term if term.ndim < 2 else take(term, positions(term.shape).transpose(axes))


def is_complex_data(term: Term) -> bool:
    if term.op is not COMPLEX:
        return False
    return all(part.op is DATA and part.shape == term.shape for part in term.args)


def conjugate(term: Term) -> Term:
    if is_complex_data(term):
        return apply(COMPLEX, (term.args[0], data(-term.args[1].attr.array)))
    if term.op is CONJ:
        return term.args[0]
    return apply(CONJ, (term,)) if term.complex_valued else term


def rows_of(term: Term, axes: tuple[int, ...]) -> Term:
    return take(term, as_rows(positions(term.shape), axes))


def balanced(op: Operator, terms: Sequence[Term]) -> Term:
    """An associative operator over many terms, as a tree of logarithmic depth."""
    if len(terms) == 1:
        return terms[0]
    half = (len(terms) + 1) // 2
    return apply(op, (balanced(op, terms[:half]), balanced(op, terms[half:])))


def concatenate(terms: Sequence[Term], axis: int) -> Term:
    starts = np.cumsum([0] + [term.size for term in terms]).tolist()
    try:
        blocks = [positions(t.shape) + start for t, start in zip(terms, starts, strict=False)]
        chosen = np.concatenate(blocks, axis=axis)
    except ValueError:
        shapes = ", ".join(str(term.shape) for term in terms[:6])
        raise ModelError(f"cannot join shapes {shapes} along axis {axis}") from None
    return take(balanced(JOIN, terms), chosen)


def total(term: Term, axes: tuple[int, ...] | None = None) -> Term:
    return apply(SUM, (term,), tuple(range(term.ndim)) if axes is None else axes)


def is_linear_map(term: Term) -> bool:
    """Whether a call is linear in those of its arguments that hold variables."""
    if term.op is DIV:
        return term.args[1].fixed
    if term.op in (MUL, MATMUL):
        return any(arg.fixed for arg in term.args)
    return term.op.linear


def excess(statement: Term) -> Term:
    """What a comparison wants to be at most zero (or zero), or an objective wants small."""
    if statement.op.sort == "objective":
        return statement.args[0] if statement.op is MINIMIZE else apply(NEG, statement.args)
    small, large = statement.args[::-1] if statement.op in (GE, GT) else statement.args
    return small if large is ZERO else apply(SUB, (small, large))


def as_sign(comparison: Term) -> tuple[str, Term] | None:
    """An inequality, restated as a sign fact about one term."""
    if comparison.op not in COMPARISONS or comparison.op is EQ:
        return None
    small, large = comparison.args[::-1] if comparison.op in (GE, GT) else comparison.args
    strict = comparison.op in (LT, GT)
    if large is ZERO:
        return "nonzero" if comparison.op is NE else "negative" if strict else "nonpos", small
    gap = large if small is ZERO else apply(SUB, (large, small))
    return "nonzero" if comparison.op is NE else "positive" if strict else "nonneg", gap


SIGN_COMPARISONS = {"nonneg": GE, "positive": GT, "nonpos": LE, "negative": LT, "nonzero": NE}


def as_comparison(sign: str, term: Term) -> Term:
    return apply(SIGN_COMPARISONS[sign], term.args if term.op is SUB else (term, ZERO))
