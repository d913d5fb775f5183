"""Prove an entrywise atom's curvature, monotonicity, range and signs from its formula, with Z3."""

import math
from contextlib import suppress

import sympy
import z3

from ....rules.declaring.atom import Atom
from ....terms import operators as ops
from ....terms.term import literal, symbols
from .smt import Real, Reals, Unproved
from .smt_terms import definition, has_sign, of_call, of_formula


def prove(atom: Atom) -> None:
    """Return only if every claim is true. Otherwise raise `Refuted` or `Unproved`."""
    _values(atom)
    for rises, turns in ((True, atom.increasing), (False, atom.decreasing)):
        for at, turn in turns.items():
            _monotonicity(atom, at, turn, rises)
    if atom.curvature:
        _curvature(atom)


def _curvature(atom: Atom) -> None:
    for method in (_curvature_by_derivatives, _curvature_by_midpoints):
        with suppress(Unproved):
            return method(atom)
    return _curvature_by_tangents(atom)


def _start(atom: Atom) -> tuple[Reals, list[Real]]:
    reals = Reals()
    return reals, [reals.variable(name) for name in atom.arguments]


def _values(atom: Atom) -> None:
    reals, args = _start(atom)
    call = of_call(reals, atom, args)
    if not reals.follows([call.declared], call.known):
        raise Unproved("the formula does not cover the domain")
    for side, end in zip((1, -1), atom.range, strict=True):
        if side * end == math.inf:
            raise Unproved("the range is empty")
        if math.isfinite(end):
            reals.require("range", [call.declared], side * (call.value - reals.number(end)) >= 0)
    for sign, premises in atom.signs:
        given = [has_sign(args[at], fact) for fact, at in premises]
        reals.require(sign, [call.declared, *given], has_sign(call.value, sign))


def _monotonicity(atom: Atom, at: int, turn: float, rises: bool) -> None:
    reals, low = _start(atom)
    high = [*low[:at], reals.variable(f"{atom.arguments[at]}'"), *low[at + 1 :]]
    concave, given = atom.curvature == "concave", [low[at] < high[at]]
    if math.isfinite(turn):
        point = reals.number(turn)
        given.append(low[at] >= point if rises != concave else high[at] <= point)
    small, large = (of_call(reals, atom, x) for x in ((low, high) if rises else (high, low)))
    # Outside its domain it is infinite, so one point's being inside must bring the other in.
    inside, brought = (small, large) if concave else (large, small)
    reals.require(
        f"{'increasing' if rises else 'decreasing'} in {atom.arguments[at]}",
        [*given, inside.declared],
        reals.all(brought.declared, small.value <= large.value),
    )


def _bends(atom: Atom, upward: Real) -> Real:
    return {"convex": upward >= 0, "concave": upward <= 0, "affine": upward == 0}[
        str(atom.curvature)
    ]


def _segment(atom: Atom) -> tuple[Reals, list[Real], list[Real], list[Real]]:
    """Two arbitrary points with the same parameters, and the point between them."""
    reals, start = _start(atom)
    varying = atom.arity - atom.parameters
    end = [*(reals.variable(f"{name}'") for name in atom.arguments[:varying]), *start[varying:]]
    return reals, start, [(x + y) / 2 for x, y in zip(start, end, strict=True)], end


def _curvature_by_midpoints(atom: Atom) -> None:
    """Midpoints are enough, since a formula is continuous along a line at all but a few points."""
    reals, start, halfway, end = _segment(atom)
    first, middle, last = (of_call(reals, atom, x) for x in (start, halfway, end))
    bends = _bends(atom, first.value + last.value - 2 * middle.value)
    given = [first.declared, last.declared]
    reals.require(str(atom.curvature), given, reals.all(middle.declared, bends))


def _curvature_by_tangents(atom: Atom) -> None:
    """A function on a convex set is convex if it lies above some plane through each of its points.

    Any slope will do, so the derivative is only a guess, and zero is the guess where it has none.
    """
    stated, (reals, start, halfway, end) = definition(atom), _segment(atom)
    first, last = of_call(reals, atom, start), of_call(reals, atom, end)
    values, plane = dict(zip(stated.symbols, start, strict=True)), first.value
    for at, symbol in enumerate(stated.symbols[: atom.arity - atom.parameters]):
        derivative = stated.formula.diff(symbol)
        guess = derivative.replace(sympy.Heaviside, lambda u, *_: (1 + sympy.sign(u)) / 2)
        slope = of_formula(reals, guess, values)
        plane = plane + z3.If(slope.defined, slope.value, 0) * (end[at] - start[at])
    given = [first.declared, last.declared]
    if not reals.follows(given, _bends(atom, last.value - plane)):
        raise Unproved(str(atom.curvature))
    if not reals.follows(given, of_call(reals, atom, halfway).declared):
        raise Unproved("the domain is convex")


def _without_sizes(atom: Atom) -> tuple[sympy.Expr, list[int]]:
    """The formula with `x` for `abs(x)`, and the positions of those arguments.

    If `x` enters only as `abs(x)`, and a function increases with that (which `prove` has shown by
    now), then it is convex everywhere if it is convex for `x >= 0`.
    """
    stated = definition(atom)
    formula, positions = stated.formula, []
    restricted = symbols(stated.domain)
    for at, x in enumerate(stated.symbols):
        grows = atom.curvature == "convex" and atom.increasing.get(at) == 0
        only_by_size = not formula.xreplace({abs(x): sympy.Dummy()}).has(x)
        if grows and only_by_size and stated.args[at] not in restricted:
            formula = formula.xreplace({abs(x): x})
            positions.append(at)
    return formula, positions


def _curvature_by_derivatives(atom: Atom) -> None:
    """For a formula that is smooth within a shifted orthant, and continuous up to its edge."""
    stated, (reals, args) = definition(atom), _start(atom)
    varying = atom.arity - atom.parameters
    formula, sizes = _without_sizes(atom)
    if formula.has(sympy.Abs, sympy.Max, sympy.Min, sympy.sign):
        raise Unproved("the formula has corners")
    given, values = (
        [of_call(reals, atom, args).declared],
        dict(zip(stated.symbols, args, strict=True)),
    )
    for condition in stated.domain:
        bound = literal(condition.args[1]) if condition.op in (ops.GE, ops.GT) else None
        if bound is None or condition.args[0] not in stated.args[:varying]:
            raise Unproved("the domain is not an orthant")
        given.append(args[stated.args.index(condition.args[0])] > reals.number(bound))
    given += [args[at] > 0 for at in sizes]
    moving = stated.symbols[:varying]
    roots = [p for p in sympy.preorder_traversal(formula) if p.is_Pow]
    if any(power.exp.has(*moving) for power in roots):
        raise Unproved("a varying exponent may jump at the edge")
    smooth = [of_formula(reals, p.base, values).value > 0 for p in roots if not p.exp.is_Integer]
    steps = [sympy.Symbol(f"step {x}", real=True) for x in moving]
    along = values | {step: reals.unknown() for step in steps}
    second = formula
    for _ in range(2):
        second = sympy.Add(*(h * second.diff(x) for h, x in zip(steps, moving, strict=True)))
    up_to_edge = [given[0], *(args[at] >= 0 for at in sizes)]
    if not reals.follows(up_to_edge, of_formula(reals, formula, values).defined):
        raise Unproved("the formula may jump at the edge")
    bend = of_formula(reals, sympy.factor(second), along)
    if not reals.follows(given, reals.all(*smooth, bend.defined, _bends(atom, bend.value))):
        raise Unproved(str(atom.curvature))
