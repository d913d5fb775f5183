"""The change that makes products with booleans linear."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.errors import CertificateError
from ...terms.expressions.expression import Expression
from ...terms.printing.text import show
from ...terms.symbol import Symbol
from ...terms.table import Shape
from ...terms.term import VARIABLE, Term, leaf, symbols
from ..format.model import Model, Reading
from .change import CLAIM, KeepsVariables, Words

if TYPE_CHECKING:
    from ...rules.algebra.boolean_products import Choices, Linearisation


class _Made:
    """The search's choices."""

    def __init__(self) -> None:
        self.listed: list[Term] = []

    def variable(self, shape: Shape, call: Term) -> Term:
        self.listed.append(leaf(VARIABLE, Symbol(shape, f"[{show(call, 40)}]"), shape))
        return self.listed[-1]

    def is_concave(self, factor: Term) -> bool:
        is_concave = Expression(factor).is_concave()
        self.listed.append(ops.ONE if is_concave else ops.ZERO)
        return is_concave


class _Recorded:
    """The same choices, read from a step."""

    def __init__(self, step: Step) -> None:
        self.left = deque(step.introduces)

    def variable(self, shape: Shape, call: Term) -> Term:
        found = self.left.popleft() if self.left else ops.ZERO
        if found.op is not VARIABLE or not found.attr.declares_the_same(Symbol(shape)):
            raise CertificateError(f"a free variable is expected for {show(call, 80)}")
        return found

    def is_concave(self, factor: Term) -> bool:
        if not self.left or self.left[0] not in (ops.ZERO, ops.ONE):
            raise CertificateError(f"0 or 1 is expected for the curvature of {show(factor, 80)}")
        return self.left.popleft() is ops.ONE


class Products(KeepsVariables):
    """Each of the step's terms, a call with a boolean factor, becomes affine in new variables,
    or a maximum or minimum. The constraints that supply the bounds keep their meaning: the only
    such call in one is `abs(a - b)`, whose new rows themselves keep `a` and `b` within 0 and 1."""

    rule = "boolean-products"
    keeps_calls = True  # those that give way are defined at every feasible point
    relies_on_bounds = True
    is_blamed = True
    file_note = "The columns named product_N stand for products with booleans."

    @classmethod
    def preferred(cls, reading: Reading, cone: str | None) -> Step | None:
        """A matrix product waits for the search, which may find that it is a convex form."""
        needs_lp = cone == "lp"
        step = cls._step(reading.model, reading.model.roots if needs_lp else ())
        if step is None or (not needs_lp and any(call.op is ops.MATMUL for call in step.terms)):
            return None
        from ...rules.algebra.boolean_products import LOGIC

        is_only_logic = all(call.op in LOGIC for call in step.terms)
        if is_only_logic and all(map(_is_disciplined, reading.statements)):
            return None
        return step

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        """Squares of sums of booleans stay if they can, since they take many variables."""
        if not reading.has_integers:
            return
        model, tried = reading.model, set()
        alike = [root for root in model.roots if root.op.sort == refused.op.sort]
        for with_squares in ((), alike, model.roots):
            if (step := cls._step(model, with_squares)) and step.terms not in tried:
                tried.add(step.terms)
                yield step

    @classmethod
    def is_promising(cls, reading: Reading, statement: Term) -> bool:
        return reading.has_integers and cls._step(reading.model, ()) is not None

    @classmethod
    def _step(cls, model: Model, with_squares: Sequence[Term]) -> Step | None:
        found = _linearised(model, made := _Made(), with_squares)
        if not found.replacements or _loses_a_variable(model, _after(model, found)):
            return None
        return Step(cls.rule, CLAIM, tuple(found.replacements), introduces=tuple(made.listed))

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        from ...rules.algebra.boolean_products import curved_calls

        named = set(step.terms)
        if not named or step.terms != tuple(
            filter(named.__contains__, curved_calls(reading.model.roots))
        ):
            return "it must list calls of the problem, each once and in their order"
        try:
            after = cls(step, reading.model).after
        except CertificateError as fault:
            return str(fault)
        return "it loses a variable" if _loses_a_variable(reading.model, after) else None

    def new_problem(self) -> Model:
        found = _start(self.before, recorded := _Recorded(self.step))
        for call in self.step.terms:
            if not found.replace(call):
                raise CertificateError(
                    f"{show(call, 80)} is not a boolean times a bounded expression"
                )
        if recorded.left:
            raise CertificateError("it introduces more than its products need")
        return _after(self.before, found)

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        return "With their booleans at 0 or 1, linear bounds state ", *listed(step.terms)

    @classmethod
    def names(cls, step: Step, known: Mapping[Term, str]) -> dict[Term, str]:
        new = (term for term in step.introduces if term.op is VARIABLE)
        return {variable: f"product_{number}" for number, variable in enumerate(new)}

    def phrase(self) -> str:
        return "once its products with booleans are made linear"


CHANGE = Products


def _start(model: Model, choices: "Choices") -> "Linearisation":
    from ...rules.algebra.boolean_products import Linearisation  # continuous models need neither
    from ...rules.algebra.booleans import Booleans

    return Linearisation(Booleans(model.stacked_constraints()), choices)


def _linearised(model: Model, choices: "Choices", with_squares: Sequence[Term]) -> "Linearisation":
    from ...rules.algebra.boolean_products import curved_calls

    found, squares = _start(model, choices), set(curved_calls(with_squares))
    for call in curved_calls(model.roots):
        found.replace(call, call in squares)
    return found


def _after(model: Model, found: "Linearisation") -> Model:
    changed = model.replacing(found.replacements)
    return Model(changed.objective, (*changed.constraints, *found.constraints))


def _loses_a_variable(before: Model, after: Model) -> bool:
    return not set(symbols(before.roots)) <= set(symbols(after.roots))


def _is_disciplined(statement: Term) -> bool:
    if statement.linear:
        return True
    if statement.op is ops.EQ or not (
        statement.op in ops.COMPARISONS or statement.op.sort == "objective"
    ):
        return False
    return Expression(ops.excess(statement)).is_convex()


def missing_bounds(reading: Reading) -> list[str]:
    """One sentence for each of the first few products that a bound would make linear."""
    if not reading.has_integers:
        return []
    sentences: dict[str, str] = {}
    for call, factor, bounds in _linearised(reading.model, _Made(), ()).unbounded[:3]:
        ends = ("a lower", bounds.lower), ("an upper", bounds.upper)
        lacking = " and ".join(name for name, end in ends if not np.isfinite(end).all())
        wanted = f"give {show(factor, 60)} {lacking} bound"
        if not factor.linear:
            variables = [show(symbol) for symbol in symbols([factor]) if not symbol.fixed]
            wanted += f", by bounding {', '.join(variables[:4])}"
        sentences.setdefault(wanted, f"To make {show(call, 60)} linear in its boolean, {wanted}.")
    return list(sentences.values())
