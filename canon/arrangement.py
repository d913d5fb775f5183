"""Where variables and cones lie in a program."""

from itertools import chain
from typing import Any

import numpy as np

from ..rules.declaring.cones import KINDS, Block
from ..terms.table import Array
from ..terms.term import Term
from .program import Cones


def column_numbers(variables: list[Term]) -> tuple[dict[Term, Array], int]:
    """The column of each entry of each variable, and how many columns there are."""
    numbers, width = {}, 0
    for variable in variables:
        own = np.arange(variable.size).reshape(variable.shape)
        if variable.attr.structure:
            lower = np.tril_indices(variable.shape[0])
            own[lower] = own.T[lower] = np.arange(lower[0].size)
        numbers[variable] = own + width
        width += int(own.max(initial=-1)) + 1
    return numbers, width


def cones_of(blocks: list[Block]) -> Cones:
    rows = {kind: sum(b.slack.size for b in blocks if b.kind == kind) for kind in KINDS}
    each: dict[str, tuple[Any, ...]] = {
        kind: tuple(chain.from_iterable(b.cones for b in blocks if b.kind == kind))
        for kind in KINDS
    }
    return Cones(
        rows["zero"],
        rows["nonneg"],
        each["soc"],
        each["psd"],
        rows["exp"] // 3,
        each["pow"],
        tuple((b.oracle.name, b.slack.shape[0], b.slack.shape[1]) for b in blocks if b.oracle),
    )
