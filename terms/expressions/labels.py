"""Remember the pandas labels of the data that enters a model. They never change its meaning.

Equal arrays share one term, whatever their labels and whichever model uses them. So labels stay
with a constant's Expression until it meets a variable or a parameter, and then with that call.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..operators import MATMUL, TAKE
from ..table import Shape
from ..term import Operator, Term, is_known


class Labels(NamedTuple):
    axis: int
    names: Any  # a pandas Index
    source: str  # such as "the columns of a DataFrame (fit.py:12)"


Labelling = tuple[Labels, ...]

OF_ARGUMENTS: "WeakKeyDictionary[Term, tuple[Labelling, ...]]" = WeakKeyDictionary()
OF_SYMBOLS: "WeakKeyDictionary[Term, Labelling]" = WeakKeyDictionary()  # from their bounds
OF_VALUES: "WeakKeyDictionary[Term, Labelling]" = WeakKeyDictionary()  # of parameters


def labels_of(value: Any) -> Labelling | None:
    """Empty for data without labels, and None for an expression that is not a user's data."""
    if hasattr(type(value), "_labels") or isinstance(value, Term):
        return getattr(value, "_labels", None)
    pandas: Any = sys.modules.get("pandas")
    if not hasattr(pandas, "DataFrame") or not isinstance(value, pandas.Series | pandas.DataFrame):
        return ()
    place = _place()
    if value.ndim == 1:
        series = "a Series" if value.name is None else f"the Series {str(value.name)!r}"
        return (Labels(0, value.index, series + place),)
    return (
        Labels(0, value.index, f"the index of a DataFrame{place}"),
        Labels(1, value.columns, f"the columns of a DataFrame{place}"),
    )


def _place() -> str:
    frame: Any = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").startswith(("cvxegg.", "pandas.")):
        frame = frame.f_back
    return f" ({Path(frame.f_code.co_filename).name}:{frame.f_lineno})" if frame else ""


def shifted(labelling: Labelling, by: int) -> Labelling:
    return tuple(labels._replace(axis=labels.axis + by) for labels in labelling)


def transposed(labelling: Labelling, ndim: int) -> Labelling:
    return tuple(labels._replace(axis=ndim - 1 - labels.axis) for labels in labelling)


def note_call(
    result: Term, op: Operator, args: Sequence[Term], operands: Sequence[Any]
) -> Labelling | None:
    """Keep the labels of a call's operands. If the result is a constant, give its own instead."""
    found = [labels_of(operand) for operand in operands]
    if found.count(None) == len(found):
        return None
    given = tuple(labelling or () for labelling in found)
    if is_known(result):
        return _of_result(op, [arg.shape for arg in args], given, result.shape)
    if any(given):
        OF_ARGUMENTS[result] = given
    elif OF_ARGUMENTS:
        OF_ARGUMENTS.pop(result, None)  # the same call, written again with plain arrays
    return None


def _of_result(
    op: Operator, shapes: list[Shape], given: tuple[Labelling, ...], result: Shape
) -> Labelling:
    if op.kind == "entrywise":
        pairs = zip(shapes, given, strict=True)
        moved = [labels for s, own in pairs for labels in shifted(own, len(result) - len(s))]
        return tuple({(labels.axis, id(labels.names)): labels for labels in moved}.values())
    if op is MATMUL and max(map(len, shapes)) == 2:
        rows = [labels for labels in given[0] if labels.axis == 0 and len(shapes[0]) == 2]
        columns = [labels._replace(axis=len(result) - 1) for labels in given[1] if labels.axis]
        return (*rows, *columns)
    return ()


def note_masks(result: Term, indexed: Term, key: Any) -> None:
    """A Series of booleans picks entries by position too."""
    if result.op is not TAKE or result.args[0] is not indexed:
        return
    parts = key if isinstance(key, tuple) else (key,)
    if any(part is None or part is Ellipsis for part in parts):
        return
    masks = [(at, p) for at, p in enumerate(parts) if getattr(p, "dtype", None) == "bool"]
    found = tuple(labels for at, mask in masks for labels in shifted(labels_of(mask) or (), at))
    if found:
        OF_ARGUMENTS[result] = (found,)
    elif masks:
        OF_ARGUMENTS.pop(result, None)


def of_bounds(ndim: int, bounds: Sequence[Any]) -> Labelling:
    return tuple(
        labels._replace(source=f"{labels.source} in bounds=")
        for bound in bounds
        for labels in shifted(labels_of(bound) or (), ndim - getattr(bound, "ndim", 0))
    )


def note_bounds(symbol: Term, bounds: Sequence[Any]) -> None:
    if found := of_bounds(symbol.ndim, bounds):
        OF_SYMBOLS[symbol] = found


def note_value(parameter: Term, value: Any) -> None:
    if found := labels_of(value):
        OF_VALUES[parameter] = found
    elif OF_VALUES:
        OF_VALUES.pop(parameter, None)


def label_text(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(label_text, label))})"
    if isinstance(label, int | float | np.number):
        return str(label)
    if isinstance(label, str):
        return repr(str(label))
    return repr(str(label).removesuffix(" 00:00:00"))
