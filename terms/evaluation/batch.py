"""The values of terms at many points at once."""

import numpy as np

from .. import operators as ops
from ..table import Array, dense
from ..term import VARIABLES, Term, as_rows, compute, walk
from .evaluate import Values, evaluate


def evaluate_batch(roots: list[Term], points: Values, count: int) -> list[Array]:
    """`points` gives each variable's values along a new first axis, and the results have one too."""
    order = walk(roots, stop=lambda term: term.fixed)
    constants = evaluate(term for term in order if term.fixed)
    values = dict(points)
    with np.errstate(all="ignore"):
        for term in order:
            if term.op is VARIABLES:
                values[term] = np.stack([points[member] for member in term.attr], axis=1)
            elif term.args and not term.fixed:
                args = [constants[arg] if arg.fixed else values[arg] for arg in term.args]
                values[term] = _compute(term, args, count).reshape(count, *term.shape)
    return [
        np.broadcast_to(dense(constants[root]), (count, *root.shape))
        if root.fixed
        else values[root]
        for root in roots
    ]


def _compute(term: Term, args: list[Array], count: int) -> Array:
    op, shapes = term.op, [arg.shape for arg in term.args]
    assert op.value is not None
    if op is ops.MATMUL and term.args[0].fixed and len(shapes[0]) <= 2 and len(shapes[1]) == 1:
        return (args[0] @ args[1].T).T
    if op.kind == "whole":
        fixed = [arg.fixed for arg in term.args]
        rows = (
            [v if same else v[k] for v, same in zip(args, fixed, strict=True)] for k in range(count)
        )
        if (
            op is ops.MATMUL
            and not any(hasattr(v, "nnz") for v in args)
            and max(map(len, shapes)) <= 2
        ):
            left, right = args
            return (left if len(shapes[0]) == 2 else left[..., None, :]) @ (
                right if len(shapes[1]) == 2 else right[..., None]
            )
        return np.array([compute(term, row) for row in rows])
    args = [
        np.broadcast_to(dense(v), (count, *shape)) for v, shape in zip(args, shapes, strict=True)
    ]
    if op is ops.TAKE:
        return args[0].reshape(count, -1)[:, term.attr.array]
    if op in (ops.JOIN, ops.RESHAPE):
        return np.concatenate([v.reshape(count, -1) for v in args], axis=1)
    reduces = op.kind == "reduction"
    spread = [
        np.broadcast_to(
            v.reshape(count, *[1] * (term.ndim + 1 - v.ndim), *v.shape[1:]), (count, *term.shape)
        )
        for v in (args[1:] if reduces else args)
    ]
    if not reduces:
        return spread[0] if op is ops.BROADCAST else np.asarray(op.value(*spread))
    others = [
        v.ravel() if arg.shape or not arg.fixed else v.flat[0]
        for v, arg in zip(spread, term.args[1:], strict=True)
    ]
    return np.asarray(op.value(as_rows(args[0], tuple(axis + 1 for axis in term.attr)), *others))
