"""The change that fixes phases which a complex problem leaves free."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...rules.atoms.quadratic import square, sum_squares
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.printing.text import show
from ...terms.term import VARIABLE, Term, apply, leaf, make, symbols, walk
from ..format.model import Model, Reading
from .change import CLAIM, KeepsVariables, Words

# In looking for the moduli that a problem wants large.
_RISING = (
    "add",
    "mul",
    "square",
    "sqrt",
    "log",
    "sum",
    "min",
    "minimum",
    "reshape",
    "join",
    "take",
)


class FixedPhases(KeepsVariables):
    """The step's terms are the real and the imaginary part of each variable that turns, and then
    some moduli. Each `abs(z)` among those becomes `real(z)`, with `z` held real and nonnegative.
    """

    rule = "fixed-phases"
    file_note = "Some rows fix phases that the problem leaves free."

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        parts = _parts_of_complex_variables(reading)
        if not parts:
            return
        moduli = _wanted_large(reading.model.roots)
        wholes = {symbol.attr.whole for symbol in symbols(moduli)}
        step = Step(cls.rule, CLAIM, (*(v for v in parts if v.attr.whole in wholes), *moduli))
        if moduli and cls.fault_in(step, reading) is None:
            yield step

    @classmethod
    def is_promising(cls, reading: Reading, statement: Term) -> bool:
        return any(cls.candidates(reading, statement))

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        from .splitting.rotations import fault_in_phases, single_pairs

        parts, moduli = _split(step)
        real, imag = parts[::2], parts[1::2]
        pairs = [found for modulus in moduli if (found := single_pairs(modulus)) is not None]
        are_paired = [v.shape for v in real] == [v.shape for v in imag]
        if step.introduces or not (parts and are_paired and len(pairs) == len(moduli) > 0):
            return "it is malformed"
        if len(set(parts)) < len(parts) or not all(map(_is_free, parts)):
            return "its variables must be distinct and have no attributes"
        if not set(symbols(step.terms)) <= set(reading.variables):
            return "it brings in a new symbol"
        return fault_in_phases(reading.model.roots, real, imag, pairs)

    def new_problem(self) -> Model:
        from .splitting.rotations import single_pairs

        new, held = {}, []
        for term in walk(
            self.before.roots
        ):  # a sum of these is a norm that the search sees at once
            is_picked = term.op is ops.TAKE and term.args[0].op is sum_squares
            if is_picked and (picked := single_pairs(term)) is not None:
                new[term] = apply(sum_squares, (picked,), (0,))
        for modulus in _split(self.step)[1]:
            pairs = single_pairs(modulus)
            assert pairs is not None
            real, imag = (ops.take(pairs, at) for at in ops.positions(pairs.shape))
            call = modulus.args[0] if modulus.op is ops.TAKE else modulus
            new[modulus] = apply(square, (real,)) if call.op is sum_squares else real
            held += [make(ops.GE, (real, ops.ZERO)), make(ops.EQ, (imag, ops.ZERO))]
        model = self.before.replacing(new)
        return Model(model.objective, (*model.constraints, *held))

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        return "The phases in ", *listed(_split(step)[1]), " are free, and are fixed at zero"

    def phrase(self) -> str:
        names = (v.attr.whole.name if v.attr.whole else show(v) for v in _split(self.step)[0])
        return "with the free phases of " + ", ".join(dict.fromkeys(names)) + " fixed"


CHANGE = FixedPhases


def _split(step: Step) -> tuple[list[Term], list[Term]]:
    """Its variables and its moduli."""
    terms = step.terms
    return [t for t in terms if t.op is VARIABLE], [t for t in terms if t.op is not VARIABLE]


def _is_free(variable: Term) -> bool:
    symbol = variable.attr
    is_bounded = np.any(symbol.lower > -np.inf) or np.any(symbol.upper < np.inf)
    return not (is_bounded or symbol.strict or symbol.structure or np.any(symbol.integer))


def _parts_of_complex_variables(reading: Reading) -> list[Term]:
    wholes = dict.fromkeys(variable.attr.whole for variable in reading.variables)
    plain = [whole for whole in wholes if whole and whole.parts.keys() == {"real", "imag"}]
    return [leaf(VARIABLE, w.parts[role], w.shape) for w in plain for role in ("real", "imag")]


def _wanted_large(statements: list[Term]) -> list[Term]:
    """A guess, which only chooses what to try."""
    from .splitting.rotations import single_pairs

    pending = [s.args[0] for s in statements if s.op in (ops.MAXIMIZE, ops.GE, ops.GT)]
    pending += [s.args[1] for s in statements if s.op in (ops.LE, ops.LT)]
    seen, found = set(), []
    while pending:
        term = pending.pop()
        if term.linear or term in seen:
            continue
        seen.add(term)
        if single_pairs(term) is not None:
            found.append(term)
        elif term.op in (ops.SUB, ops.DIV):
            pending.append(term.args[0])
        elif term.op.name in _RISING:
            pending += term.args
    return found[::-1]
