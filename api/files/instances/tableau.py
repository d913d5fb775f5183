"""What an MPS or LP file holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from ...terms.table import Array

OBJECTIVE = -1  # in the place of a row's number
Entry = tuple[int, int, float]  # a row, a column and a value


@dataclass
class Tableau:
    """Row `i` is `A[i] @ x`, plus `value * x[j] * x[k]` for each `(j, k, value)` in `products[i]`."""

    columns: list[str]
    rows: list[str]
    maximise: bool
    costs: Array
    offset: float
    A: sp.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    products: dict[int, list[Entry]] = field(default_factory=dict)


def matrix_of(entries: Sequence[Entry], shape: tuple[int, int]) -> sp.csr_array:
    """Entries in one place add up."""
    table = np.array(entries, dtype=float).reshape(-1, 3)
    return sp.csr_array((table[:, 2], table[:, :2].T.astype(int)), shape=shape)
