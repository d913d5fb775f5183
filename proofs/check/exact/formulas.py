"""The atoms on constants, as rational numbers where they are, and else as flint's balls.

Each formula is written apart from the atom's own. Outside its domain it gives NaN.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import acb_mat, arb, arb_mat, fmpq, fmpq_mat

from ....terms.rational import as_fraction
from ....terms.table import Array
from ....terms.term import Term, as_rows
from .precise import LONGEST_FRACTION, Number, entrywise

NAN, ZERO, ONE = arb("nan"), fmpq(0), fmpq(1)
_HIGHEST_ROOT = 64  # that is tried for a rational result
_LARGEST_MATRIX = 60


def meant(exponent: Number) -> Number:
    """The simple fraction that an exponent stands for."""
    if type(exponent) is not fmpq:
        return exponent
    return fmpq(*as_fraction(Fraction(int(exponent.p), int(exponent.q))).as_integer_ratio())


def _larger(x: Number, y: Number) -> Number:
    return x if x >= y else y if y >= x else arb(x).max(arb(y))


def _smaller(x: Number, y: Number) -> Number:
    return -_larger(-x, -y)


def _power(x: Number, p: Number) -> Number:
    if p == 0 or x == 1:
        return ONE
    if x == 0:
        return ZERO if p > 0 else NAN
    if type(p) is not fmpq:
        return arb(x) ** p
    if type(x) is fmpq and abs(p.p) * x.height_bits() <= LONGEST_FRACTION:
        if p.q == 1:
            return x ** int(p.p)
        if x > 0 and p.q <= _HIGHEST_ROOT:
            root = fmpq(x.p.root(int(p.q)), x.q.root(int(p.q)))
            if root ** int(p.q) == x:
                return root ** int(p.p)
    return arb(x) ** arb(p)


def _half_line_power(x: Number, p: Number) -> Number:
    return _power(x, meant(p)) if x >= 0 else NAN


def _named_power(x: Number, p: Number) -> Number:
    whole = type(p) is fmpq and p.q == 1 and p >= 0 and not int(p.p) & (int(p.p) - 1)
    return _power(x, p) if whole else _half_line_power(x, p)


def _sqrt(x: Number) -> Number:
    return _power(x, fmpq(1, 2))


def _exp(x: Number) -> Number:
    return ONE if x == 0 else arb(x).exp()


def _log(x: Number) -> Number:
    return ZERO if x == 1 else arb(x).log()


def _over(x: Number, y: Number) -> Number:
    return x / y if y > 0 else NAN


def _rel_entr(x: Number, y: Number) -> Number:
    return ZERO if x == 0 and y >= 0 else x * _log(_over(x, y))


def _huber(x: Number, M: Number) -> Number:
    within = _smaller(abs(x), M)
    return within * (2 * abs(x) - within)


def _squares(row: Any) -> Number:
    return sum((x * x for x in row), ZERO)


def _pnorm(row: Any, p: Number) -> Number:
    p = meant(p)
    if p < 0 and any(x == 0 for x in row):
        return ZERO
    return _power(sum((_power(abs(x), p) for x in row), ZERO), 1 / p)


def _log_sum_exp(row: Any) -> Number:
    return _log(sum(map(_exp, row), ZERO))


def _descending(row: Any) -> list[Number]:
    """Sorting moves no entry of the result by more than the largest radius."""
    if all(type(x) is fmpq for x in row):
        return sorted(row, reverse=True)
    balls = [arb(x) for x in row]
    if not all(ball.is_finite() for ball in balls):
        return [NAN] * len(balls)
    blur = arb(0, max(ball.rad() for ball in balls))
    return [middle + blur for middle in sorted((ball.mid() for ball in balls), reverse=True)]


def _sum_largest(row: Any, k: Number) -> Number:
    ranked = enumerate(_descending(row))
    return sum((x * _smaller(_larger(k - rank, ZERO), ONE) for rank, x in ranked), ZERO)


def _dotsort(x: Array, W: Array) -> Number:
    weights = [*W.flat, *[ZERO] * (x.size - W.size)]
    pairs = zip(_descending(x.ravel()), _descending(weights), strict=True)
    return sum((entry * weight for entry, weight in pairs), ZERO)


def _if_nonneg(row: Any, value: Number) -> Number:
    return value if all(x >= 0 for x in row) else NAN


def _is_small_and_rational(matrix: Array) -> bool:
    small = matrix.ndim == 2 and max(matrix.shape) <= _LARGEST_MATRIX
    return small and all(type(x) is fmpq for x in matrix.flat)


def _spectrum(matrix: Array) -> list[Number]:
    """The eigenvalues, descending, as the roots of the exact characteristic polynomial."""
    if not _is_small_and_rational(matrix) or not (matrix == matrix.T).all():
        return [NAN]
    roots = fmpq_mat(matrix.tolist()).charpoly().complex_roots()
    return _descending([root.real for root, count in roots for _ in range(count)])


def _singular_values(matrix: Array) -> list[Number]:
    if not _is_small_and_rational(matrix):
        return [NAN]
    gram = matrix @ matrix.T if len(matrix) < len(matrix.T) else matrix.T @ matrix
    return [arb(square).nonnegative_part().sqrt() for square in _spectrum(gram)]


def _fraction(X: Array, P: Array) -> Number:
    if not _spectrum(P)[-1] > 0:
        return NAN
    X, inverse = X.reshape(len(X), -1), np.array(fmpq_mat(P.tolist()).inv().tolist())
    return (X * (inverse @ X)).sum()


def _det(A: Array) -> Number:
    return fmpq_mat(A.tolist()).det() if _is_small_and_rational(A) else NAN


def _inverse(A: Array) -> Array:
    if not _is_small_and_rational(A) or _det(A) == 0:
        return np.full(A.shape, NAN)
    return np.array(fmpq_mat(A.tolist()).inv().tolist())


def _of_complement(function: Callable[[Array], Number], A: Array, B: Array, C: Array) -> Number:
    """A function of `A - B.T @ inv(C) @ B`, for a definite `C`."""
    return function(A - B.T @ _inverse(C) @ B) if _spectrum(C)[-1] > 0 else NAN


def _if_positive(x: Number) -> Number:
    return x if x > 0 else NAN


def _length(x: Array) -> Number:
    for count in range(len(x), 0, -1):
        if not x[count - 1] == 0:  # noqa: SIM201 (a ball may be neither equal nor unequal)
            return fmpq(count) if x[count - 1] != 0 else NAN
    return ZERO


def _gen_lambda_max(A: Array, B: Array) -> Number:
    if not (_spectrum(B)[-1] > 0 and arb(_spectrum(A)[0]).is_finite()):
        return NAN
    roots = fmpq_mat((_inverse(B) @ A).tolist()).charpoly().complex_roots()
    return reduce(_larger, [root.real for root, _ in roots])


def _spectral_radius(X: Array) -> Number:
    if len(X) > _LARGEST_MATRIX:
        return NAN
    try:
        values = acb_mat(arb_mat(X.tolist())).eig(multiple=True)
    except ValueError:  # they could not be told apart
        return NAN
    return reduce(_larger, map(abs, values))


def _series(X: Array) -> Array:
    """`I + X + X @ X + ...` for `X >= 0`. It converges if `I - X` takes a positive vector to 1."""
    undefined = np.full(X.shape, NAN)
    if len(X) > _LARGEST_MATRIX or not all(x >= 0 for x in X.flat):
        return undefined
    gap = np.where(np.eye(len(X)) == 1, ONE, ZERO) - X
    total = np.array(arb_mat(gap.tolist()).inv(nonstop=True).tolist())
    return total if all(row > 0 for row in total.sum(axis=1)) else undefined


def _exp_on(U: Array, pattern: Array) -> Array:
    return entrywise(lambda u, held: ZERO if held == 0 else _exp(u), U, pattern)


def _log_series(U: Array, pattern: Array) -> Array:
    """With 0 where no walk along the pattern leads."""
    steps = (pattern != 0).astype(bool) | np.eye(len(U), dtype=bool)
    is_reached = np.linalg.matrix_power(steps, len(U))
    return np.where(is_reached, entrywise(_log, _series(_exp_on(U, pattern))), ZERO)


# By the operator's name. A reduction takes one row, and a "whole" atom arrays.
FORMULAS: dict[str, Callable[..., Any]] = {
    "pow": lambda x, p: _power(x, meant(p)),
    "power": _named_power,
    "abs_power": lambda x, p: _power(abs(x), meant(p)),
    "convex_power": _half_line_power,
    "concave_power": _half_line_power,
    "negative_power": _half_line_power,
    "power_over_lin": lambda x, y, p: y * _power(_over(abs(x), y), meant(p)),
    "square_perspective": lambda x, y: ZERO if y == 0 and x == 0 else _over(x * x, y),
    "power_perspective": lambda x, y, p: (
        ZERO if y == 0 and x == 0 else y * _power(_over(abs(x), y), meant(p))
    ),
    "weighted_mean": lambda x, y, w: _if_nonneg(
        (x, y), _power(x, meant(w)) * _power(y, 1 - meant(w))
    ),
    "geo_mean": lambda row: _if_nonneg(row, _power(math.prod(row), fmpq(1, len(row)))),
    "prod": lambda row: math.prod(row, start=ONE),
    "nonneg_indicator": lambda x, slack: _if_nonneg((x,), ZERO),
    "square": lambda x: x * x,
    "sqrt": _sqrt,
    "inv_pos": lambda x: _over(ONE, x),
    "huber": _huber,
    "sum_squares": _squares,
    "quad_over_lin": lambda row, y: _over(_squares(row), y),
    "square_over_lin": lambda x, y: _over(x * x, y),
    "root_product": lambda x, y: _if_nonneg((x, y), _sqrt(x * y)),
    "leg": lambda t, x: _if_nonneg((t - x, t + x), _sqrt(t * t - x * x)),
    "power_leg": lambda t, x, p: _if_nonneg(
        (t - x, t + x), _power(_power(t, meant(p)) - _power(abs(x), meant(p)), 1 / meant(p))
    ),
    "parallel": lambda x, y: _if_nonneg((x, y), ZERO if x == 0 else _over(x * y, x + y)),
    "quad_form": lambda x, P: x @ (P @ x),
    "assumed_quad_form": lambda x, P: x @ (P @ x),
    "exp": _exp,
    "log": _log,
    "entr": lambda x: -_rel_entr(x, ONE),
    "rel_entr": _rel_entr,
    "kl_div": lambda x, y: _rel_entr(x, y) - x + y,
    "logistic": lambda x: arb(_exp(x)).log1p(),
    "xexp": lambda x: _if_nonneg([x], x * _exp(x)),
    "log_sum_exp": _log_sum_exp,
    "log_add_exp": lambda x, y: _log_sum_exp((x, y)),
    "weighted_log_sum_exp": lambda x, W: entrywise(_log, W @ entrywise(_exp, x)),
    "exp_perspective": lambda x, y: ZERO if y == 0 and x <= 0 else y * _exp(_over(x, y)),
    "abs": abs,
    "pos": lambda x: _larger(x, ZERO),
    "negative_part": lambda x: _larger(-x, ZERO),
    "maximum": _larger,
    "minimum": _smaller,
    "max": lambda row: reduce(_larger, row),
    "min": lambda row: reduce(_smaller, row),
    "ptp": lambda row: reduce(_larger, row) - reduce(_smaller, row),
    "sum_largest": _sum_largest,
    "norm_largest": lambda row, k: _sum_largest(abs(row), k),
    "cummax": lambda x: np.frompyfunc(_larger, 2, 1).accumulate(x, axis=-1),
    "running_sum": lambda x: np.cumsum(x, axis=-1),
    "dotsort": _dotsort,
    "increasing_dotsort": _dotsort,
    "norm1": lambda row: sum(abs(row), ZERO),
    "norm_inf": lambda row: reduce(_larger, abs(row), ZERO),
    "norm2": lambda row: _sqrt(_squares(row)),
    "hypot": lambda x, y: _sqrt(x * x + y * y),
    "pnorm": lambda row, p: _pnorm(row, p) if arb(p).is_finite() else NAN,
    "concave_pnorm": lambda row, p: _if_nonneg(row, _pnorm(row, p)),
    "lambda_max": lambda A: _spectrum(A)[0],
    "lambda_sum_largest": lambda A, k: _sum_largest(_spectrum(A), k[()]),
    "log_det": lambda A: sum(map(_log, _spectrum(A)), ZERO),
    "matrix_frac": _fraction,
    "tr_inv": lambda A: _fraction(np.where(np.eye(len(A)) == 1, ONE, ZERO), A),
    "inv": _inverse,
    "det": _det,
    "hermitian_det": lambda A: math.prod(_spectrum(A)[::-2], start=ONE),
    "det_root": lambda A: _if_nonneg(_spectrum(A), _power(_det(A), fmpq(1, len(A)))),
    "weighted_frac": lambda B, C, W: _of_complement(lambda M: -(W * M).sum(), 0 * W, B, C),
    "schur_lambda_max": lambda A, B, C: _of_complement(lambda M: _spectrum(-M)[0], -A, B, C),
    "schur_log_det": lambda A, B, C: _of_complement(FORMULAS["log_det"], A, B, C),
    "one_minus_pos": lambda x: _if_positive(1 - x),
    "pf_eigenvalue": _spectral_radius,
    "eye_minus_inv": _series,
    "log_pf_eigenvalue": lambda U, pattern: _log(_spectral_radius(_exp_on(U, pattern))),
    "log_eye_minus_inv": _log_series,
    "sigma_min": lambda A: _singular_values(A)[-1],
    "ceil": lambda x: x.ceil() * ONE,
    "floor": lambda x: x.floor() * ONE,
    "sign": lambda x: ONE if x > 0 else -ONE if x <= 0 else NAN,
    "length": _length,
    "gen_lambda_max": _gen_lambda_max,
    "condition_number": lambda A: _over(_spectrum(A)[0], _if_positive(_spectrum(A)[-1])),
    "sigma_max": lambda A: _singular_values(A)[0],
    "normNuc": lambda A: sum(_singular_values(A), ZERO),
}


def by_formula(call: Term, args: list[Array]) -> Array:
    formula = FORMULAS[call.op.name]
    if call.op.kind == "entrywise":
        found = entrywise(formula, *args)
    elif call.op.kind == "reduction":
        others = [np.broadcast_to(arg, call.shape).ravel() for arg in args[1:]]
        results = list(map(formula, as_rows(args[0], call.attr), *others))
        found = np.array(results, dtype=object).reshape(call.shape)
    else:
        found = np.asarray(formula(*args), dtype=object)
    return np.broadcast_to(found, call.shape)
