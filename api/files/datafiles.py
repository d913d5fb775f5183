"""Turn the value of `--data NAME=VALUE_OR_FILE` into an array."""

import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray
from scipy import sparse

from ..terms.errors import ModelError
from .tables import NUMBER, PLAIN_SIGNS, parse_table
from .text import read_text

SIZE_LIMIT = 100_000_000  # bytes, also after unpacking


def read_data(name: str, given: str) -> NDArray[np.float64] | sparse.csr_array:
    """`given` is a number, an inline list or a path. Tables come back two-dimensional."""
    try:
        return _real(_read(name, given))
    except ModelError as error:
        raise ModelError(f"data {name}={given[:200]}: {error}") from None


def _read(name: str, given: str) -> Any:
    path = Path(given)
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv", ".txt"):
        return parse_table(read_text(path, SIZE_LIMIT))
    if suffix == ".json":
        return _from_json(name, read_text(path, SIZE_LIMIT))
    if suffix not in (".npy", ".npz", ".mtx"):
        return _inline(name, given.translate(PLAIN_SIGNS).strip())
    try:
        return _matrix_market(path) if suffix == ".mtx" else _numpy_file(name, path)
    except ModelError:
        raise
    except Exception as error:  # NumPy, SciPy, zipfile and zlib each fail in their own way
        raise ModelError(f"not a complete {suffix} file of numbers ({error})") from None


def _inline(name: str, text: str) -> Any:
    if not all(NUMBER.fullmatch(item) for item in re.findall(r"[^\s,\[\]]+", text)) or not text:
        raise ModelError(
            "expected a finite number, a list such as 1,2,3 or [[1,2],[3,4]], "
            "or a .csv, .tsv, .txt, .json, .npy, .npz or .mtx file"
        )
    if re.search(r",0\d", text):
        raise ModelError("commas separate entries; remove thousands separators and decimal commas")
    text = NUMBER.sub(lambda number: repr(float(number[0])).replace("inf", "Infinity"), text)
    return _from_json(name, f"[{text}]" if "," in text and text[0] != "[" else text)


def _from_json(name: str, text: str) -> Any:
    try:
        value = json.loads(text, parse_int=float, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ModelError(f"line {error.lineno} is malformed: {error.msg}") from None
    except RecursionError:
        raise ModelError("the lists are nested too deeply") from None
    if isinstance(value, dict):
        if name not in value:
            raise ModelError(f"there is no key {name!r} among {list(value)[:10]}")
        value = value[name]
    entries = np.array(value, dtype=object)
    if entries.ndim > 2:
        raise ModelError("the lists are nested too deeply; a matrix is a list of rows")
    for index, entry in np.ndenumerate(entries):
        if isinstance(entry, list):
            raise ModelError("the rows differ in length; give every row the same number of entries")
        if not isinstance(entry, float):
            raise ModelError(f"{_place(index)} is {json.dumps(entry)[:40]}, not a number")
    return entries.astype(float)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ModelError("an object repeats a key; keep one of each")
    return dict(pairs)


def _numpy_file(name: str, path: Path) -> Any:
    if not path.is_file():
        raise ModelError("there is no such file")
    _check_size(path.stat().st_size)
    with path.open("rb") as file:
        if path.suffix.lower() == ".npy":
            return np.lib.format.read_array(file, allow_pickle=False)
        with zipfile.ZipFile(file) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
    with np.load(path, allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= set(arrays.files):
            return sparse.load_npz(path)
        if name not in arrays.files and len(arrays.files) != 1:
            raise ModelError(f"there is no array {name!r} among {arrays.files[:10]}")
        return np.asarray(arrays[name if name in arrays.files else arrays.files[0]])


def _matrix_market(path: Path) -> Any:
    text = read_text(path, SIZE_LIMIT).translate(PLAIN_SIGNS).strip() + "\n"
    rows, columns, count, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(text.encode()))
    _check_size(8 * max(rows, columns, count))
    if field == "complex":
        raise ModelError("the entries are complex; give real numbers")
    # SciPy stops at the first character that it does not expect, so it would read 1,5 as 1.
    lines = [(n, s.split()) for n, s in enumerate(text.split("\n"), 1) if not s.startswith("%")]
    width = 1 if layout == "array" else 2 if field == "pattern" else 3
    value = NUMBER if field == "real" else re.compile(r"[+-]?\d+")
    entries = [(n, cells) for n, cells in lines if cells][1:]
    for number, cells in entries:
        if len(cells) != width or not all(map(value.fullmatch, cells)):
            raise ModelError(f"line {number} is not an entry of {width} plain {field} number(s)")
    if symmetry != "general" and layout == "array":
        due = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        if len(entries) != due:
            raise ModelError(
                f"a {symmetry} matrix of side {rows} has {due} entries, not {len(entries)}"
            )
    elif symmetry != "general":
        places = {(cells[0], cells[1]) for _, cells in entries if cells[0] != cells[1]}
        if any(place[::-1] in places for place in places):
            raise ModelError(f"a {symmetry} matrix lists one triangle, but this lists both")
    return scipy.io.mmread(io.BytesIO(text.encode()), spmatrix=False)


def _check_size(size: int) -> None:
    if size > SIZE_LIMIT:
        raise ModelError(f"the data are over the limit of {SIZE_LIMIT:,} bytes")


def _real(array: Any) -> NDArray[np.float64] | sparse.csr_array:
    if array.dtype.kind not in "biuf":
        raise ModelError(f"the entries are of type {array.dtype}; give real numbers")
    if 0 in array.shape:
        raise ModelError("there are no numbers")
    if array.ndim > 2:
        raise ModelError(f"the array has {array.ndim} dimensions; give at most two")
    if sparse.issparse(array):
        _check_size(8 * max(array.shape))
        if not np.isfinite(array.data).all():
            raise ModelError("an entry is NaN or infinite; give finite numbers")
        return sparse.csr_array(array, dtype=float)
    if len(faults := np.argwhere(~np.isfinite(array))):
        raise ModelError(f"{_place(tuple(faults[0]))} is NaN or infinite; give finite numbers")
    return np.asarray(array, dtype=float)


def _place(index: tuple[int, ...]) -> str:
    axes = ("row", "column")
    return ", ".join(f"{axis} {i + 1}" for axis, i in zip(axes, index, strict=False)) or "the value"
