"""The convexity ruleset of paper §6, as Horn clauses about one call and its arguments.

A fact about an array holds of every entry, so an empty array may have any sign. A sign holds
wherever the term is defined.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..terms.operators import (
    ADD,
    DIV,
    EQ,
    GE,
    GT,
    LAYOUTS,
    LE,
    LT,
    MATMUL,
    MAXIMIZE,
    MINIMIZE,
    MUL,
    NEG,
    POW,
    SUB,
    SUM,
)
from ..terms.term import DATA, PARAMETER, PARAMETERS, VARIABLE, VARIABLES, Operator, Term
from .declaring import sets
from .declaring.atom import SIGNS, Atom, Graph
from .declaring.cones import Cone
from .declaring.sets import SetAtom

ITSELF = -1
CURVATURES = ("constant", "affine", "convex", "concave")
NONEMPTY = "nonempty"  # read off a shape, so no step has to show it
Premises = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Clause:
    """`fact` holds of a call of `op` (or any term) when each premise holds at its position."""

    name: str
    op: Operator | None
    fact: str
    premises: Premises = ()
    cites: tuple[str, ...] = ()  # further rules that it applies, to other arguments
    nonempty: tuple[int, ...] = ()  # the arguments that must have entries

    def fits(self, call: Term) -> bool:
        return all(call.args[at].size for at in self.nonempty)


def _clause(name: str, op: Operator, fact: str, *of_each_argument: str) -> Clause:
    premises = [(p, at) for at, facts in enumerate(of_each_argument) for p in facts.split()]
    return Clause(name, op, fact, tuple(premises))


def _if_nonempty(clause: Clause) -> Clause:
    """For a sign that comes from combining entries: a sum of no positive terms is zero."""
    assert clause.op is not None
    return replace(clause, nonempty=tuple(range(clause.op.arity)))


def _implies(name: str, fact: str, *given: str) -> Clause:
    return Clause(name, None, fact, tuple((premise, ITSELF) for premise in given))


IMPLICATIONS = (
    _implies("PN2", "product-free", "constant"),
    _implies("SN3", "affine", "constant"),
    _implies("SN1", "convex", "affine"),
    _implies("SN2", "concave", "affine"),
    _implies("sign", "nonneg", "positive"),
    _implies("sign", "nonzero", "positive"),
    _implies("sign", "nonpos", "negative"),
    _implies("sign", "nonzero", "negative"),
    _implies("sign", "positive", "nonneg", "nonzero"),
    _implies("sign", "negative", "nonpos", "nonzero"),
)

_TOP_LEVEL = [
    _clause("T1", MINIMIZE, "valid", "product-free convex"),
    _clause("T2", MAXIMIZE, "valid", "product-free concave"),
    _clause("T4", EQ, "valid", "product-free affine", "product-free affine"),
    *(_clause("T5", op, "valid", "product-free convex", "product-free concave") for op in (LE, LT)),
    *(_clause("T6", op, "valid", "product-free concave", "product-free convex") for op in (GE, GT)),
    *(_clause("T8", op, "constant") for op in (DATA, PARAMETER, PARAMETERS)),
]

_PRODUCT_FREE = [
    *(_clause("PN1", op, "product-free") for op in (VARIABLE, VARIABLES)),
    _clause("PN4", ADD, "product-free", "product-free", "product-free"),
    _clause("PN5", SUB, "product-free", "product-free", "product-free"),
    _clause("PN6", NEG, "product-free", "product-free"),
    *(_clause("PN7", op, "product-free", "constant", "product-free") for op in (MUL, MATMUL)),
    *(_clause("PN7", op, "product-free", "product-free", "constant") for op in (MUL, MATMUL)),
    _clause("PN8", DIV, "product-free", "product-free", "constant"),
]


def _sign_rules() -> Iterator[Clause]:
    """SN1-SN3, stated operator by operator in place of the paper's reduced form (33)."""
    yield from (_clause("SN3", op, "affine") for op in (VARIABLE, VARIABLES))
    for name, same, opposite in (
        ("SN1", "convex", "concave"),
        ("SN2", "concave", "convex"),
        ("SN3", "affine", "affine"),
    ):
        yield _clause(name, ADD, same, same, same)
        yield _clause(name, SUB, same, same, opposite)
        yield _clause(name, NEG, same, opposite)
        scalings = [("constant nonneg", same), ("constant nonpos", opposite)]
        for coefficient, scaled in [("constant", same)] if same == "affine" else scalings:
            for op in (MUL, MATMUL):
                yield _clause(name, op, same, coefficient, scaled)
            for op in (MUL, MATMUL, DIV):
                yield _clause(name, op, same, scaled, coefficient)


def _set_rules() -> Iterator[Clause]:
    """T7, PS2-PS9 and SN4. No clause speaks of a union or a complement, so neither is accepted."""
    yield _clause("T7", sets.MEMBER, "valid", "product-free affine", "product-free convex")
    yield _clause("T7", sets.TUPLE, "product-free", "product-free", "product-free")
    yield _clause("T7", sets.TUPLE, "affine", "affine", "affine")
    for name, op in (
        ("PS2", sets.IMAGE),
        ("PS3", sets.PLUS),
        ("PS3", sets.SHIFT),
        ("PS4", sets.MINUS),
        ("PS5", sets.OPPOSITE),
        ("PS6", sets.TIMES),
        ("PS7", sets.OVER),
        ("PS8", sets.INTERSECTION),
        ("PS9", sets.PRODUCT),
    ):
        for rule, fact in ((name, "product-free"), ("SN4", "convex")):
            yield _clause(
                rule, op, fact, *(fact if sort == "set" else "constant" for sort in op.takes)
            )


def _signs_of_arithmetic() -> Iterator[Clause]:
    for weak, strict, weak_opposite, strict_opposite in (
        ("nonneg", "positive", "nonpos", "negative"),
        ("nonpos", "negative", "nonneg", "positive"),
    ):
        yield _clause("sign", NEG, weak, weak_opposite)
        yield _clause("sign", NEG, strict, strict_opposite)
        for op, second, strict_second in (
            (ADD, weak, strict),
            (SUB, weak_opposite, strict_opposite),
        ):
            yield _clause("sign", op, weak, weak, second)
            yield _clause("sign", op, strict, strict, second)
            yield _clause("sign", op, strict, weak, strict_second)
        for op in (MUL, MATMUL, DIV):
            yield _clause("sign", op, weak, "nonneg", weak)
            yield _clause("sign", op, weak, "nonpos", weak_opposite)
    yield _clause("sign", MUL, "nonzero", "nonzero", "nonzero")
    yield _clause("sign", DIV, "nonzero", "nonzero", "")
    yield _if_nonempty(_clause("sign", MATMUL, "positive", "positive", "positive"))
    yield _clause("sign", POW, "nonneg", "nonneg", "")
    yield _clause("sign", POW, "nonzero", "nonzero", "")


_FIXED_CLAUSES = [
    *_TOP_LEVEL,
    *_PRODUCT_FREE,
    *_sign_rules(),
    *_set_rules(),
    *_signs_of_arithmetic(),
]


def bound_fact(turn: float, above: bool) -> str | None:
    """The fact that a term stays on one side of a point, or None if that asks nothing."""
    if np.isinf(turn):
        return None
    return f"{'>=' if above else '<='}{turn!r}" if turn else "nonneg" if above else "nonpos"


def _composition_rules(
    op: Operator, curvature: str, increasing: dict[int, float], decreasing: dict[int, float]
) -> Iterator[Clause]:
    """C1-C7: a clause for each way in which the arguments can each meet one of the rules."""
    varying = op.arity - op.parameters
    constants = tuple(("constant", at) for at in range(varying, op.arity))
    if curvature == "affine":
        yield Clause("C7", op, "affine", tuple(("affine", at) for at in range(varying)) + constants)
    for fact, opposite, names in (
        ("convex", "concave", ("C1", "C2", "C3")),
        ("concave", "convex", ("C4", "C5", "C6")),
    ):
        if curvature not in (fact, "affine"):
            continue
        choices = []
        for at in range(varying):
            ways: list[tuple[str, list[str | None]]] = [(names[2], ["affine"])]
            if at in increasing:
                ways.append((names[0], [fact, bound_fact(increasing[at], fact == "convex")]))
            if at in decreasing:
                ways.append((names[1], [opposite, bound_fact(decreasing[at], fact != "convex")]))
            choices.append([(name, [(p, at) for p in needs if p]) for name, needs in ways])
        for choice in itertools.product(*choices):
            first, *others = sorted({name for name, _ in choice})
            if curvature != "affine" or first != names[2]:
                premises = tuple(premise for _, needs in choice for premise in needs)
                cites = (*others, "T10") if constants else tuple(others)
                yield Clause(first, op, fact, premises + constants, cites)


def _atom_clauses(atom: Atom) -> Iterator[Clause]:
    if atom.curvature:
        yield from _composition_rules(atom, atom.curvature, atom.increasing, atom.decreasing)
    least, greatest = atom.range
    for fact, holds in (
        ("positive", least > 0),
        ("nonneg", least == 0),
        ("negative", greatest < 0),
        ("nonpos", greatest == 0),
    ):
        if holds:
            yield Clause(atom.name, atom, fact)
    for fact, premises in atom.signs:
        clause = Clause(atom.name, atom, fact, tuple(premises))
        yield clause if atom.kind == "entrywise" else _if_nonempty(clause)
    for graph in atom.graphs:
        yield graph_clause(atom, graph)


def graph_clause(atom: Atom, graph: Graph) -> Clause:
    """What a checker asks of a recorded expansion: that the call has its atom's curvature."""
    return Clause(graph.name, atom, graph_fact(graph.name), ((str(atom.curvature), ITSELF),))


def graph_fact(name: str) -> str:
    """The fact that a call may be replaced by the graph implementation of this name."""
    return f"expands by {name}"


def clauses_of(op: Operator) -> list[Clause]:
    """Every clause about calls of an operator."""
    found = [clause for clause in _FIXED_CLAUSES if clause.op is op]
    every = [*range(op.arity)]
    if op.sort == "number" and op.arity:
        found.insert(0, _clause("T8", op, "constant", *["constant"] * op.arity))
    if isinstance(op, Atom) or op in (SUM, *LAYOUTS):
        found.append(_clause("PN3", op, "product-free", *["product-free"] * op.arity))
    if isinstance(op, Atom):
        found += _atom_clauses(op)
    elif op in (SUM, *LAYOUTS):
        found += _composition_rules(op, "affine", dict.fromkeys(every, -np.inf), {})
        for sign in SIGNS[:4]:
            clause = _clause("sign", op, sign, *[sign] * op.arity)
            is_strict = sign in ("positive", "negative")
            found.append(_if_nonempty(clause) if op is SUM and is_strict else clause)
    elif isinstance(op, SetAtom):
        found.append(_clause("PS1", op, "product-free", *["constant"] * op.arity))
        if op.convex:
            found.append(_clause(op.name, op, "convex", *["constant"] * op.arity))
    elif isinstance(op, Cone):
        needs = ["product-free affine"] * (op.arity - op.parameters) + ["constant"] * op.parameters
        found.append(_clause("T7", op, "valid", *needs))
    return found
