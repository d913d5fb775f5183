"""Our counterpart of each of CVXPY's atoms, by the name of its class."""

import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np

from ..modelling import functions, logic
from ..rules.declaring.atom import Atom
from ..terms.expressions.expression import Expression
from ..terms.term import data, substitute

# Each takes CVXPY's node, and then the translations of its operands.
Builder = Callable[..., Expression]

_SAME_NAME = (
    "abs", "conj", "conv", "convolve", "dotsort", "entr", "exp", "huber", "imag", "kl_div", "kron",
    "lambda_max", "log", "log1p", "logistic", "maximum", "minimum", "multiply", "normNuc", "psd_wrap",
    "real", "rel_entr", "sigma_max", "upper_tri", "xexp",
    "ceil", "condition_number", "dist_ratio", "floor", "gen_lambda_max", "length", "sign",
)  # fmt: skip
_REDUCTIONS = ("Prod", "Sum", "log_sum_exp", "max", "min", "norm1", "norm_inf")
# A subclass that defines none of these computes what its base does.
_MEANING = {"numeric", "value", "_value_impl", "graph_implementation", "canonicalize", "residual"}
_WRAPS = ("hermitian", "nonneg", "nonpos", "nsd", "skew_symmetric", "symmetric")


def _plain(function: Builder) -> Builder:
    return lambda node, *operands: function(*operands)


def _along(node: Any) -> dict[str, Any]:
    return {"axis": node.axis, "keepdims": node.keepdims}


def _reduction(function: Builder) -> Builder:
    return lambda node, x: function(x, **_along(node))


def _is_number(node: Any, number: float) -> bool:
    return type(node).__name__ == "Constant" and node.size == 1 and bool(node.value == number)


def _power(node: Any, x: Expression, p: Expression) -> Expression:
    # `p` is the exponent as given; CVXPY keeps its rational approximation elsewhere.
    return 0 * x + 1 if _is_number(node.p, 0) else functions.power(x, p)  # keeps x's domain


def _exact_power(node: Any, x: Expression, p: Expression) -> Expression:
    """With `approx=False`, CVXPY solves every even power on the whole line."""
    even = node.p_used is not None and node.p_used > 0 and node.p_used % 2 == 0
    return x**p if even else _power(node, x, p)


def _pnorm(node: Any, x: Expression) -> Expression:
    return functions.pnorm(x, float(node.original_p), **_along(node))


def _geo_mean(node: Any, x: Expression) -> Expression:
    weights = np.zeros(node._keep.size)
    weights[node._keep] = np.array(node.p, dtype=float)
    if not np.ptp(weights):
        return functions.geo_mean(x, **_along(node))
    if node.axis is not None:
        axes = np.atleast_1d(node.axis).tolist()
        x = functions.moveaxis(x, axes, list(range(len(axes))))
    columns = x.reshape((weights.size, -1), "F")  # the order in which CVXPY deals out the weights
    return functions.geo_mean(columns, weights, axis=0).reshape(node.shape, "F")


def _quad_over_lin(node: Any, x: Expression, y: Expression) -> Expression:
    if _is_number(node.args[1], 1):
        return functions.sum_squares(x, **_along(node))
    return functions.quad_over_lin(x, y, **_along(node))


def _on_symmetric_part(function: Builder) -> Builder:
    """CVXPY reads the symmetric or Hermitian part, where we would require the matrix to be so."""

    def build(node: Any, matrix: Expression) -> Expression:
        declared = not node.args[0].args and node.args[0].is_hermitian()
        return function(matrix if declared else (matrix + matrix.H) / 2)

    return build


def _quad_form(node: Any, x: Expression, P: Expression) -> Expression:
    """A matrix that only CVXPY's looser test finds semidefinite is taken as with `assume_PSD`."""
    form, matrix = functions.quad_form(x, P), node.args[1]
    is_plain = matrix.is_constant() and not (matrix.parameters() or x.is_constant())
    if not is_plain or form.is_complex() or x.is_complex() or P.is_complex():
        return form
    if not any(isinstance(term.op, Atom) for term in (form.term, *form.term.args)):
        if matrix.is_psd():
            return functions.quad_form(x, P, assume_PSD=True)
        if matrix.is_nsd():
            return -functions.quad_form(x, -P, assume_PSD=True)
    return form


def _perspective(node: Any, f: Expression, s: Expression) -> Expression:
    """CVXPY divides all the variables of `f` by `s`, even `s` itself."""
    (body,) = substitute([f.term], {s.term: data(np.ones(s.shape))})
    return functions.perspective(Expression(body), s)


BUILDERS: dict[str, Any] = {
    "AddExpression": lambda node, *terms: reduce(operator.add, terms),
    "NegExpression": _plain(operator.neg),
    "DivExpression": _plain(operator.truediv),
    "MulExpression": lambda node, a, b: a @ b if a.ndim and b.ndim else a * b,
    "index": lambda node, x: x[node._orig_key],
    "special_index": lambda node, x: x[node.key],
    "Promote": lambda node, x: functions.promote(x, node.shape),
    "broadcast_to": lambda node, x: functions.broadcast_to(x, node.shape),
    "reshape": lambda node, x: functions.reshape(x, node.shape, node.order),
    "transpose": lambda node, x: functions.transpose(x, node.axes),
    "Concatenate": lambda node, *parts: functions.concatenate(parts, node.axis),
    "Hstack": lambda node, *parts: functions.hstack(parts),
    "Vstack": lambda node, *parts: functions.vstack(parts),
    "diag_vec": lambda node, x: functions.diag(x, node.k),
    "diag_mat": lambda node, x: functions.diag(x, node.k),
    "Trace": _plain(functions.trace),
    "cumsum": lambda node, x: functions.cumsum(x, node.axis),
    "cumprod": lambda node, x: functions.cumprod(x, node.axis),
    "gmatmul": lambda node, x, A: functions.gmatmul(A, x),
    "one_minus_pos": _plain(functions.one_minus_pos),
    "pf_eigenvalue": _plain(functions.pf_eigenvalue),
    "eye_minus_inv": _plain(functions.eye_minus_inv),
    "cummax": lambda node, x: functions.cummax(x, node.axis),
    "sum_largest": lambda node, x: functions.sum_largest(x, node.k, **_along(node)),
    "lambda_sum_largest": lambda node, x: functions.lambda_sum_largest(x, node.k),
    "Power": _exact_power,
    "PowerApprox": _power,
    "Pnorm": _pnorm,
    "PnormApprox": _pnorm,
    "GeoMean": _geo_mean,
    "GeoMeanApprox": _geo_mean,
    "QuadForm": _quad_form,
    "quad_over_lin": _quad_over_lin,
    "log_det": _on_symmetric_part(functions.log_det),
    "tr_inv": _on_symmetric_part(functions.tr_inv),
    "MatrixFrac": _plain(functions.matrix_frac),
    "perspective": _perspective,
}
BUILDERS.update({name: _plain(getattr(functions, name)) for name in _SAME_NAME})
BUILDERS.update({n: _plain(getattr(logic, n)) for n in ("And", "Or", "Not", "Xor")})
BUILDERS.update({name: _reduction(getattr(functions, name.lower())) for name in _REDUCTIONS})
BUILDERS.update({f"{name}_wrap": _plain(operator.pos) for name in _WRAPS})  # never assumed


def kind_of(node: Any) -> str:
    """The name of the class of CVXPY's whose meaning a node has, or "" if it has its own."""
    cls: type = type(node)
    return _kind(cls)


@cache
def _kind(cls: type) -> str:
    for base in cls.__mro__:
        if base.__module__.startswith("cvxpy."):
            return base.__name__
        if vars(base).keys() & _MEANING:
            break
    return ""


def operands_of(node: Any) -> list[Any]:
    """A node's arguments, and the expressions that CVXPY keeps beside them."""
    match kind_of(node):
        case "Power" | "PowerApprox":
            return [*node.args, node.p]
        case "gmatmul":
            return [*node.args, node.A]
        case "huber":
            return [*node.args, node.M]
        case "perspective":
            return [node.f, node.args[0]]
        case "PowCone3D" | "PowCone3DApprox" | "PowConeND":
            return [*node.args, node.alpha]
    return list(node.args)
