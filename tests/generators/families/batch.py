"""The modelling functions in plain NumPy, at many points at once. Outside a domain they give NaN."""

import operator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp


class Relation(NamedTuple):
    """`excess <= 0`, or `== 0`, with a row for each point; `size` is that of the sides."""

    excess: np.ndarray
    size: np.ndarray
    is_equality: bool = False


def lifted(x):
    return x.points if isinstance(x, Batch) else np.asarray(x)[None] * 1.0


def _aligned(*args):
    arrays = [lifted(x) for x in args]
    rank = max(a.ndim for a in arrays)
    return [a.reshape(len(a), *[1] * (rank - a.ndim), *a.shape[1:]) for a in arrays]


def _entrywise(function):
    return lambda *args: Batch(function(*_aligned(*args)))


def _swapped(function):
    return lambda a, b: function(b, a)


def _rows(a):
    return a.reshape(len(a), -1)


def _matmul(left, right):
    a, b = lifted(left), lifted(right)
    product = (a[:, None] if a.ndim == 2 else a) @ (b[..., None] if b.ndim == 2 else b)
    product = product[..., 0] if b.ndim == 2 else product
    return Batch(product[:, 0] if a.ndim == 2 else product)


def _below(left, right):
    a, b = _aligned(left, right)
    return Relation(_rows((a - b).real), _rows(abs(a) + abs(b)))


def _equal(left, right):
    a, b = _aligned(left, right)
    gap, size = _rows(a - b), _rows(abs(a) + abs(b))
    if np.iscomplexobj(gap):
        gap, size = np.hstack([gap.real, gap.imag]), np.hstack([size, size])
    return Relation(gap, size, True)


def _of_finite(function, matrices):
    """LAPACK raises for the whole batch if one matrix is not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result = function(np.where(finite[:, None, None], matrices, np.eye(*matrices.shape[1:])))
    result[~finite] = np.nan
    return result


def _spectrum(x):
    """Of the Hermitian part."""
    a = lifted(x)
    return _of_finite(np.linalg.eigvalsh, (a + a.conj().swapaxes(1, 2)) / 2)


def _precedes(left, right):
    a, b = _aligned(left, right)
    excess = _spectrum(Batch(a - b))
    return Relation(excess, np.broadcast_to(_rows(abs(a) + abs(b)).max(1)[:, None], excess.shape))


class Batch:
    """An expression's values. The first axis of `points` runs over the points."""

    __array_ufunc__ = None

    def __init__(self, points):
        self.points = points

    __add__ = __radd__ = _entrywise(operator.add)
    __mul__ = __rmul__ = _entrywise(operator.mul)
    __sub__, __truediv__ = _entrywise(operator.sub), _entrywise(operator.truediv)
    __pow__, __neg__, __matmul__ = _entrywise(operator.pow), _entrywise(operator.neg), _matmul
    __rsub__, __rtruediv__ = _swapped(__sub__), _swapped(__truediv__)
    __rpow__, __rmatmul__ = _swapped(__pow__), _swapped(_matmul)
    __le__, __ge__, __eq__ = _below, _swapped(_below), _equal
    __lshift__ = __rrshift__ = _precedes
    __rshift__ = __rlshift__ = _swapped(_precedes)

    def __getitem__(self, key):
        return Batch(self.points[(slice(None), *(key if isinstance(key, tuple) else [key]))])

    @property
    def T(self):
        return Batch(self.points.swapaxes(1, -1))

    @property
    def H(self):
        return Batch(self.T.points.conj())


def _reduction(function):
    def reduced(x, axis=None):
        a = lifted(x)
        return Batch(function(_rows(a), axis=1) if axis is None else function(a, axis=axis + 1))

    return reduced


def _where(condition, value):
    return Batch(np.where(*_aligned(Batch(condition), value), np.nan))


def _is_regular(a):
    """Beyond doubt, since a matrix that is singular by construction is rounded like any other."""
    sizes = _of_finite(np.linalg.svdvals, a)
    return sizes[:, -1] > 1e-13 * sizes[:, 0]


def _det(x):
    return Batch(np.linalg.det(lifted(x)) * _is_regular(lifted(x)))


def _eigenvalues(x):
    """The named atoms take only Hermitian matrices."""
    a, skew = lifted(x), _rows(lifted(x - Batch(lifted(x)).H))
    return _where(abs(skew).max(1) <= 1e-6 * _rows(abs(a)).max(1), Batch(_spectrum(x)))


def _inv(x):
    def inverse(a):
        regular = _is_regular(a)[:, None, None]
        return np.where(regular, np.linalg.inv(np.where(regular, a, np.eye(a.shape[1]))), np.nan)

    return Batch(_of_finite(inverse, lifted(x)))


def _diag(x):
    a = lifted(x)
    return Batch(a[..., None] * np.eye(a.shape[1]) if a.ndim == 2 else a.diagonal(0, 1, 2))


def _norm(x, p=2):
    return Batch(np.linalg.norm(_rows(lifted(x)), {"inf": np.inf, "fro": 2}.get(p, p), axis=1))


def _hstack(parts):
    rows = [_rows(lifted(part)) for part in parts]
    count = max(map(len, rows))
    return Batch(np.hstack([np.broadcast_to(row, (count, row.shape[1])) for row in rows]))


def _radius(x):
    return _of_finite(lambda a: abs(np.linalg.eigvals(a)).max(1), lifted(x))


def _if_definite(x, value):
    return _where((lifted(_eigenvalues(x)[0]) > 0) & _is_regular(lifted(x)), value)


def _positive(x):
    return _where(lifted(x) > 0, x)


def _gen_lambda_max(a, b):
    largest = _of_finite(lambda m: np.linalg.eigvals(m).real.max(1), lifted(_inv(b) @ a))
    return _if_definite(b, Batch(largest))


_sum, _log, _abs = _reduction(np.sum), _entrywise(np.log), _entrywise(np.abs)
_ENTRYWISE = "exp log log1p sqrt square abs multiply real imag conj"
FUNCTIONS = {
    **{name: _entrywise(getattr(np, name)) for name in _ENTRYWISE.split()},
    **{name: _reduction(getattr(np, name)) for name in ("sum", "max", "min", "prod")},
    "maximum": lambda *args: reduce(_entrywise(np.maximum), args),
    "minimum": lambda *args: reduce(_entrywise(np.minimum), args),
    "pos": partial(_entrywise(np.maximum), 0),
    "logistic": partial(_entrywise(np.logaddexp), 0),
    "log_sum_exp": _reduction(logsumexp),
    "inv_pos": lambda x: 1 / _positive(x),
    "entr": lambda x: -x * _log(x),
    "rel_entr": lambda x, y: x * (_log(x) - _log(y)),
    "kl_div": lambda x, y: x * (_log(x) - _log(y)) - x + y,
    "sum_squares": lambda x: _sum(_abs(x) ** 2),
    "quad_over_lin": lambda x, y: _sum(x**2) / _positive(y),
    "quad_form": lambda x, q: x @ q @ x,
    "geo_mean": _reduction(lambda a, axis: np.exp(np.log(a).mean(axis))),
    "harmonic_mean": lambda x: lifted(x)[0].size / _sum(1 / _positive(x)),
    "norm": _norm,
    "hstack": _hstack,
    "outer": lambda x, y: x[:, None] * y[None, :],
    "diag": _diag,
    "trace": lambda x: _sum(_diag(x)),
    "inv": _inv,
    "det": _det,
    "log_det": lambda x: _if_definite(x, _sum(_log(_eigenvalues(x)))),
    "tr_inv": lambda x: _if_definite(x, _sum(_diag(_inv(x)))),
    "matrix_frac": lambda x, y: _if_definite(y, x @ _inv(y) @ x),
    "lambda_max": lambda x: _eigenvalues(x)[-1],
    "lambda_min": lambda x: _eigenvalues(x)[0],
    "gen_lambda_max": _gen_lambda_max,
    "condition_number": lambda x: _eigenvalues(x)[-1] / _positive(_eigenvalues(x)[0]),
    "dist_ratio": lambda x, a, b: _where(
        lifted(_norm(x - a)) <= lifted(_norm(x - b)), _norm(x - a) / _norm(x - b)
    ),
    "pf_eigenvalue": lambda x: Batch(_radius(x)),
    "eye_minus_inv": lambda x: _where(_radius(x) < 1, _inv(np.eye(lifted(x).shape[1]) - x)),
    "one_minus_pos": lambda x: _positive(1 - x),
    "diff_pos": lambda x, y: _positive(x - y),
}
