"""Which test decides a step of each built-in computed rule."""

from contextlib import suppress

import scipy.sparse as sp

from ....terms import operators as ops
from ....terms.errors import ModelError
from ....terms.term import DATA, Term, apply, make, walk
from .equality import Premises, require_equal
from .nearly import require_close_weights, residues
from .ring import Undecided
from .shapes import require_form, require_perspective, require_perspectives

_BY_FORM = {
    "perspective": require_perspective,
    "perspective-by-entry": require_perspectives,
    "matrix-between": require_form,
}
_SQUARES = ("quadratic-form", "complete-squares")
_MOST_WORK_ON_SQUARES = 2_000_000


def require_identity(rule: str, before: Term, after: Term, premises: Premises) -> None:
    """Raise Undecided or TooMuchWork unless `rewrites(before, after)` follows from the premises."""
    if rule in _BY_FORM:
        return _BY_FORM[rule](before, after, premises)
    if rule == "complete-squares":
        before, after = changed_argument(before, after)
    if before.op.sort != "number":
        before, after = compared(before, after)
    if rule in _SQUARES:
        if _has_rounded_factor(before, after):
            raise Undecided("its factor is rounded")
        return require_equal(before, after, premises, most_work=_MOST_WORK_ON_SQUARES)
    if before.fixed and before.args:
        with suppress(ModelError):
            if after is apply(before.op, before.args, before.attr):
                return None
    return require_equal(before, after, premises)


def require_near(rule: str, before: Term, after: Term, premises: Premises) -> list[str]:
    """The same for a step that rounds. It returns what is forgiven in the user's data."""
    if rule == "log-of-combination":
        require_close_weights(before, after, premises)
        return []
    if rule == "cancel-rounding":
        old, new = compared(before, after)
        if before.op.sort == "objective":
            old, new = before.args[0], after.args[0]
        elif after.args[1] is ops.ZERO:
            new = after.args[0]
        return residues(old, new, premises)
    if before.op.sort != "number":
        before, after = compared(before, after)
    require_equal(before, after, premises, snaps=True)
    return ["an exponent is taken as the simple fraction that it is within rounding of"]


def changed_argument(before: Term, after: Term) -> tuple[Term, Term]:
    if (before.op, before.attr) != (after.op, after.attr):
        raise Undecided("the calls differ")
    changed = [pair for pair in zip(before.args, after.args, strict=True) if pair[0] is not pair[1]]
    if len(changed) != 1 or changed[0][0].shape != changed[0][1].shape:
        raise Undecided("it does not replace one argument by another of its shape")
    return changed[0]


def compared(before: Term, after: Term) -> tuple[Term, Term]:
    """Two statements of one kind say the same if these numbers are equal."""
    if before.op is not after.op:
        raise Undecided("the statements are of different kinds")
    if before.op.sort == "objective":
        return ops.reshape(before.args[0], ()), ops.reshape(after.args[0], ())
    if before.op not in ops.COMPARISONS:
        raise Undecided("it is not a comparison")
    return make(ops.SUB, before.args), make(ops.SUB, after.args)


def _has_rounded_factor(before: Term, after: Term) -> bool:
    """A factor found in double precision is a new sparse matrix. Multiplying it out is futile."""
    given = set(walk([before]))
    new = (term for term in walk([after]) if term not in given and term.op is DATA)
    return any(sp.issparse(term.attr.array) for term in new)
