"""Sets: how one is declared, the operations on them, and the constraints that a membership means."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from ...terms import operators as ops
from ...terms.errors import DCPError, ModelError
from ...terms.evaluation.evaluate import value_of
from ...terms.expressions.constraint import DISTANCES, Constraint
from ...terms.expressions.expression import Expression, expression, item_of
from ...terms.expressions.leaves import Variable
from ...terms.printing.text import show
from ...terms.printing.written import Item, Written, term_in
from ...terms.symbol import ON_NEW_VARIABLE
from ...terms.table import Array
from ...terms.term import DATA, Operator, Term, apply, make
from .atom import Conditions, Parameterised


def _operator(name: str, *takes: str, sort: str = "set") -> Operator:
    return Operator(name, len(takes), "whole", None, lambda *_: (), sort=sort, takes=takes)


MEMBER = _operator("member", "number tuple", "set", sort="constraint")
TUPLE = _operator("tuple", "number", "number tuple", sort="tuple")
TUPLE.linear = True
PLUS, MINUS, INTERSECTION, PRODUCT, UNION = (
    _operator(name, "set", "set")
    for name in ("set_plus", "set_minus", "intersection", "product", "union")
)
SHIFT, TIMES, OVER, IMAGE = (
    _operator(name, "set", "number") for name in ("set_shift", "set_times", "set_over", "image")
)
OPPOSITE, COMPLEMENT = _operator("opposite", "set"), _operator("complement", "set")
OPERATORS = (MEMBER, TUPLE, PLUS, MINUS, INTERSECTION, PRODUCT, UNION, SHIFT, TIMES, OVER, IMAGE,
             OPPOSITE, COMPLEMENT)  # fmt: skip


class SetAtom(Parameterised):
    """A set of the library. Calling it with its parameters gives a `Set`."""

    def __init__(
        self,
        name: str,
        signature: inspect.Signature,
        parameters: int,
        convex: bool,
        constraints: Conditions | None = None,
        indicator: Callable[..., Array] | None = None,
        requires: Conditions | None = None,
    ) -> None:
        super().__init__(name, parameters, "whole", None, lambda *_: (), False, parameters, "set")
        self.region: Callable[[Sequence[Array]], Any] | None = None  # of a simple implementation
        self.components = len(signature.parameters) - parameters
        self.signature = signature.replace(
            parameters=[*signature.parameters.values()][self.components :]
        )
        self.arguments = tuple(self.signature.parameters)
        self.convex, self.constraints, self.indicator, self.requires = (
            convex,
            constraints,
            indicator,
            requires,
        )

    def contains(self, *_: Any) -> NoReturn:
        usage = f"{self.name}({', '.join(self.arguments)}).contains(...)"
        raise ModelError(f"{self.name} gives a set once it is called; write {usage}")

    def __call__(self, *args: Any, **named: Any) -> "Set":
        try:
            bound = self.signature.bind(*args, **named)
        except TypeError as error:
            usage = f"{self.name}({', '.join(self.arguments)}).contains(...)"
            raise TypeError(f"{self.name}: {error}; write {usage}") from None
        bound.apply_defaults()
        parts = tuple(
            item_of(np.inf if isinstance(a, str) and a == "inf" else a) for a in bound.args
        )
        terms = tuple(map(term_in, parts))
        self.check_preconditions(terms)
        return Set(make(self, terms), *parts)


def convex_set(
    parameters: int = 0, requires: Conditions | None = None
) -> Callable[[Conditions], SetAtom]:
    """Declare a convex set by decorating a function that returns its constraints.

    The function takes the components of a member and then the parameters, all as expressions. It
    may make variables of its own. Use the result as `my_set(*parameters).contains(*components)`.

    Args:
        parameters: How many of the last arguments are constants that define the set.
        requires: A function of those parameters that gives their preconditions.
    """

    def declare(constraints: Conditions) -> SetAtom:
        signature = inspect.signature(constraints)
        declared = SetAtom(
            constraints.__name__, signature, parameters, True, constraints, None, requires
        )
        declared.__doc__ = inspect.getdoc(constraints)
        return declared

    return declare


class Set:
    """A set, such as `sets.ball()`.

    The operators `+`, `-`, `*`, `/`, `@` and `&` give other convex sets. The union `|` and the
    complement `~` can be used only in assertions about parameters.
    """

    __array_ufunc__ = None

    _written: Written | None = None

    def __init__(self, term: Term, *parts: Item) -> None:
        self.term = term
        if any(isinstance(part, Written) for part in parts):
            self._written = Written("op", term.op.name, parts, term)

    @property
    def _item(self) -> Item:
        return self._written or self.term

    def contains(self, *components: Any) -> Constraint:
        """The constraint that an expression, or a tuple of them, lies in the set."""
        if len(components) == 1 and isinstance(components[0], tuple) and _width(self.term) > 1:
            components = components[0]
        if len(components) != _width(self.term):
            raise ModelError(
                f"a member of {self} has {_width(self.term)} part(s), not {len(components)}"
            )
        parts = tuple(map(item_of, components))
        *others, element = map(term_in, parts)
        for other in reversed(others):
            element = make(TUPLE, (other, element))
        member = parts[0] if len(parts) == 1 else Written("op", TUPLE.name, parts, element)
        term = make(MEMBER, (element, self.term))
        return Constraint(term, Written("op", MEMBER.name, (member, self._item), term))

    def __contains__(self, element: Any) -> bool:
        raise ModelError("Python turns `x in S` into True or False; write S.contains(x)")

    def _with(self, op: Operator, other: Any) -> "Set":
        part = other._item if isinstance(other, Set) else item_of(other)
        term = term_in(part)
        if not op.accepts(1, term):
            raise ModelError(f"{op.name} cannot combine {self} with {term}")
        if isinstance(other, Set) and op is not PRODUCT and _width(term) != _width(self.term):
            raise ModelError(f"the members of {self} and {other} have different numbers of parts")
        if op is OVER and term.op is DATA and not np.all(value_of(term)):
            raise ModelError(f"{self} is divided by zero")
        return Set(make(op, (self.term, term)), self._item, part)

    def __add__(self, other: Any) -> "Set":
        return self._with(PLUS if isinstance(other, Set) else SHIFT, other)

    def __sub__(self, other: Any) -> "Set":
        return self._with(MINUS, other) if isinstance(other, Set) else self + -expression(other)

    def __rsub__(self, other: Any) -> "Set":
        return -self + other

    def __neg__(self) -> "Set":
        return Set(make(OPPOSITE, (self.term,)), self._item)

    def __mul__(self, factor: Any) -> "Set":
        return self._with(PRODUCT if isinstance(factor, Set) else TIMES, factor)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> "Set":
        return self._with(OVER, divisor)

    def __rmatmul__(self, matrix: Any) -> "Set":
        return self._with(IMAGE, matrix)

    def __and__(self, other: "Set") -> "Set":
        return self._with(INTERSECTION, other)

    def __or__(self, other: "Set") -> "Set":
        return self._with(UNION, other)

    def __invert__(self) -> "Set":
        return Set(make(COMPLEMENT, (self.term,)), self._item)

    def __repr__(self) -> str:
        return show(self._item)


def _width(set_: Term) -> int:
    if isinstance(set_.op, SetAtom):
        return set_.op.components
    return sum(map(_width, set_.args)) if set_.op is PRODUCT else _width(set_.args[0])


def _components(element: Term) -> list[Expression]:
    if element.op is TUPLE:
        return [Expression(element.args[0]), *_components(element.args[1])]
    return [Expression(element)]


def membership(statement: Term) -> list[Term]:
    """The constraints that say an element lies in a convex set."""
    return [c.term for c in _constraints(_components(statement.args[0]), statement.args[1])]


def memberships_within(statement: Term) -> list[tuple[list[Expression], Term]]:
    """The members that a membership asks of each library set in its set expression."""
    pending, found = [(_components(statement.args[0]), statement.args[1])], []
    for parts, set_ in pending:
        if isinstance(set_.op, SetAtom):
            found.append((parts, set_))
        else:
            pending += _pieces(parts, set_)[1]
    return found


def _constraints(parts: list[Expression], set_: Term) -> Sequence[Constraint]:
    if len(parts) != _width(set_):
        raise ModelError(f"a member of {set_} has {_width(set_)} part(s), not {len(parts)}")
    if isinstance(set_.op, SetAtom):
        if set_.op.constraints is None:
            raise DCPError(f"the set {set_.op.name} is declared without an implementation")
        return set_.op.constraints(*parts, *map(Expression, set_.args))
    links, pieces = _pieces(parts, set_)
    return [*links, *(c for piece in pieces for c in _constraints(*piece))]


def _pieces(
    parts: list[Expression], set_: Term
) -> tuple[list[Constraint], list[tuple[list[Expression], Term]]]:
    """Memberships of the sets within an operation, and equations, that together mean this one."""
    op, (first, *rest) = set_.op, set_.args
    if op is INTERSECTION:
        return [], [(parts, first), (parts, rest[0])]
    if op is PRODUCT:
        return [], [(parts[: _width(first)], first), (parts[_width(first) :], rest[0])]
    if op is OPPOSITE:
        return [], [([-part for part in parts], first)]
    if op in (PLUS, MINUS):
        own: list[Expression] = [Variable(part.shape) for part in parts]
        remainder = [p - o if op is PLUS else o - p for p, o in zip(parts, own, strict=True)]
        return [], [(own, first), (remainder, rest[0])]
    invertible = op is TIMES and rest[0].op is DATA and np.all(value_of(rest[0]))
    if op in (SHIFT, OVER) or invertible:
        inverse = {SHIFT: ops.SUB, OVER: ops.MUL, TIMES: ops.DIV}[op]
        return [], [([Expression(apply(inverse, (part.term, rest[0]))) for part in parts], first)]
    if op not in (TIMES, IMAGE) or (op is IMAGE and rest[0].ndim != 2):
        raise ModelError(f"{set_} has no constraints that describe it")
    own = [Variable(p.shape if op is TIMES else (rest[0].shape[1], *p.shape[1:])) for p in parts]
    mapped = [apply(ops.MUL if op is TIMES else ops.MATMUL, (rest[0], o.term)) for o in own]
    return [part == Expression(m) for part, m in zip(parts, mapped, strict=True)], [(own, first)]


class NeedsSolving(ModelError):
    """Membership of a sum or an image of sets cannot be told by evaluating."""


def _distance(parts: list[Expression], set_: Term) -> float:
    op = set_.op
    if isinstance(op, SetAtom) and op.indicator:
        return float(
            not np.all(op.indicator(*(value_of(p.term) for p in parts), *map(value_of, set_.args)))
        )
    if isinstance(op, SetAtom):
        return max((float(np.max(c.violation())) for c in _constraints(parts, set_)), default=0.0)
    if op is UNION:
        return min(_distance(parts, side) for side in set_.args)
    if op is COMPLEMENT:
        return float(_distance(parts, set_.args[0]) == 0)
    return max(_distance(*piece) for piece in _pieces(parts, set_)[1])


def _violation(statement: Term) -> float:
    def refuse(_: Term) -> Term:
        raise NeedsSolving(f"whether {statement} holds can be decided only by solving")

    token = ON_NEW_VARIABLE.set(refuse)
    try:
        return _distance(_components(statement.args[0]), statement.args[1])
    finally:
        ON_NEW_VARIABLE.reset(token)


DISTANCES[MEMBER] = _violation
