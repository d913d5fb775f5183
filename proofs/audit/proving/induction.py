"""Prove a reduction's claims for every length, by induction on the length.

Its value on one entry is `first(x)`, and each further entry takes the value `r` so far to
`step(r, x)`. Both are entrywise functions, so the prover for those shows what the induction needs.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy

from ....rules.atoms.exponential import log_sum_exp
from ....rules.atoms.norms import euclidean, norm1, norm_inf
from ....rules.atoms.piecewise import max, min
from ....rules.atoms.powers import prod
from ....rules.atoms.quadratic import sum_squares
from ....rules.declaring.atom import Atom
from ....terms.expressions.constraint import Constraint
from ....terms.expressions.expression import Expression
from . import atom_proving
from .smt import Refuted, Unproved


class Recurrence(NamedTuple):
    first: Callable[[Any], Any]
    step: Callable[[Any, Any], Any]


# Definitions that hold for every length, which a formula on a list of symbols cannot give.
RECURRENCES: dict[Atom, Recurrence] = {
    max: Recurrence(lambda x: x, sympy.Max),
    min: Recurrence(lambda x: x, sympy.Min),
    prod: Recurrence(lambda x: x, lambda r, x: r * x),
    norm1: Recurrence(abs, lambda r, x: r + abs(x)),
    norm_inf: Recurrence(abs, lambda r, x: sympy.Max(r, abs(x))),
    sum_squares: Recurrence(lambda x: x**2, lambda r, x: r + x**2),
    euclidean: Recurrence(abs, lambda r, x: sympy.sqrt(r**2 + x**2)),
    log_sum_exp: Recurrence(lambda x: x, lambda r, x: sympy.log(sympy.exp(r) + sympy.exp(x))),
}


def prove(atom: Atom) -> None:
    """Return only if every claim is true at every length from one on. Else raise `Unproved`."""
    if atom not in RECURRENCES or atom.arity != 1 or atom.domain:
        raise Unproved(f"{atom.name} has no recurrence")
    try:
        atom_proving.prove(_base_case(atom))
        atom_proving.prove(_inductive_step(atom))
    except Refuted as failure:  # the step may fail at a value that no array has
        raise Unproved(failure.claim) from failure


def _entrywise(atom: Atom, signature: inspect.Signature, formula: Callable[..., Any]) -> Atom:
    """With no `value`, so that nothing is known of it but its formula."""
    return Atom(
        atom.name, signature, lambda *_: math.nan, atom.curvature, range=atom.range, formula=formula
    )


def _base_case(atom: Atom) -> Atom:
    first = _entrywise(atom, inspect.signature(lambda x: None), RECURRENCES[atom].first)
    first.increasing, first.decreasing, first.signs = atom.increasing, atom.decreasing, atom.signs
    return first


def _inductive_step(atom: Atom) -> Atom:
    """The hypothesis is that `r` has the atom's range, and its sign where a sign rule applies."""
    step = _entrywise(atom, inspect.signature(lambda r, x: None), RECURRENCES[atom].step)
    low, high = atom.range

    def within_range(r: Expression, _: Expression) -> list[Constraint]:
        above = [r >= low] if math.isfinite(low) else []
        below = [r <= high] if math.isfinite(high) else []
        return above + below

    step.domain = within_range
    step.signs = [
        (sign, [(sign, 0), *((fact, 1) for fact, _ in premises)]) for sign, premises in atom.signs
    ]
    step.increasing = {1: atom.increasing[0]} if atom.increasing else {}
    step.decreasing = {1: atom.decreasing[0]} if atom.decreasing else {}
    if atom.curvature or atom.increasing or atom.decreasing:
        # A step that increases in `r` passes on the curvature and monotonicity of earlier entries.
        step.increasing[0] = high if atom.curvature == "concave" else low
    return step
