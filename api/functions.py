"""The functions that models are written with, under CVXPY's names."""

from .rules.atoms import powers  # noqa: F401
from .rules.atoms.norms import norm, norm1, norm_inf
from .rules.atoms.piecewise import (
    abs,
    max,
    maximum,
    min,
    minimum,
    neg,
    norm_largest,
    pos,
    sum_largest,
)
from .rules.atoms.quadratic import inv_pos, quad_over_lin, sqrt, square, sum_squares
from .rules.cones import PSD, SOC, ExpCone, PowCone3D
from .terms.arrays import (
    broadcast_to,
    concatenate,
    hstack,
    matmul,
    multiply,
    reshape,
    stack,
    sum,
    transpose,
    vec,
    vstack,
)

__all__ = [
    "norm", "norm1", "norm_inf",
    "abs", "max", "maximum", "min", "minimum", "neg", "norm_largest", "pos", "sum_largest",
    "inv_pos", "quad_over_lin", "sqrt", "square", "sum_squares",
    "PSD", "SOC", "ExpCone", "PowCone3D",
    "broadcast_to", "concatenate", "hstack", "matmul", "multiply", "reshape", "stack", "sum",
    "transpose", "vec", "vstack",
]  # fmt: skip
