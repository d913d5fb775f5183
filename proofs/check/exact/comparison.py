"""Confirm, entry by entry, that a stored program is the expanded problem."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ....canon.expansion import Expansion
from ....canon.program import Program
from ....terms.errors import CertificateError
from ....terms.table import Array
from ....terms.term import Term
from .assembly import SHARP, Assembled
from .balls import UNIT
from .constants import BallConstants

# A stored entry may be off by as much as changing each number in its terms by this share can do.
TOLERANCE = 1e-10


def _require(holds: object, reason: str) -> None:
    if not holds:
        raise CertificateError(f"program: {reason}")


@np.errstate(all="ignore")
def confirmed_program(
    stored: Program, expansion: Expansion, objective: Term
) -> tuple[Program, list[str]]:
    """The checker's own program, and any parts of it that it could not find to ten digits.

    The answer must be tested on this one. A file can pad its terms with large constants that
    cancel, and so make room for a false stored entry; but that changes no entry of this program.
    """
    assembled = Assembled(expansion, objective)
    shape = assembled.height, assembled.width
    _require(stored.A.shape == shape, "it is not the size of the expanded problem")
    own = assembled.program(assembled.table)
    _require(stored.cones == own.cones, "its cones are not the expanded problem's")
    declared = ((getattr(stored, n), getattr(own, n)) for n in ("lower", "upper", "integer"))
    _require(all(np.array_equal(*pair) for pair in declared), "a bound or an integer differs")
    _require(stored.P is None or not (stored.P != stored.P.T).nnz, "P is not symmetric")
    if _first_difference(stored, own, None):
        # The two assemblies add in different orders, which shows where terms cancel.
        table = assembled.table_in(BallConstants(slack=TOLERANCE))
        room = assembled.parts(table, table.values.radius)
        part = _first_difference(stored, assembled.program(table), room)
        _require(not part, f"{part} is not that of the expanded problem")
    return own, list(dict.fromkeys(map(assembled.name_of, assembled.blurred_rows())))


@np.errstate(all="ignore")
def as_rounded_in(stored: Program, expansion: Expansion, objective: Term) -> Program:
    """The checker's program, but with each stored entry that is as good as its own.

    Such an entry is one that the same sums and products can give in another order. It must also
    be right to ten digits, so that terms which cancel make no room for it; and in the
    objective, whose value may be far less than its terms, to all but the last.
    """
    assembled = Assembled(expansion, objective)
    own = assembled.program(assembled.table)
    table = assembled.table_in(BallConstants(slack=4 * UNIT))
    rooms = assembled.parts(table, table.values.radius)
    parts = {}
    for name, room in zip(("c", "offset", "P", "A", "b"), rooms, strict=True):
        found, due = getattr(stored, name), getattr(own, name)
        if found is None or due is None or room is None:
            continue
        gap, share = found - due, SHARP if name in ("A", "b") else 16 * UNIT
        if sp.issparse(due):
            is_far = (abs(gap) > room) + (abs(gap) > share * abs(due))
            parts[name] = sp.csr_array(due + (gap - gap.multiply(is_far)))
        else:
            is_near = np.isfinite(due) & (np.abs(gap) <= np.minimum(room, share * np.abs(due)))
            parts[name] = np.where(is_near, found, due)[()]
    return replace(own, **parts)


def _first_difference(stored: Program, own: Program, room: tuple[Array, ...] | None) -> str | None:
    for at, name in enumerate(("c", "offset", "P", "A", "b")):
        found, due = getattr(stored, name), getattr(own, name)
        allowed = None if room is None else room[at]
        if name in ("P", "A"):
            rows = _wrong_rows(found, due, allowed)
        else:
            allowed = TOLERANCE * np.abs(due) if allowed is None else allowed
            close = np.isfinite(due) & (np.abs(found - due) <= allowed)
            rows = np.flatnonzero(~(close | (found == due)))
        if rows.size:
            return f"row {rows[0]}" if name in ("A", "b") else "the objective"
    return None


def _wrong_rows(found: Array | None, due: Array | None, allowed: Array | None) -> Array:
    if found is None and due is None:
        return np.zeros(0, dtype=int)
    zero = sp.csr_array((found if due is None else due).shape)  # type: ignore[union-attr]
    found, due = (zero if matrix is None else matrix for matrix in (found, due))
    gap = abs(found - due)
    if not gap.nnz:
        return np.zeros(0, dtype=int)
    excess = sp.coo_array(gap - (TOLERANCE * abs(due) if allowed is None else allowed))
    return np.sort(excess.row[~(excess.data <= 0)])
