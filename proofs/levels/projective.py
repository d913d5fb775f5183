"""Euclidean lengths of affine ratios with one denominator, such as a reprojection error."""

from ...rules.atoms.norms import euclidean
from ...rules.atoms.quadratic import square, sum_squares
from ...terms import operators as ops
from ...terms.term import Term, apply


def length_over_denominator(term: Term) -> tuple[Term, Term] | None:
    """A norm and an affine `d`, if `term` is `norm / |d|` (for `norm2`) or else its square."""
    if term.shape:
        return None
    entries = [term.args[0]] if term.op is euclidean else _squared_in(term)
    ratios = [ratio for entry in entries or () if (ratio := _as_ratio(entry))]
    if not entries or len(ratios) < len(entries) or len({bottom for _, bottom in ratios}) > 1:
        return None
    tops = ops.concatenate([ops.reshape(top, (top.size,)) for top, _ in ratios], 0)
    return apply(euclidean, (tops,), (0,)), ratios[0][1]


def _squared_in(total: Term) -> list[Term] | None:
    """The terms whose entries' squares add up to a scalar."""
    entries, pending = [], [total]
    while pending:
        term = pending.pop()
        if term.op is ops.ADD:
            pending += term.args
        elif term.op in (square, sum_squares):
            entries.append(term.args[0])
        elif term.op is ops.SUM and term.args[0].op is square:
            entries.append(term.args[0].args[0])
        else:
            return None
    return entries


def _as_ratio(term: Term) -> tuple[Term, Term] | None:
    """An affine numerator of the term's shape, and a scalar affine denominator."""
    if term.op is ops.DIV:
        top, bottom = term.args
        is_affine = top.linear and bottom.linear and not bottom.fixed and not bottom.shape
        return (top, bottom) if is_affine else None
    if term.op not in (ops.ADD, ops.SUB):
        return None
    varying = [arg for arg in term.args if not arg.fixed]
    ratio = _as_ratio(varying[0]) if len(varying) == 1 else None
    if ratio is None:
        return None
    top, bottom = ratio
    sides = tuple(apply(ops.MUL, (arg, bottom)) if arg.fixed else top for arg in term.args)
    return apply(term.op, sides), bottom
