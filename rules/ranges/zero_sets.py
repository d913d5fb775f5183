"""When an open condition may be replaced by its closure, decided from the form of its term.

An answer comes with a feasible point at which the condition holds strictly, and the set that is
solved is convex. So the closure adds only limit points unless the term is zero along a stretch of
some segment from that point, as `pos(x)` is. An analytic term cannot be: it would be zero all along.
Nor can a maximum of analytic terms that is negative at the start, since each of them is too.
"""

from ...terms import operators as ops
from ...terms.term import Term, walk
from ..declaring.atom import Atom
from .analysis import Ranges

Signs = tuple[tuple[str, Term], ...]
UP, DOWN = 1, -1
# The signs under which a term is a maximum (UP) or a minimum (DOWN) of analytic terms.
Envelope = dict[int, Signs]

_ANALYTIC = {
    *(op.name for op in ops.ARITHMETIC), "square", "sum_squares", "quad_form", "assumed_quad_form",
    "quad_over_lin", "square_over_lin", "exp", "xexp", "log", "entr", "rel_entr", "kl_div",
    "inv_pos", "negative_power", "logistic", "log_sum_exp", "log_add_exp", "weighted_log_sum_exp",
    "exp_perspective", "parallel", "prod", "running_sum", "log_det", "matrix_frac", "tr_inv",
    "inv", "det", "weighted_frac", "schur_log_det",
}  # fmt: skip
# Where a curved argument touches zero these have a kink, as sqrt(x**2) has.
_ROOTS = {
    "sqrt", "power", "convex_power", "concave_power", "geo_mean", "weighted_mean", "root_product",
    "concave_pnorm",
}  # fmt: skip
_NORMS = {"abs", "abs_power", "hypot", "norm1", "norm2", "norm_inf", "pnorm", "norm_largest"}
_MAXIMA = {
    *_NORMS, "pos", "negative_part", "max", "maximum", "sum_largest", "cummax", "ptp", "dotsort",
    "increasing_dotsort", "lambda_max", "lambda_sum_largest", "sigma_max", "normNuc",
}  # fmt: skip
_MINIMA = {"min", "minimum"}
# As a function of one argument, each of these is constant or takes no value more than twice.
_NEVER_LEVEL = {
    "add", "sub", "neg", "mul", "div", "pow", "take", "reshape", "broadcast", "abs", "abs_power",
    "square", "sqrt", "power", "convex_power", "concave_power", "negative_power", "inv_pos", "exp",
    "log", "logistic", "huber",
}  # fmt: skip
_ZERO_WITH_AN_ARGUMENT = {
    *_NORMS, "mul", "div", "neg", "pow", "take", "reshape", "broadcast", "join", "square", "sqrt",
    "convex_power", "concave_power", "sum_squares", "prod", "geo_mean",
}  # fmt: skip
_LIKEWISE_IF_OF_ONE_SIGN = {"add", "sum", "max", "maximum", *_MINIMA}


def is_seldom_zero(term: Term, ranges: Ranges) -> bool:
    """Whether `term != 0` is dense in every convex set in which it holds somewhere."""

    def passes_on(part: Term) -> bool:
        if part.linear:
            return False
        if part.op.name in _LIKEWISE_IF_OF_ONE_SIGN:  # maximum(x, y) is pos(x) where y is zero
            return any(all(ranges.shows(s, a) for a in part.args) for s in ("nonneg", "nonpos"))
        return part.op.name in _ZERO_WITH_AN_ARGUMENT

    cores = [part for part in walk([term], stop=lambda t: not passes_on(t)) if not passes_on(part)]
    return all(_inner(core)[0] not in _kinked(core) for core in cores)


def signs_for_closure(excess: Term) -> Signs | None:
    """The signs under which `excess <= 0` is the closure of `excess < 0`, if there are any."""
    core, outer = _inner(excess)
    kinked = _kinked(core)
    if core not in kinked:
        return ()
    envelope = kinked[core] or _by_curvature(core)
    for call, at in reversed(outer):
        envelope = _passed(call, at, envelope, on_its_range=True)
    return envelope.get(UP)


def _inner(term: Term) -> tuple[Term, list[tuple[Term, int]]]:
    """What is left within the calls that make no level stretch, and those calls from the top."""
    outer = []
    while term.op.name in _NEVER_LEVEL and not term.linear:
        varying = [at for at, arg in enumerate(term.args) if not arg.fixed]
        if len(varying) > 1:
            break
        outer.append((term, varying[0]))
        term = term.args[varying[0]]
    return term, outer


def _by_curvature(term: Term) -> Envelope:
    """A convex term is level only at its least value, so alone it serves as a maximum does."""
    call = term.args[0] if term.op is ops.SUM else term
    if isinstance(call.op, Atom) and all(arg.linear for arg in call.args):
        if call.op.curvature == "convex":
            return {UP: ()}
        if call.op.curvature == "concave":
            return {DOWN: ()}
    return {}


def _kinked(root: Term) -> dict[Term, Envelope]:
    """The envelope of each subterm that may not be analytic."""
    kinked: dict[Term, Envelope] = {}
    for call in walk([root], stop=lambda term: term.linear):
        if call.linear:
            continue
        parts = [
            _passed(call, at, kinked[arg], on_its_range=arg.op.name in _NORMS)
            for at, arg in enumerate(call.args)
            if arg in kinked
        ]
        if (own := _own_kinks(call)) is not None:
            parts.append(own)
        if parts:
            sides = [side for side in (UP, DOWN) if all(side in part for part in parts)]
            kinked[call] = {
                side: tuple(dict.fromkeys(sign for part in parts for sign in part[side]))
                for side in sides
            }
    return kinked


def _own_kinks(call: Term) -> Envelope | None:
    """The envelope that a call would have on analytic arguments, or None if it is analytic."""
    name = call.op.name
    if name in _ROOTS or (call.op is ops.POW and not _is_whole(call.args[1])):
        curved = [arg for arg in call.args if not arg.linear]
        return {UP: (), DOWN: tuple(("positive", arg) for arg in curved)} if curved else None
    if name in _ANALYTIC:
        return None
    if name in _MAXIMA or name in _MINIMA:
        return {UP if name in _MAXIMA else DOWN: ()}
    return {}


def _is_whole(exponent: Term) -> bool:
    bounds = Ranges([]).interval(exponent)
    return bool(((bounds.lower == bounds.upper) & (bounds.lower % 1 == 0)).all())


def _passed(call: Term, at: int, envelope: Envelope, on_its_range: bool) -> Envelope:
    """What a call makes of the envelope of one argument."""
    passed: Envelope = {}
    for direction, needed in _directions(call, at, on_its_range).items():
        for side, signs in envelope.items():
            known = passed.get(side * direction)
            if known is None or len(signs) + len(needed) < len(known):
                passed[side * direction] = (*signs, *needed)
    return passed


def _directions(call: Term, at: int, on_its_range: bool) -> dict[int, Signs]:
    """The signs under which a call rises or falls with one argument.

    Usually it must do so on the whole line, because the terms of a maximum leave that maximum's
    range: `pos(x)**2` follows `x**2` and then drops below it. Those of a norm are no larger in size.
    """
    op, arg = call.op, call.args[at]
    if op in (ops.ADD, ops.SUM, *ops.LAYOUTS) or (op is ops.SUB and at == 0):
        return {UP: ()}
    if op in (ops.SUB, ops.NEG):
        return {DOWN: ()}
    if op in (ops.MUL, ops.MATMUL) or (op is ops.DIV and at == 0):
        other = call.args[1 - at]
        return {UP: (("nonneg", other),), DOWN: (("nonpos", other),)}
    if isinstance(op, Atom):
        for direction, turns in ((UP, op.increasing), (DOWN, op.decreasing)):
            if abs(turns.get(at, 0.0)) == float("inf"):
                return {direction: ()}
    if not on_its_range:
        return {}
    above = ("nonneg", arg)
    if op is ops.DIV:
        return {DOWN: (above, ("nonneg", call.args[0])), UP: (above, ("nonpos", call.args[0]))}
    if op is ops.POW and at == 0:
        return {UP: (above, ("nonneg", call.args[1])), DOWN: (above, ("nonpos", call.args[1]))}
    if isinstance(op, Atom) and op.curvature == "convex" and op.increasing.get(at) == 0:
        return {UP: (above,)}
    return {}
