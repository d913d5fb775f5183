"""Logarithms and exponentials, entropies and perspectives."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.evaluation.linear import LinearForm
from ...terms.operations.arrays import sum
from ...terms.term import Term, apply, data, make, walk
from ..algebra.normal_form import POWERS, Algebra, build, collected
from ..atoms.exponential import entr, exp, kl_div, log, log_sum_exp, logistic, rel_entr, xexp
from ..atoms.perspective import entries_of, perspective_of
from ..atoms.piecewise import larger, max, min, smaller
from ..atoms.powers import plain_power, prod
from ..atoms.recovered import exp_perspective, log_add_exp, weighted_log_sum_exp
from ..declaring.atom import Atom, as_graph_takes
from ..ranges.analysis import constant_range
from ..ranges.linear_enclosure import Enclosure
from ..rewrites.guards import constant, number, varying
from ..rewrites.identity import Rule
from ..rewrites.procedure import Knows, Procedure

_MOST_PERSPECTIVES = 200  # each is a call of its own
_WEIGHT_ERROR = 1e-10  # relative, and so also a bound on the error of the logarithm


def _log_of_combination(term: Term, knows: Knows) -> Iterator[Term]:
    """For weights that have zeros, or that come from a matrix, so that no single rule sees them."""
    inside = term.args[0]
    if (
        inside.linear
        or inside.parametric
        or inside.op.name not in ("add", "matmul", "sum", "take", "join", "mul")
    ):
        return
    layout = Layout()
    form = LinearForm([inside], layout)
    weights, parts = form.matrix(), list(layout.start)
    if (
        inside in parts
        or any(part.linear for part in parts)
        or not all(knows("positive", part) for part in parts)
    ):
        return
    weights = sp.hstack([weights, sp.csr_array(form.offset[:, None])], format="csr")
    is_positive = np.all(weights.data > 0) and np.all(np.diff(weights.indptr) > 0)
    if is_positive and _is_accurate(weights, inside, layout):
        logs = ops.balanced(ops.JOIN, [*(apply(log, (part,)) for part in parts), ops.ZERO])
        yield ops.reshape(apply(weighted_log_sum_exp, (logs, data(weights))), term.shape)


def _is_accurate(weights: sp.csr_array, combination: Term, layout: Layout) -> bool:
    """Whether each rounded weight, with the constants as a last column, is close to the true one."""
    true = Enclosure([combination], layout, constant_range)
    if layout.width + 1 != weights.shape[1]:
        return False
    scaled = sp.diags_array(true.scale) @ weights
    places = true.entries.rows, true.entries.at
    for slopes, offset in zip(true.entries.weights[:2], true.offset[:2], strict=True):
        end = sp.csr_array((slopes, places), shape=(true.height, layout.width))
        end = sp.hstack([end, sp.csr_array(np.broadcast_to(offset, (true.height,))[:, None])])
        if not np.all((abs(end - scaled) - _WEIGHT_ERROR * scaled).data <= 0):
            return False
    return True


def _perspective(term: Term, knows: Knows) -> Iterator[Term]:
    scale, call = term.args
    atom = call.op
    curved = isinstance(atom, Atom) and atom.curvature and atom.graphs and not call.fixed
    if (
        curved
        and not scale.shape
        and not scale.fixed
        and scale in walk([call])
        and knows("positive", scale)
    ):
        assert isinstance(atom, Atom)
        count = atom.arity - atom.parameters
        args = as_graph_takes(call, [apply(ops.MUL, (scale, arg)) for arg in call.args[:count]])
        yield ops.reshape(
            apply(perspective_of(atom), (*args, scale, *call.args[count:])), term.shape
        )


def _perspective_by_entry(term: Term, knows: Knows) -> Iterator[Term]:
    scale, call = term.args
    atom = call.op
    if not (isinstance(atom, Atom) and atom.curvature and atom.graphs and atom.kind == "entrywise"):
        return
    if atom in (*POWERS, exp, log) or not 0 < term.size <= _MOST_PERSPECTIVES:
        return  # these have perspectives that take arrays
    if not (scale.shape and scale.linear and not scale.fixed and scale in walk([call])):
        return
    count, algebra = atom.arity - atom.parameters, Algebra(knows)
    products = (make(ops.MUL, (scale, arg)) for arg in call.args[:count])
    args = [build(collected(algebra.multiplied_out(algebra.product(p), True))) for p in products]
    if all(arg.linear for arg in args) and knows("positive", scale):
        given = [*args, scale, *call.args[count:]]
        entries = zip(*(entries_of(arg, term.shape) for arg in given), strict=True)
        calls = [apply(perspective_of(atom), own) for own in entries]
        yield ops.reshape(ops.balanced(ops.JOIN, calls), term.shape)


RULES = [
    Rule("log-of-exp", lambda a: log(exp(a)), lambda a: a, role="simplifies"),
    Rule("exp-of-log", lambda a: exp(log(a)), lambda a: a, role="simplifies"),
    Rule(
        "exp-of-scaled-log",
        lambda a, c: exp(c * log(a)),
        lambda a, c: plain_power(a, c),
        lambda a, c: [number(c)],
        role="simplifies",
    ),
    Rule("exp-of-added-log", lambda a, b: exp(b + log(a)), lambda a, b: a * exp(b), role="widens"),
    Rule(
        "exp-of-subtracted-log",
        lambda a, b: exp(b - log(a)),
        lambda a, b: exp(b) / a,
        role="widens",
    ),
    Rule("exp-of-sum-of-logs", lambda a: exp(sum(log(a))), lambda a: prod(a)),
    Rule(
        "exp-of-mean-log",
        lambda a, c: exp(sum(log(a)) / c),
        lambda a, c: plain_power(prod(a), 1 / c),
        lambda a, c: [number(c)],
    ),
    Rule(
        "exp-of-weighted-logs",
        lambda a, c: exp(sum(c * log(a))),
        lambda a, c: prod(plain_power(a, c)),
        lambda a, c: [constant(c), c > 0],
    ),
    Rule("product-of-exps", lambda a: prod(exp(a)), lambda a: exp(sum(a)), role="simplifies"),
    # One sign is enough in these: the logarithm's own domain gives the other.
    Rule(
        "log-of-product",
        lambda a, b: log(a * b),
        lambda a, b: log(a) + log(b),
        lambda a, b: [a >= 0],
        role="simplifies",
    ),
    Rule(
        "log-of-quotient",
        lambda a, b: log(a / b),
        lambda a, b: log(a) - log(b),
        lambda a, b: [b >= 0],
        role="simplifies",
    ),
    Rule(
        "log-of-nonneg-quotient",
        lambda a, b: log(a / b),
        lambda a, b: log(a) - log(b),
        lambda a, b: [a >= 0],
        role="simplifies",
    ),
    Rule(
        "log-of-product-of-nonpos",
        lambda a, b: log(a * b),
        lambda a, b: log(-a) + log(-b),
        lambda a, b: [a <= 0],
    ),
    Rule(
        "log-of-nonpos-quotient",
        lambda a, b: log(a / b),
        lambda a, b: log(-a) - log(-b),
        lambda a, b: [a <= 0],
    ),
    Rule(
        "log-of-power",
        lambda a, p: log(plain_power(a, p)),
        lambda a, p: p * log(a),
        lambda a, p: [number(p), p != 0, a >= 0],
        role="simplifies",
    ),
    Rule(
        "log-of-prod",
        lambda a: log(prod(a)),
        lambda a: sum(log(a)),
        lambda a: [a >= 0],
        role="simplifies",
    ),
    Rule(
        "log-of-add",
        lambda a, b: log(a + b),
        lambda a, b: log_add_exp(log(a), log(b)),
        lambda a, b: [a > 0, b > 0],
        role="simplifies",
    ),
    Rule(
        "log-of-sum",
        lambda a: log(sum(a)),
        lambda a: log_sum_exp(log(a)),
        lambda a: [a > 0],
        role="simplifies",
    ),
    Rule(
        "log-of-max",
        lambda a: log(max(a)),
        lambda a: max(log(a)),
        lambda a: [a > 0],
        role="simplifies",
    ),
    Rule("log-of-min", lambda a: log(min(a)), lambda a: min(log(a))),
    Rule(
        "log-of-maximum",
        lambda a, b: log(larger(a, b)),
        lambda a, b: larger(log(a), log(b)),
        lambda a, b: [a > 0, b > 0],
        role="simplifies",
    ),
    Rule("log-of-minimum", lambda a, b: log(smaller(a, b)), lambda a, b: smaller(log(a), log(b))),
    Rule("max-of-exps", lambda a: max(exp(a)), lambda a: exp(max(a)), role="simplifies"),
    Rule("min-of-logs", lambda a: min(log(a)), lambda a: log(min(a)), role="simplifies"),
    Rule(
        "product-by-logs",
        lambda a, b: a * b,
        lambda a, b: exp(log(a) + log(b)),
        lambda a, b: [varying(a), varying(b), a > 0, b > 0],
        role="widens",
    ),
    Rule(
        "quotient-by-logs",
        lambda a, b: a / b,
        lambda a, b: exp(log(a) - log(b)),
        lambda a, b: [varying(b), a > 0, b > 0],
        role="widens",
    ),
    Rule(
        "prod-by-logs",
        lambda a: prod(a),
        lambda a: exp(sum(log(a))),
        lambda a: [a > 0],
        role="widens",
    ),
    Rule("entropy", lambda a: a * log(a), lambda a: -entr(a), role="simplifies"),
    Rule(
        "entropy-of-ratio",
        lambda a, b: a * log(a / b),
        lambda a, b: rel_entr(a, b),
        lambda a, b: [a >= 0],
        role="simplifies",
    ),
    Rule(
        "capacity",
        lambda a, b: a * log(1 + b / a),
        lambda a, b: -rel_entr(a, a + b),
        lambda a, b: [a >= 0],
        role="simplifies",
    ),
    Rule(
        "shifted-entropy",
        lambda a, c: a * log(a + c),
        lambda a, c: -entr(a + c) - c * log(a + c),
        lambda a, c: [varying(a), constant(c)],
    ),
    Rule(
        "relative-entropy",
        lambda a, b: a * log(b),
        lambda a, b: rel_entr(a, a / b),
        lambda a, b: [varying(a), varying(b), a >= 0],
    ),
    Rule(
        "log-perspective",
        lambda a, b: a * log(b),
        lambda a, b: -rel_entr(a, a * b),
        lambda a, b: [varying(a), varying(b), a >= 0],
    ),
    Rule("x-exp-x", lambda a: a * exp(a), lambda a: xexp(a), lambda a: [a >= 0]),
    Rule(
        "exp-perspective",
        lambda a, b: a * exp(b),
        lambda a, b: exp_perspective(a * b, a),
        lambda a, b: [varying(a), varying(b), a >= 0],
    ),
    # Definitions, so that a named atom can cancel against one that is spelled out.
    Rule("unfold-logistic", lambda a: logistic(a), lambda a: log(1 + exp(a)), role="simplifies"),
    Rule("unfold-log-sum-exp", lambda a: log_sum_exp(a), lambda a: log(sum(exp(a))), role="widens"),
    Rule(
        "unfold-entropy",
        lambda a: entr(a),
        lambda a: -(a * log(a)),
        lambda a: [a > 0],
        role="widens",
    ),
    Rule(
        "unfold-divergence",
        lambda a, b: kl_div(a, b),
        lambda a, b: rel_entr(a, b) - a + b,
        role="widens",
    ),
    Procedure(
        "log-of-combination",
        (log,),
        _log_of_combination,
        summary="The log of a weighted sum of positive terms is a log-sum-exp of their logs.",
    ),
    Procedure(
        "perspective",
        (ops.MUL,),
        _perspective,
        role="widens",
        summary="A positive scalar s times f(a) is the perspective of f at (s a, s).",
    ),
    Procedure(
        "perspective-by-entry",
        (ops.MUL,),
        _perspective_by_entry,
        role="widens",
        summary="Each entry of a positive array s times f(a) is the perspective of f at (s a, s).",
    ),
]
