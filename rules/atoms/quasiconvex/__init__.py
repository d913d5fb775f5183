"""Functions that are only quasiconvex. They have no graph: proofs/levels/ has their level sets."""

import inspect
from typing import Any

import numpy as np

from ....terms.errors import ModelError
from ....terms.expressions.expression import Expression, expression
from ....terms.operations.matrices import side_of
from ....terms.table import Array, Shape
from ...declaring.atom import NONNEG, Atom
from ..matrix import _definiteness, _draw_definite, _draw_symmetric, _spectrum, _symmetry
from ..norms import norm2

_OF_X = inspect.signature(lambda x: None)

ceil = Atom("ceil", _OF_X, np.ceil, None, signs=["nonneg if x nonneg", "nonpos if x nonpos"])
ceil.__doc__ = "The least integer that is at least `x`. It is quasilinear."

floor = Atom("floor", _OF_X, np.floor, None, signs=["nonneg if x nonneg", "nonpos if x nonpos"])
floor.__doc__ = "The greatest integer that is at most `x`. It is quasilinear."

sign = Atom("sign", _OF_X, lambda x: np.where(x == 0, -1.0, np.sign(x)), None, range=(-1.0, 1.0))
sign.__doc__ = "1 where `x > 0`, and -1 elsewhere, as in CVXPY. It is quasilinear."


def _of_vector(x: Shape) -> Shape:
    if len(x) != 1:
        raise ModelError(f"length takes a vector, not shape {x}")
    return ()


length = Atom(
    "length",
    _OF_X,
    lambda x: np.max((x != 0) * np.arange(1.0, x.size + 1), initial=0.0),
    None,
    kind="whole",
    shape=_of_vector,
    range=NONNEG,
    sample=lambda rng: [rng.normal(size=4)],
)
length.__doc__ = "The position of the last nonzero entry, counted from 1. It is quasiconvex."


def _gen_lambda_max(A: Array, B: Array) -> Array:
    if np.isnan(_spectrum(A)).any() or not _spectrum(B)[0] > 0:
        return np.array(np.nan)
    sizes, vectors = np.linalg.eigh((B + B.T) / 2)
    whitening = vectors / np.sqrt(np.abs(sizes))
    return np.linalg.eigvalsh(whitening.T @ (A + A.T) @ whitening / 2)[-1]


def _of_pencil(A: Shape, B: Shape) -> Shape:
    if side_of("gen_lambda_max", A) != side_of("gen_lambda_max", B):
        raise ModelError(f"gen_lambda_max takes matrices of one shape, not {A} and {B}")
    return ()


gen_lambda_max = Atom(
    "gen_lambda_max",
    inspect.signature(lambda A, B: None),
    _gen_lambda_max,
    None,
    kind="whole",
    shape=_of_pencil,
    domain=lambda A, B: [*_symmetry(A), *_definiteness(B)],
    sample=lambda rng: [_draw_symmetric(rng), _draw_definite(rng)],
)
gen_lambda_max.__doc__ = "The least `t` with `A << t*B`, for a definite `B`. It is quasiconvex."


def _condition_number(A: Array) -> Array:
    spectrum = _spectrum(A)
    return np.where(spectrum[0] > 0, spectrum[-1] / spectrum[0], np.nan)


def _of_square(A: Shape) -> Shape:
    side_of("condition_number", A)
    return ()


condition_number = Atom(
    "condition_number",
    inspect.signature(lambda A: None),
    _condition_number,
    None,
    kind="whole",
    shape=_of_square,
    range=(1.0, np.inf),
    domain=_definiteness,
    sample=lambda rng: [_draw_definite(rng)],
)
condition_number.__doc__ = "`lambda_max(A) / lambda_min(A)` for a definite `A`. It is quasiconvex."

STEPS = (ceil, floor, sign, length)
QUASICONVEX = (*STEPS, gen_lambda_max, condition_number)


def dist_ratio(x: Any, a: Any, b: Any) -> Expression:
    """`norm2(x - a) / norm2(x - b)`. It is quasiconvex where it is at most 1."""
    return norm2(expression(x) - a) / norm2(expression(x) - b)
