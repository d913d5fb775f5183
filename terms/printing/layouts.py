"""Recover slices, transposes, stacks and diagonals from the terms that move entries.

Certificates are shown this way, so each form is compared with the positions that it must give.
"""

from collections.abc import Container

import numpy as np

from ..operators import BROADCAST, JOIN, RESHAPE, TAKE
from ..table import Array, Shape
from ..term import Term, data, literal
from .notation import from_one
from .written import Item, Written, keyword, text

_MOST_BLOCKS = 1000
_MOST_LISTED = 4  # positions


def layout_of(term: Term, named: Container[Term] = ()) -> Written:
    """A call of a layout operator as a user would write it, without opening a `named` term."""
    source = term.args[0]
    if term.op is JOIN:
        blocks = _blocks(term, named) or term.args
        return _call("hstack", _list([_flat(block, named) for block in blocks]))
    if term.op is BROADCAST:
        return _call("broadcast_to", source, text(term.shape))
    if found := _recognised(term, named):
        return found
    if term.op is RESHAPE:
        return _call("reshape", source, text(term.shape), *_order(source.shape, term.shape))
    chosen = term.attr.array
    flat = source if source.ndim == 1 else Written("attribute", "flat", (source,))
    return Written(
        "index", "", (flat, text(chosen.tolist()) if _is_short(chosen) else data(chosen))
    )


def unshown_positions(term: Term, named: Container[Term] = ()) -> Term | None:
    """The row-major positions that an index chose, if `layout_of` gives them as an array of data."""
    if term.op is not TAKE or _is_short(term.attr.array) or _recognised(term, named):
        return None
    return data(term.attr.array)


def head_of(term: Term, first_index: int = 0) -> str:
    """The index or the function alone, for a node of a tree."""
    return _head(layout_of(term), first_index)


def _head(form: Item, first_index: int) -> str:
    if not isinstance(form, Written):
        return ""
    if form.kind == "call":
        return form.head
    if form.kind == "attribute":
        return f"{_head(form.parts[0], first_index)}.{form.head}"
    counted = map(from_one, form.parts[1:]) if first_index else form.parts[1:]
    keys = (key.head if isinstance(key, Written) else "..." for key in counted)
    return f"{_head(form.parts[0], first_index)}[{', '.join(keys)}]"


def _order(old: Shape, new: Shape) -> list[Written]:
    """NumPy and CVXPY have different defaults, so it is stated wherever it matters."""
    is_moot = [n for n in old if n > 1] == [n for n in new if n > 1]
    return [] if is_moot else [keyword("order", "C")]


def _is_short(chosen: Array) -> bool:
    return bool(chosen.ndim <= 1 and chosen.size <= _MOST_LISTED)


def _call(name: str, *parts: Item) -> Written:
    return Written("call", name, parts)


def _list(members: list[Item]) -> Written:
    return Written("list", "", tuple(members))


def _positions(shape: Shape) -> Array:
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


def _recognised(term: Term, named: Container[Term]) -> Written | None:
    source = term.args[0]
    if not term.size:
        return None
    chosen = term.attr.array if term.op is TAKE else _positions(term.shape)
    if source.op is JOIN and source not in named:
        found = _diagonal_matrix(source, chosen) or _stack(source, chosen, named)
        if found:
            return found
    is_turned = source.ndim == 2 and chosen.shape == source.shape[::-1]
    if is_turned and np.array_equal(chosen.T, _positions(source.shape)):
        return Written("attribute", "T", (source,))
    if found := _sliced(source, chosen):
        return found
    if term.op is RESHAPE:
        return None
    if chosen.ndim == 2 and (found := _sliced(source, chosen.T)):
        return Written("attribute", "T", (found,))
    return _in_column_order(source, chosen) or _part_of_square(source, chosen)


def _sliced(source: Term, chosen: Array) -> Written | None:
    """An index of whole numbers, slices and None."""
    if not source.shape:
        return None
    coordinates: tuple[Array, ...] = np.unravel_index(chosen, source.shape)
    first = [int(np.ravel(along)[0]) for along in coordinates]
    # For each long axis of the result: the axis of the source that it runs along, and its step.
    runs: dict[int, tuple[int, int]] = {}
    for axis in (axis for axis, length in enumerate(chosen.shape) if length > 1):
        second = tuple(int(at == axis) for at in range(chosen.ndim))
        steps = [
            int(along[second]) - start for along, start in zip(coordinates, first, strict=True)
        ]
        if np.count_nonzero(steps) != 1:
            return None
        along = int(np.flatnonzero(steps)[0])
        runs[axis] = along, steps[along]
    keys: list[int | slice | None] = []
    used = 0
    for axis, length in enumerate(chosen.shape):
        next_long = min((run[0] for at, run in runs.items() if at > axis), default=source.ndim)
        if axis not in runs and used >= next_long:
            keys.append(None)
            continue
        along, step = runs.get(axis, (used, 1))
        if along < used:
            return None
        keys += [*first[used:along], _slice(first[along], length, step, source.shape[along])]
        used = along + 1
    keys += first[used:]
    if not _gives(keys, source.shape, chosen):
        return None
    return Written("index", "", (source, *(text(key_text(key)) for key in keys)))


def _slice(start: int, count: int, step: int, length: int) -> slice:
    last = start + (count - 1) * step
    stop = last + np.sign(step) if 0 <= last + step < length else None
    is_at_end = start == (0 if step > 0 else length - 1)
    return slice(None if is_at_end else start, stop, None if step == 1 else step)


def _gives(keys: list[int | slice | None], source: Shape, chosen: Array) -> bool:
    if np.broadcast_to(False, source)[tuple(keys)].shape != chosen.shape:
        return False
    along = zip(source, (key for key in keys if key is not None), strict=True)
    runs = [np.atleast_1d(np.asarray(range(length)[key])) for length, key in along]
    return np.array_equal(np.ravel_multi_index(np.ix_(*runs), source).ravel(), chosen.ravel())


def key_text(key: object) -> str:
    if not isinstance(key, slice):
        return "..." if key is Ellipsis else str(key)
    ends = (key.start, key.stop) if key.step is None else (key.start, key.stop, key.step)
    return ":".join("" if end is None else str(end) for end in ends)


def _in_column_order(source: Term, chosen: Array) -> Written | None:
    if chosen.size != source.size:
        return None
    if not np.array_equal(chosen.ravel("F"), _positions(source.shape).ravel("F")):
        return None
    if chosen.ndim == 1:
        return _call("vec", source, keyword("order", "F"))
    return _call("reshape", source, text(chosen.shape), keyword("order", "F"))


def _part_of_square(source: Term, chosen: Array) -> Written | None:
    if source.ndim != 2 or not 1 < source.shape[0] == source.shape[1]:
        return None
    side = source.shape[0]
    rows, columns = np.divmod(chosen, side)
    if chosen.ndim == 1:
        k = int(columns[0]) - int(rows[0])
        if all(map(np.array_equal, (rows, columns), _diagonal(side, k))):
            return _diag(source, k)
    elif chosen.shape == (side * (side - 1) // 2, 1):
        above = np.triu_indices(side, 1)
        if all(map(np.array_equal, (rows.ravel(), columns.ravel()), above)):
            return _call("upper_tri", source)
    return None


def _diagonal(side: int, k: int) -> tuple[Array, Array]:
    at = np.arange(side - abs(k))
    return at + max(-k, 0), at + max(k, 0)


def _diag(source: Term, k: int) -> Written:
    return _call("diag", source, keyword("k", k)) if k else _call("diag", source)


def _diagonal_matrix(joined: Term, chosen: Array) -> Written | None:
    vector, zero = joined.args
    is_square = chosen.ndim == 2 and chosen.shape[0] == chosen.shape[1]
    if not is_square or vector.ndim != 1 or zero.size != 1 or literal(zero) != 0:
        return None
    rows, columns = np.nonzero(chosen != vector.size)
    if not rows.size or not np.array_equal(chosen[rows, columns], np.arange(vector.size)):
        return None
    k = int(columns[0] - rows[0])
    is_diagonal = all(map(np.array_equal, (rows, columns), _diagonal(len(chosen), k)))
    return _diag(vector, k) if is_diagonal else None


def _blocks(joined: Term, named: Container[Term]) -> list[Term] | None:
    """What a tree of joins holds, unless that is too much."""
    blocks, pending = [], list(joined.args[::-1])
    while pending:
        term = pending.pop()
        if term.op is JOIN and term not in named:
            pending += term.args[::-1]
        else:
            blocks.append(term)
        if len(blocks) + len(pending) > _MOST_BLOCKS:
            return None
    return blocks


def _stack(joined: Term, chosen: Array, named: Container[Term]) -> Written | None:
    blocks = _blocks(joined, named)
    if not blocks or chosen.ndim < 2 or chosen.size != joined.size:
        return None
    starts = np.cumsum([0, *(block.size for block in blocks)])
    numbered = [_positions(b.shape) + start for b, start in zip(blocks, starts, strict=False)]
    for axis in range(chosen.ndim):
        others = {(*b.shape[:axis], *b.shape[axis + 1 :], b.ndim) for b in blocks}
        if others != {(*chosen.shape[:axis], *chosen.shape[axis + 1 :], chosen.ndim)}:
            continue
        if not np.array_equal(np.concatenate(numbered, axis), chosen):
            continue
        if axis > 1:
            return _call("concatenate", _list([*blocks]), keyword("axis", axis))
        if axis == 1:
            return _call("hstack", _list([*blocks]))
        return _call("vstack", _list([_as_row(block, named) for block in blocks]))
    return None


def _as_row(block: Term, named: Container[Term]) -> Term:
    """`vstack` makes a row of a vector or a scalar by itself."""
    is_row = block.op is RESHAPE and block.shape == (1, block.size) and block.args[0].ndim < 2
    if not is_row or block in named:
        return block
    source = block.args[0]
    is_of_rows = source.op is JOIN and _stack(source, _positions(block.shape), named)
    return block if is_of_rows else source


def _flat(block: Term, named: Container[Term]) -> Item:
    if block.op is RESHAPE and block not in named and not block.args[0].shape:
        return block.args[0]
    if block.op is TAKE and block.shape == (1,) and block not in named:
        return _sliced(block.args[0], block.attr.array[0]) or block
    return block if block.ndim < 2 else _call("vec", block, keyword("order", "C"))
