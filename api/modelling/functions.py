"""The functions that models are written with, under CVXPY's names."""

from ..rules.atoms.exponential import (
    entr,
    exp,
    kl_div,
    log,
    log1p,
    log_sum_exp,
    logistic,
    rel_entr,
    xexp,
)
from ..rules.atoms.inverses import det, inv
from ..rules.atoms.matrix import (
    lambda_max,
    lambda_min,
    lambda_sum_largest,
    lambda_sum_smallest,
    log_det,
    matrix_frac,
    normNuc,
    sigma_max,
    tr_inv,
)
from ..rules.atoms.norms import harmonic_mean, norm, norm1, norm2, norm_inf, pnorm
from ..rules.atoms.penalties import mixed_norm, scalene, total_variation, tv
from ..rules.atoms.perspective import perspective
from ..rules.atoms.piecewise import (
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
from ..rules.atoms.powers import geo_mean, inv_prod, power, prod
from ..rules.atoms.quad_form import psd_wrap, quad_form
from ..rules.atoms.quadratic import huber, inv_pos, quad_over_lin, sqrt, square, sum_squares
from ..rules.atoms.quasiconvex import (
    ceil,
    condition_number,
    floor,
    gen_lambda_max,
    length,
    sign,
)
from ..rules.atoms.quasiconvex import dist_ratio as _dist_ratio
from ..rules.atoms.running import cumsum
from ..rules.atoms.statistics import cummax, cvar, dotsort, ptp, std, sum_smallest, var
from ..rules.declaring.cones import PSD, SOC, ExpCone, NonNeg, NonPos, PowCone3D, Zero
from ..terms.expressions.spelling import spell_functions
from ..terms.operations.arrays import (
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
from ..terms.operations.axes import (
    deep_flatten,
    diff,
    mean,
    moveaxis,
    permute_dims,
    promote,
    squeeze,
    swapaxes,
)
from ..terms.operations.einsum import einsum
from ..terms.operations.hints import (
    conj,
    hermitian_wrap,
    imag,
    real,
    skew_symmetric_wrap,
    symmetric_wrap,
)
from ..terms.operations.matrices import (
    bmat,
    diag,
    partial_trace,
    partial_transpose,
    trace,
    upper_tri,
    vec_to_upper_tri,
)
from ..terms.operations.products import conv, convolve, kron, outer, scalar_product, vdot
from .finite_set import FiniteSet
from .geometric import (
    cumprod,
    diff_pos,
    eye_minus_inv,
    gmatmul,
    one_minus_pos,
    pf_eigenvalue,
    resolvent,
)
from .indicator import indicator
from .once_refused import taking_any_arguments
from .unsupported import REASONS, refusal

dist_ratio = taking_any_arguments(_dist_ratio, "dist_ratio")

__all__ = [
    "entr", "exp", "kl_div", "log", "log1p", "log_sum_exp", "logistic", "rel_entr", "xexp",
    "lambda_max", "lambda_min", "lambda_sum_largest", "lambda_sum_smallest", "log_det",
    "matrix_frac", "normNuc", "sigma_max", "tr_inv", "inv", "det",
    "harmonic_mean", "norm", "norm1", "norm2", "norm_inf", "pnorm",
    "mixed_norm", "scalene", "total_variation", "tv",
    "perspective",
    "abs", "max", "maximum", "min", "minimum", "neg", "norm_largest", "pos", "sum_largest",
    "geo_mean", "inv_prod", "power", "prod",
    "cumprod", "diff_pos", "eye_minus_inv", "gmatmul", "one_minus_pos", "pf_eigenvalue", "resolvent",
    "quad_form",
    "ceil", "condition_number", "dist_ratio", "floor", "gen_lambda_max", "length", "sign",
    "huber", "inv_pos", "quad_over_lin", "sqrt", "square", "sum_squares",
    "cummax", "cvar", "dotsort", "ptp", "std", "sum_smallest", "var",
    "PSD", "SOC", "ExpCone", "NonNeg", "NonPos", "PowCone3D", "Zero",
    "FiniteSet", "indicator",
    "broadcast_to", "concatenate", "hstack", "matmul", "multiply", "reshape", "stack", "sum",
    "transpose", "vec", "vstack",
    "cumsum", "deep_flatten", "diff", "mean", "moveaxis", "permute_dims", "promote", "squeeze",
    "swapaxes",
    "einsum",
    "conj", "hermitian_wrap", "imag", "psd_wrap", "real", "skew_symmetric_wrap", "symmetric_wrap",
    "bmat", "diag", "partial_trace", "partial_transpose", "trace", "upper_tri", "vec_to_upper_tri",
    "conv", "convolve", "kron", "outer", "scalar_product", "vdot",
]  # fmt: skip

# These print well as they are, and loops call the first few too often to pay for more.
_UNSPELLED = {"sum", "multiply", "matmul", "NonNeg", "NonPos", "Zero", "psd_wrap"}
spell_functions(globals(), [name for name in __all__ if name not in _UNSPELLED])

globals().update({name: refusal(name) for name in REASONS})
__all__ += list(REASONS)
