"""Quotients by an affine term: over a common denominator, divided out, and as squares over it."""

from collections.abc import Iterator
from fractions import Fraction

from ...terms import operators as ops
from ...terms.rational import ONE
from ...terms.term import Term, apply, make
from ..algebra.exact_squares import as_squares_alone, over_affine
from ..algebra.normal_form import Algebra, Monomial, Polynomial, build, collected, factor, times
from ..algebra.polynomial import is_variable_column, layout_for, products_in
from ..atoms.norms import euclidean
from ..atoms.recovered import square_over_lin
from ..rewrites.procedure import Knows, Procedure
from .quadratic import exact_affine, sum_of_squares

_HIGHEST_DEGREE = 4


def _divided(
    above: Polynomial, below: Polynomial, pivot: Monomial
) -> tuple[Polynomial, Polynomial]:
    """The quotient, and a remainder that is free of the unknown in one term of the divisor."""
    (unknown,) = pivot.factors
    inverse = Monomial(ONE / pivot.coefficient, {unknown: Fraction(-1)})
    quotient: Polynomial = []
    for degree in range(_HIGHEST_DEGREE, 0, -1):
        step = [m * inverse for m in above if m.factors.get(unknown) == degree]
        quotient += step
        above = collected([*above, *times([-m for m in step], below)])
    return quotient, above


def _long_division(term: Term, knows: Knows) -> Iterator[Term]:
    algebra = Algebra(knows)
    terms = algebra.polynomial(term)
    divisors = (b for m in terms for b, e in m.varying.items() if e == -1 and b.linear)
    for divisor in dict.fromkeys(divisors):
        sharing = [m for m in terms if m.factors.get(divisor) == -1]
        others = [m for m in terms if m not in sharing]
        above = collected(
            part for m in sharing for part in algebra.multiplied_out(m.without([divisor]), True)
        )
        if not all(b.linear and e > 0 for m in above for b, e in m.varying.items()):
            continue
        if max((sum(m.varying.values()) for m in above), default=0) < 2:
            continue
        below = algebra.sums.get(divisor, [factor(divisor)])
        for pivot in below:
            is_plain = list(pivot.factors.values()) == [1] and pivot.varying
            if is_plain and pivot.coefficient.signs.all():
                quotient, rest = _divided(above, below, pivot)
                left = algebra.as_product(rest) * factor(divisor, -1)
                if quotient or len(sharing) > 1:
                    yield build(collected([*others, *quotient, left]))
                break


def _squares_above(term: Term, knows: Knows) -> Iterator[Term]:
    above, below = term.args
    if below.fixed or above.parametric or not term.size or not products_in(above):
        return
    if above.op not in ops.ARITHMETIC or not is_variable_column(layout_for([above])).all():
        return
    if not knows("nonneg", below):
        return
    layout = layout_for([above])
    for signed in (above, make(ops.NEG, (above,))):
        found = as_squares_alone(signed, layout)
        if found and any(entry.squares for entry in found):
            ratio = _over(sum_of_squares(found, above, layout), below)
            yield ratio if signed is above else apply(ops.NEG, (ratio,))
            return
    if not below.linear or below.parametric:
        return
    layout = layout_for([above, below])
    found = over_affine(above, below, layout) or []
    signs = {weight > 0 for entry in found for weight, _ in entry.squares}
    if len(signs) == 1:
        whole = ops.reshape(exact_affine([entry.rest for entry in found], layout), term.shape)
        ratio = _over(sum_of_squares(found, term, layout), below)
        yield apply(ops.ADD if signs.pop() else ops.SUB, (whole, ratio))


def _over(squares: Term, below: Term) -> Term:
    return apply(square_over_lin, (make(euclidean, squares.args, squares.attr), below))


RULES = [
    Procedure(
        "long-division",
        (ops.ADD, ops.SUB, ops.DIV),
        _long_division,
        summary="Polynomials over one affine divisor are added up, and the whole part is taken out.",
    ),
    Procedure(
        "squares-over-divisor",
        (ops.DIV,),
        _squares_above,
        by_entry=True,
        summary="A quadratic over a positive divisor is a squared norm over it, and an affine term.",
    ),
]
