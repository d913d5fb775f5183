"""Steps whose result is recognised by its form: a perspective, and a matrix between two vectors."""

from fractions import Fraction

from ....rules.atoms.perspective import entries_of, perspective_of
from ....rules.declaring.atom import Atom, as_graph_takes
from ....terms import operators as ops
from ....terms.rational import Rational
from ....terms.term import DATA, Term, apply, data, make, walk
from .entries import FORMS, Entries
from .equality import MOST_WORK, Premises, require_equal
from .functions import Functions
from .ring import Undecided


def require_perspective(before: Term, after: Term, premises: Premises) -> None:
    """For `s > 0`, the perspective of `f` at `(s a, s)` is `s f(a)` by definition."""
    if before.op is not ops.MUL:
        raise Undecided("it is not a product")
    scale, call = before.args
    if scale.shape or ("positive", scale) not in premises or not isinstance(call.op, Atom):
        raise Undecided("it is not a positive scalar times a call")
    found = after.args[0] if after.op is ops.RESHAPE else after
    count = call.op.arity - call.op.parameters
    if found.op is not perspective_of(call.op) or found.args[count:] != (scale, *call.args[count:]):
        raise Undecided("the result is not the perspective of the call")
    due = as_graph_takes(call, [make(ops.MUL, (scale, arg)) for arg in call.args[:count]])
    for expected, argument in zip(due, found.args, strict=False):
        if expected.shape != argument.shape:
            raise Undecided("an argument of the perspective has another shape")
        if expected is not argument:
            require_equal(expected, argument, ())


def require_perspectives(before: Term, after: Term, premises: Premises) -> None:
    """The same for an array `s` and an entrywise `f`, with one call for each entry."""
    if before.op is not ops.MUL or ("positive", before.args[0]) not in premises:
        raise Undecided("it is not a positive array times a call")
    scale, call = before.args
    if not isinstance(call.op, Atom) or call.op.kind != "entrywise":
        raise Undecided("it is not a positive array times a call")
    found, pending = [], [after]
    while pending:
        part = pending.pop()
        if part.op in (ops.JOIN, ops.RESHAPE):
            pending += part.args[::-1]
        else:
            found.append(part)
    if len(found) != before.size or any(part.shape for part in found):
        raise Undecided("the result has not one call for each entry")
    columns = (entries_of(term, before.shape) for term in (scale, *call.args))
    for result, own_scale, *args in zip(found, *columns, strict=True):
        entry = make(ops.MUL, (own_scale, make(call.op, tuple(args))))
        require_perspective(entry, result, [("positive", own_scale)])


def require_form(before: Term, after: Term, premises: Premises) -> None:
    """`(a v) @ Q @ (b v)` is `a b quad_form(v, Q)`. `Q` may be large, and is not looked into."""
    forms = [term for term in walk([after], stop=lambda t: t.op in FORMS) if term.op in FORMS]
    if before.op is not ops.MATMUL or len(forms) != 1:
        raise Undecided("it does not turn a product into one quadratic form")
    vector, matrix = forms[0].args
    for inner, outer in (before.args, before.args[::-1]):
        if inner.op is not ops.MATMUL:
            continue
        for written, other in (inner.args, inner.args[::-1]):
            sign = _sign_between(written, matrix)
            if sign and other.shape == outer.shape == vector.shape:
                scale = sign * _ratio(other, vector, premises) * _ratio(outer, vector, premises)
                return require_equal(make(ops.MUL, (Rational(scale).term, forms[0])), after, ())
    raise Undecided("the matrix of the form is not that of the product")


def _sign_between(written: Term, matrix: Term) -> int:
    if written is matrix:
        return 1
    opposite = data(-written.attr.array) if written.op is DATA else apply(ops.NEG, (written,))
    return -1 if matrix is opposite else 0


def _ratio(multiple: Term, vector: Term, premises: Premises) -> Fraction:
    """The number that one vector is times another: read from one entry, and shown for all."""
    if multiple is vector:
        return Fraction(1)
    ring = Functions(MOST_WORK, snaps=False)
    entries, ratio = Entries(ring, set(walk([multiple, vector])), set()), Fraction(1)
    for at in range(vector.size):
        above, below = (ring.expanded(entries.value(term, at)) for term in (multiple, vector))
        if below:
            product = next(iter(below))
            found = above.get(product, 0) / below[product]
            ratio = Fraction(int(found.p), int(found.q))
            break
    require_equal(multiple, make(ops.MUL, (Rational(ratio).term, vector)), premises)
    return ratio
