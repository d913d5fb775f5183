"""How a rewrite is declared: as a pair of patterns, with conditions."""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, term_of
from ...terms.expressions.leaves import Variable
from ...terms.operations.arrays import reduce
from ...terms.rational import NotCarried, simplified
from ...terms.term import DATA, VARIABLE, Operator, Term, apply, data, is_known, make, symbols, walk
from ..declaring.atom import Atom
from ..declaring.slips import IN_CVXEGG, Declaration, DeclarationError, Watched, WrongResult, listed
from ..ranges.domains import is_total
from ..ranges.zero_sets import signs_for_closure
from .exponents import meaning_of, restated
from .guards import Axes, Guard, scalar

Fact = tuple[str, Term]
# "simplifies": it makes progress towards a normal form, so it runs wherever it can.
# "explores": it runs on terms that have no curvature yet, and only so many times in a row.
# "widens": the same, but only once the others have not been enough.
Role = Literal["simplifies", "explores", "widens"]

_ROLES = get_args(Role)
_ANY_SHAPE = (
    "a pattern cannot index, stack or hold an array, or call a function of matrices. Its "
    "variables stand for arrays of any shape, so write it with entrywise functions and reductions"
)
_POWER_ATOMS = ("abs_power", "convex_power", "concave_power", "negative_power")


# In a pattern: the number of entries that the rule's reductions take in for each result.
COUNT = Operator("count", 1, "reduction", lambda rows: np.full(len(rows), float(rows.shape[1])))


class Patterns(NamedTuple):
    variables: tuple[Term, ...]
    lhs: Term
    rhs: Term
    conditions: tuple[Fact, ...]
    guards: tuple[Guard, ...]


class Instance(NamedTuple):
    """A rule's patterns, with terms in place of their variables."""

    rhs: Term
    conditions: tuple[Fact, ...]


class Rule:
    """A rewrite rule: wherever `lhs` is defined and `when` holds, `rhs` is defined and equal to it.

    The two sides may also be constraints that hold at the same points, or objectives that put
    points in the same order. All reductions in one rule run along the same axes, and `@` stands
    for the product of two vectors.

    Args:
        name: The rule's name in certificates and traces.
        lhs: A function of pattern variables, which stand for arrays of any shape. It returns the
            expression to match.
        rhs: A function of the same variables that returns the replacement.
        when: A function of the same variables that returns conditions, such as `a >= 0` or
            `is_constant(a)`.
        role: When the search uses the rule: "simplifies" wherever it matches, "explores" on terms
            whose curvature is still unknown, and "widens" when the others have not been enough.
    """

    def __init__(
        self,
        name: str,
        lhs: Callable[..., Any],
        rhs: Callable[..., Any] | None = None,
        when: Callable[..., Constraint | Guard | Sequence[Constraint | Guard]] | None = None,
        *,
        role: Role = "explores",
        **misspelt: Any,
    ) -> None:
        if not (isinstance(name, str) and name):
            usage = 'a string, as in Rule("name", lhs, rhs)'
            Declaration("rule").require(not callable(name), "name", usage, name)
            Declaration("rule").expect(False, "name", usage, name)
        it = Declaration(f"rule {name}")
        it.keywords(misspelt, ("name", "lhs", "rhs", "when", "role"))
        it.choice("its role", role, _ROLES)
        names = it.arguments("lhs", lhs)
        it.takes("rhs", rhs, names)
        if (when := it.optional("when", when)) is not None:
            it.takes("when", when, names)
        self.name, self.role = name, role
        self._lhs, self._rhs, self._when = lhs, rhs, when

    def __repr__(self) -> str:
        return f"{self.name}: {self.patterns.lhs}  ->  {self.patterns.rhs}"

    @cached_property
    def patterns(self) -> Patterns:
        unknowns = [Variable(1, name) for name in inspect.signature(self._lhs).parameters]

        def call(argument: str, function: Any, read: Callable[..., Any]) -> Any:
            declaration = Declaration(f"rule {self.name}")
            try:
                return Watched(declaration, argument, function, read, IN_CVXEGG)(*unknowns)
            except DeclarationError:
                raise
            except ModelError as error:
                if isinstance(error, IndexError) or _works_on_matrices(function, len(unknowns)):
                    raise ModelError(f"rule {self.name}: {_ANY_SHAPE}") from error
                raise

        lhs, rhs = call("lhs", self._lhs, _read_side), call("rhs", self._rhs, _read_side)
        stated = call("when", self._when, _read_conditions) if self._when else []
        variables = tuple(unknown.term for unknown in unknowns)
        guards = [guard for guard in stated if isinstance(guard, Guard)]
        conditions = [f for c in stated if not isinstance(c, Guard) for f in self._facts(c)]
        self._require_own_variables(variables, lhs, [rhs, *(term for _, term in conditions)])
        if lhs.op.sort != rhs.op.sort:
            raise ModelError(f"rule {self.name} turns a {lhs.op.sort} into a {rhs.op.sort}")
        written = set(walk([lhs]))
        for term in walk(term for _, term in conditions):
            if not is_total(term.op) and term not in written:
                raise ModelError(
                    f"rule {self.name}: its condition uses {term}, which may be undefined"
                )
        for term in walk([lhs, rhs]):
            if term.op.kind == "layout" or (term.op is DATA and term.shape):
                raise ModelError(f"rule {self.name}: {_ANY_SHAPE}")
        guards += [scalar(Expression(v)) for v in _inside_and_outside_reductions([lhs, rhs])]
        return Patterns(variables, lhs, rhs, tuple(conditions), tuple(guards))

    def _require_own_variables(self, own: Sequence[Term], lhs: Term, rest: list[Term]) -> None:
        for other in symbols([lhs, *rest]):
            if other not in own:
                raise ModelError(
                    f"rule {self.name}: it uses {other}, but a rule can use no other variable or "
                    "parameter than the arguments of its functions"
                )
        if not lhs.args:
            raise ModelError(
                f"rule {self.name}: the left side must be a call, but it is just {lhs}"
            )
        for variable in own:
            if variable not in symbols([lhs]):
                raise ModelError(
                    f"rule {self.name}: the left side must be a call that uses each of the "
                    f"function's arguments, but it lacks {variable}"
                )

    def _facts(self, condition: Any) -> list[Fact]:
        if isinstance(condition, Constraint) and condition.term.op is ops.EQ:
            return [(sign, ops.excess(condition.term)) for sign in ("nonneg", "nonpos")]
        fact = ops.as_sign(condition.term) if isinstance(condition, Constraint) else None
        if fact is None:
            raise ModelError(
                f"rule {self.name}: a condition must be a comparison, not {condition!r}"
            )
        return [fact]

    def match(self, term: Term) -> tuple[dict[Term, Term], Axes] | None:
        """What the variables and the axes must be, for the left side to be exactly `term`."""
        bound: dict[Term, Term] = {}
        axes = set()
        pending = [(self.patterns.lhs, term)]
        while pending:
            pattern, found = pending.pop()
            if pattern.op is VARIABLE:
                if bound.setdefault(pattern, found) is not found or found.op.sort != "number":
                    return None
            elif pattern.op is not found.op or (pattern.op is DATA and pattern is not found):
                return None
            elif pattern.op.kind == "reduction":
                axes.add(found.attr)
            pending += zip(pattern.args, found.args, strict=False)
        return (bound, next(iter(axes), None)) if len(axes) < 2 else None

    @cached_property
    def _exponents(self) -> set[Term]:
        return {call.args[1] for call in walk([self.patterns.lhs]) if _is_power(call.op)}

    def _with_exact_exponents(self, bound: dict[Term, Term]) -> dict[Term, Term]:
        """What matched an exponent enters the result as the fraction that it stands for."""
        meant = dict(bound)
        for variable in self._exponents.intersection(bound):
            if is_known(found := bound[variable]):
                if (value := meaning_of(found)) is None:
                    raise NotCarried("an exponent is not rational")
                meant[variable] = ops.broadcast(value.term, found.shape)
        return meant

    def instance(self, lhs: Term) -> Instance | None:
        """What `lhs` becomes and on what conditions; None if the rule does not fit it."""
        matched = self.match(lhs)
        if matched is None:
            return None
        bound, axes = matched
        patterns = self.patterns
        if not all(guard.holds(bound[guard.variable], axes) for guard in patterns.guards):
            return None
        try:
            meant = self._with_exact_exponents(bound)
            filled = fill([patterns.rhs, *(term for _, term in patterns.conditions)], meant, axes)
            calls = walk([patterns.lhs, patterns.rhs])
            operands = fill([a for call in calls for a in _reduced(call)], bound, axes, fold=False)
            shapes = {operand.shape for operand in operands}
            if len(shapes) > 1:  # broadcasting would change how often an entry is counted
                return None
            if any(call.op is ops.MATMUL for call in calls) and len(shapes.pop()) != 1:
                return None
            if _adds_a_domain_beside_empty(lhs, filled[0], bound.values()):
                return None
            facts = zip((fact for fact, _ in patterns.conditions), filled[1:], strict=True)
            return Instance(shaped_like(filled[0], lhs), tuple(facts))
        except ModelError:
            return None


class Closure(Rule):
    """A strict comparison becomes the weak one, which adds only boundary points; unless its sides
    may be equal over a region, as those of `pos(x) > 0` are."""

    def instance(self, lhs: Term) -> Instance | None:
        found = super().instance(lhs)
        signs = None if found is None else signs_for_closure(ops.excess(lhs))
        return None if found is None or signs is None else found._replace(conditions=signs)


def _adds_a_domain_beside_empty(lhs: Term, rhs: Term, matched: Iterable[Term]) -> bool:
    """A call with no entries is always defined, so it implies nothing about a scalar argument:
    `log(a*b)` does not become `log(a) + log(b)` if `a` is empty and `b` is not."""
    if all(term.size for term in matched):
        return False
    new = set(walk([rhs])) - set(walk([lhs]))
    return any(call.size and not is_total(call.op) and not is_known(call) for call in new)


def _works_on_matrices(function: Callable[..., Any], count: int) -> bool:
    """If so, a function that failed on a rule's variables did so only because of their shape."""
    try:
        function(*(Variable((2, 2)) for _ in range(count)))
    except (ValueError, TypeError):
        return False
    return True


def _read_side(side: Any, _: Sequence[Variable]) -> Term:
    try:
        return _pattern(side)
    except (ModelError, TypeError):
        raise WrongResult("one expression, constraint or objective") from None


def _read_conditions(stated: Any, unknowns: Sequence[Variable]) -> list[Constraint | Guard]:
    due = "a condition or a list of them, such as [a >= 0, cx.is_constant(a)]"
    conditions = listed(stated, (Constraint, Guard), due)
    variables = {unknown.term for unknown in unknowns}
    if any(isinstance(c, Guard) and c.variable not in variables for c in conditions):
        raise WrongResult("is_constant only of the rule's own arguments, each by itself")
    return conditions


def _pattern(side: Any) -> Term:
    term = side.term if isinstance(getattr(side, "term", None), Term) else term_of(side)
    reshaped = term.op.sort == "objective" and term.args[0].op is ops.RESHAPE
    return make(term.op, term.args[0].args) if reshaped else term


def _reduced(call: Term) -> tuple[Term, ...]:
    if call.op is ops.MATMUL:
        return call.args
    return call.args[:1] if call.op.kind == "reduction" else ()


def _inside_and_outside_reductions(sides: list[Term]) -> list[Term]:
    reductions = [term for term in walk(sides) if _reduced(term)]
    inside = symbols(operand for term in reductions for operand in _reduced(term))
    beside = [*sides, *(arg for term in reductions for arg in term.args[len(_reduced(term)) :])]
    outside = set(walk(beside, stop=lambda term: bool(_reduced(term))))
    return [variable for variable in inside if variable in outside]


def fill(
    patterns: list[Term], bound: dict[Term, Term], axes: Axes, fold: bool = True
) -> list[Term]:
    """Patterns with terms in place of their variables."""
    filled = dict(bound)
    for pattern in walk(patterns):
        if not pattern.args:
            filled.setdefault(pattern, pattern)
            continue
        args, along = tuple(filled[arg] for arg in pattern.args), None
        if pattern.op.kind == "reduction":
            along = tuple(range(args[0].ndim)) if axes is None else axes
            if any(axis >= args[0].ndim for axis in along):
                raise ModelError("the axes do not fit")
        if pattern.op is COUNT:
            filled[pattern] = data(float(math.prod(args[0].shape[axis] for axis in along or ())))
            continue
        filled[pattern] = (_folded if fold else make)(pattern.op, args, along)
    return [filled[pattern] for pattern in patterns]


def _is_power(op: Operator) -> bool:
    return op is ops.POW or op.name in _POWER_ATOMS


def _folded(op: Operator, args: tuple[Term, ...], axes: Axes) -> Term:
    if _is_power(op) and is_known(args[1]):
        args = (args[0], restated(args[1]))
    if isinstance(op, Atom):
        op.check_preconditions(args)
        if op.kind == "reduction" and not args[0].size:
            return reduce(op, *map(Expression, args), axis=axes, neutral=op.neutral).term
    return simplified(apply(op, args, axes))


def shaped_like(result: Term, original: Term) -> Term:
    """A rewrite may drop the argument that gave a term its shape."""
    if result.shape == original.shape or result.op.sort == "number":
        return ops.broadcast(result, original.shape)
    return make(result.op, (ops.broadcast(result.args[0], original.shape), *result.args[1:]))
