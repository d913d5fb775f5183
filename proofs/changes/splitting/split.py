"""Which calls take complex arguments, and the real terms that they stand for."""

from collections.abc import Callable

import numpy as np

from ....rules.atoms import piecewise
from ....rules.atoms.inverses import inverse
from ....rules.atoms.norms import euclidean
from ....rules.atoms.quadratic import square, sum_squares
from ....rules.atoms.running import running_sum
from ....rules.ranges.domains import domains_in
from ....terms import operators as ops
from ....terms.errors import ModelError
from ....terms.printing.text import show
from ....terms.term import COMPLEX, Operator, Term, apply, is_known, make, symbols, walk
from .calls import REAL_FORMS, modulus, of_both_parts
from .embedding import Embeddings
from .forms import are_conjugates, hermitian_form, squared_modulus
from .parts import Parts, conjugate, mapped, minus, negated, plus, product, quotient, unless_zero

_LINEAR = (ops.SUM, ops.TAKE, ops.RESHAPE, ops.BROADCAST, running_sum)
_ARITHMETIC = (ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.DIV, ops.MATMUL, ops.JOIN, ops.CONJ)


def is_complex_valued(op: Operator, args: tuple[Term, ...]) -> bool:
    """Of a call with a complex argument. Raises if the operator does not take one there."""
    if op in _LINEAR or op in _ARITHMETIC or op is inverse:
        return True
    if op in (ops.REAL, ops.IMAG):
        return False
    allowed = REAL_FORMS[op].complex_arguments if op in REAL_FORMS else ()
    for position, argument in enumerate(args):
        if argument.complex_valued and position not in allowed:
            if op.sort == "objective":
                cause = "an objective must be real"
            elif op in ops.COMPARISONS:
                cause = "only == compares complex numbers"
            else:
                cause = f"{op.name} needs a real argument"
            raise ModelError(
                f"{cause}, but {show(argument, 80)} is complex; take its real(), imag() or abs()"
            )
    return False


class Split:
    """The parts of some terms, and of all their subterms."""

    def __init__(self, roots: list[Term]) -> None:
        self._roots = roots
        self._parts: dict[Term, Parts] = {}
        self._in_factors: set[Term] = set()  # those with a modulus that is taken factor by factor
        self._factored: set[Term] = set()  # and those whose domain such a modulus keeps
        terms = walk(roots, stop=lambda t: not t.holds_complex)
        self._embeddings = Embeddings(terms, self.parts)
        for term in terms:
            self._parts[term] = self._of_call(term) if term.holds_complex else _as_real(term)

    def parts(self, term: Term) -> Parts:
        if term.holds_complex and term not in self._parts:  # a transpose that an embedding made
            for new in walk([term], stop=lambda t: t in self._parts or not t.holds_complex):
                if new.holds_complex and new not in self._parts:
                    self._parts[new] = self._of_call(new)
        return self._parts[term] if term.holds_complex else _as_real(term)

    def real(self, term: Term) -> Term:
        """The real part of a number, or the real form of a statement."""
        return self.parts(term).filled()[0] if term.holds_complex else term

    def left_out(self) -> list[Term]:
        """Constraints that keep the domains and the variables of the parts that the real forms
        of the roots drop, as `real(x + 1j * log(y))` drops `log(y)`."""
        forms = [self.real(root) for root in self._roots]
        split = (z for term, z in self._parts.items() if term not in self._factored)
        parts = [p for z in split for p in (z.real, z.imag) if p is not None]
        kept = {condition for _, condition in domains_in(forms)}
        domains = dict.fromkeys(condition for _, condition in domains_in(parts))
        added = [c for c in domains if c not in kept and not all(map(is_known, c.args))]
        present = set(symbols([*forms, *added]))
        for symbol in symbols(self._roots):
            if not symbol.fixed and symbol not in present:
                added.append(make(ops.EQ, (ops.take(symbol, np.arange(0)), ops.ZERO)))
        return added

    def _of_call(self, call: Term) -> Parts:
        op, shape, args = call.op, call.shape, [self.parts(arg) for arg in call.args]
        if op is COMPLEX:
            real, imag = (None if z.real is None else ops.broadcast(z.real, shape) for z in args)
            return Parts(real, imag, shape)
        if op in (ops.REAL, ops.IMAG):
            return Parts(args[0].real if op is ops.REAL else args[0].imag, None, shape)
        if op is ops.CONJ:
            return conjugate(args[0])
        if not any(arg.complex_valued for arg in call.args):
            return _as_real(self._of_real_arguments(call))
        if found := self._embeddings.parts_of(call):
            return found
        if self._has_factors(call):
            self._in_factors.add(call)
        if op is piecewise.abs and call.args[0] in self._in_factors:
            return _as_real(self._of_factors(call.args[0], modulus))
        if op in REAL_FORMS:
            return _as_real(REAL_FORMS[op].build(call, *args))
        if op in _LINEAR:
            return Parts(_summed(call, args[0].real), mapped(call, args[0].imag), shape)
        if op is ops.NEG:
            return Parts(negated(args[0].real), negated(args[0].imag), shape)
        return self._of_two(call, *args)

    def _of_two(self, call: Term, a: Parts, b: Parts) -> Parts:
        op, shape = call.op, call.shape
        if op in (ops.ADD, ops.SUB):
            combine = plus if op is ops.ADD else minus
            return Parts(combine(a.real, b.real, shape), combine(a.imag, b.imag, shape), shape)
        if op is ops.JOIN:
            real, imag = (apply(op, pair) for pair in zip(a.filled(), b.filled(), strict=True))
            return Parts(unless_zero(real), unless_zero(imag), shape)
        if op is ops.DIV:
            return quotient(a, b, shape)
        if op is ops.MATMUL:
            return hermitian_form(call, self.parts, product(op, a, b, shape))
        if a.shape == b.shape and are_conjugates(a, b):
            return _as_real(squared_modulus(a))
        return product(op, a, b, shape)

    def _has_factors(self, call: Term) -> bool:
        """Whether it divides by a varying complex term, or multiplies two. Its parts hide that."""
        if call.op not in (ops.MUL, ops.DIV, ops.NEG):
            return False
        if not self._in_factors.isdisjoint(call.args):
            return True
        factors = call.args[1:] if call.op is ops.DIV else call.args
        if call.op is ops.NEG or any(f.fixed or not f.complex_valued for f in factors):
            return False
        return call.op is ops.DIV or not are_conjugates(*map(self.parts, factors))

    def _of_factors(self, root: Term, size: Callable[[Parts], Term]) -> Term:
        """The modulus, or its square, as the product or quotient of those of the factors."""
        sizes: dict[Term, Term] = {}
        for term in walk([root], stop=lambda t: t not in self._in_factors):
            if term not in self._in_factors:
                sizes[term] = size(self.parts(term))
                continue
            self._factored.add(term)
            args = tuple(sizes[arg] for arg in term.args)
            sizes[term] = args[0] if term.op is ops.NEG else apply(term.op, args)
        return sizes[root]

    def _of_real_arguments(self, call: Term) -> Term:
        """Squares of moduli need no cone for each modulus."""
        op, first = call.op, call.args[0]
        if first.op is piecewise.abs and first.args[0].complex_valued:
            if op is square and first.args[0] in self._in_factors:
                self._factored.add(first)
                return self._of_factors(first.args[0], squared_modulus)
            if op is square:
                return squared_modulus(self.parts(first.args[0]))
            if op in (sum_squares, euclidean) and first.args[0] not in self._in_factors:
                return of_both_parts(call, self.parts(first.args[0]))
        args = tuple(map(self.real, call.args))
        if op is ops.SUM and args[0].op is sum_squares:
            return _merged(call, args[0])
        return (apply if op.sort == "number" else make)(op, args, call.attr)


def _as_real(term: Term) -> Parts:
    return Parts(unless_zero(term), None, term.shape)


def _summed(call: Term, part: Term | None) -> Term | None:
    if call.op is ops.SUM and part is not None and part.op is sum_squares:
        return _merged(call, part)
    return mapped(call, part)


def _merged(total: Term, squares: Term) -> Term:
    """A sum of sums of squares, as one."""
    kept = [axis for axis in range(squares.args[0].ndim) if axis not in squares.attr]
    axes = sorted([*squares.attr, *(kept[axis] for axis in total.attr)])
    return apply(sum_squares, squares.args, tuple(axes))
