"""Read the arrays of a certificate, from its JSON or from the data file beside it."""

import math
import re
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ...terms.table import Array, Shape
from .fields import (
    as_count,
    as_counts,
    as_real,
    as_type,
    as_whole,
    contents,
    expect,
    with_fields,
)
from .proof import Rationals
from .record import Json

LARGEST_DATA_FILE = 4 * 2**30  # bytes
MOST_AXES = 32
# All terms together may have this many entries, and this many more for each byte of the files.
FREE_ENTRIES, ENTRIES_A_BYTE = 20_000_000, 10


class Arrays:
    """Those of one file. Together they may be only so much larger than it is."""

    def __init__(self, path: Path, size: int) -> None:
        self._path, self._binary = path, b""
        self._budget = FREE_ENTRIES + ENTRIES_A_BYTE * size

    def open_data_file(self, name: str) -> None:
        beside = self._path.parent / name
        plain = re.fullmatch(r"[\w][\w.-]{0,200}", name, re.ASCII)
        if plain and not beside.exists() and self._path.is_symlink():
            beside = self._path.resolve().with_name(name)
        expect(plain and not beside.is_symlink(), "its data file must be a file in its own folder")
        self._binary = contents(beside, LARGEST_DATA_FILE)
        self._budget += ENTRIES_A_BYTE * len(self._binary)

    def spend(self, entries: int) -> None:
        self._budget -= entries
        expect(self._budget >= 0, "its arrays are over the limit for a file of its size")

    def shape(self, value: Json) -> Shape:
        shape = as_counts(value)
        expect(len(shape) <= MOST_AXES, f"an array has over {MOST_AXES} axes")
        self.spend(math.prod(max(side, 1) for side in shape))
        return shape

    def dense(self, value: Json, whole: bool = False) -> Array:
        stored = "offset" in as_type(value, dict)
        shape = self.shape(
            with_fields(value, "shape offset" if stored else "shape values")["shape"]
        )
        if stored:
            kind, offset = np.dtype("<i4" if whole else "<f8"), as_type(value["offset"], int)
            end = offset + kind.itemsize * math.prod(shape)
            expect(offset >= 0 and end <= len(self._binary), "an array lies outside the data file")
            array = np.frombuffer(self._binary, kind, math.prod(shape), offset)
        else:
            array = np.array([*map(as_count if whole else as_real, as_type(value["values"], list))])
        expect(not np.isnan(array).any(), "an array holds NaN")
        return array.astype(np.int32 if whole else float, copy=False).reshape(shape)

    def dense_or_sparse(self, value: Json) -> Array:
        if "indptr" not in as_type(value, dict):
            return self.dense(value)
        shape = as_counts(with_fields(value, "shape indptr indices entries")["shape"])
        expect(len(shape) == 2, "a sparse array must be a matrix")
        self.spend(sum(shape))
        indices, indptr = (self.dense(value[part], whole=True) for part in ("indices", "indptr"))
        expect(indptr.ndim == 1 and np.all(np.diff(indptr) >= 0), "a matrix's indptr must rise")
        matrix = sp.csr_array((self.dense(value["entries"]).copy(), indices, indptr), shape=shape)
        matrix.check_format(full_check=True)
        expect(matrix.nnz == indices.size, "a matrix has entries outside its rows")
        matrix.sum_duplicates()
        return matrix

    def part_of_proof(self, value: Json) -> Array | Rationals:
        if "numerators" not in as_type(value, dict):
            return self.dense(value)
        denominator = as_whole(with_fields(value, "numerators denominator")["denominator"])
        expect(denominator > 0, "a denominator must be positive")
        numerators = as_type(value["numerators"], list)
        self.spend(len(numerators) * (1 + denominator.bit_length() // 64))
        return Rationals(tuple(map(as_whole, numerators)), denominator)
