"""Turn the value of `--data NAME=VALUE_OR_FILE` into an array."""

import inspect
import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.io
from numpy.typing import NDArray
from scipy import sparse

from ..terms.errors import ModelError
from .table_cells import NUMBER
from .tables import parse_table, with_plain_signs
from .text import read_text

SIZE_LIMIT = 100_000_000  # bytes, also after unpacking
Data: TypeAlias = NDArray[np.float64 | np.complex128] | sparse.csr_array
_ITEM = re.compile(r"[^\s,\[\]]+")
_ENTRY = re.compile(
    rf"(?:{NUMBER.pattern})[ij]?|(?:{NUMBER.pattern})(?=[+-])(?:{NUMBER.pattern})[ij]"
)
_PARTS = ("real", "imag")


def read_data(name: str, given: str) -> Data:
    """`given` is a number, an inline list or a path. Tables come back two-dimensional."""
    try:
        return _numbers(_read(name, given))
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
        return _inline(name, with_plain_signs(given).strip())
    try:
        return _matrix_market(path) if suffix == ".mtx" else _numpy_file(name, path)
    except ModelError:
        raise
    except Exception as error:  # NumPy, SciPy, zipfile and zlib each fail in their own way
        raise ModelError(f"not a complete {suffix} file of numbers ({error})") from None


def _inline(name: str, text: str) -> Any:
    if not all(map(_ENTRY.fullmatch, _ITEM.findall(text))) or not text:
        raise ModelError(
            "expected a finite number such as 2.5 or 1+2i, a list such as 1,2,3 or [[1,2],[3,4]], "
            "or a .csv, .tsv, .txt, .json, .npy, .npz or .mtx file"
        )
    if re.search(r",0\d", text):
        raise ModelError("commas separate entries; remove thousands separators and decimal commas")
    text = f"[{text}]" if "," in text and text[0] != "[" else text

    def part(which: str) -> Any:
        def spelt(item: re.Match[str]) -> str:
            return json.dumps(getattr(complex(item[0].replace("i", "j")), which))

        return _from_json(name, _ITEM.sub(spelt, text))

    return _joined(*map(part, _PARTS)) if re.search("[ij]", text) else part("real")


def _joined(real: Any, imag: Any) -> Any:
    if real.shape != imag.shape:
        raise ModelError(f"the real part has shape {real.shape}, and the imaginary {imag.shape}")
    joined = real.astype(complex)
    joined.imag = imag
    return joined


def _from_json(name: str, text: str) -> Any:
    try:
        value = json.loads(text, parse_int=float, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ModelError(f"line {error.lineno} is malformed: {error.msg}") from None
    except RecursionError:
        raise ModelError("the lists are nested too deeply") from None
    if isinstance(value, dict) and name in value:
        value = value[name]
    elif isinstance(value, dict) and value.keys() != set(_PARTS):
        raise ModelError(f"there is no key {name!r} among {list(value)[:10]}")
    if isinstance(value, dict) and value.keys() == set(_PARTS):
        return _joined(*(_from_lists(value[part]) for part in _PARTS))
    return _from_lists(value)


def _from_lists(value: Any) -> Any:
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
    text = with_plain_signs(read_text(path, SIZE_LIMIT)).strip() + "\n"
    rows, columns, count, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(text.encode()))
    _check_size(8 * max(rows, columns, count))
    # SciPy stops at the first character that it does not expect, so it would read 1,5 as 1.
    lines = [(n, s.split()) for n, s in enumerate(text.split("\n"), 1) if not s.startswith("%")]
    width = (0 if layout == "array" else 2) + {"pattern": 0, "complex": 2}.get(field, 1)
    value = NUMBER if field in ("real", "complex") else re.compile(r"[+-]?\d+")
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
    stream = io.BytesIO(text.encode())
    if "spmatrix" in inspect.signature(scipy.io.mmread).parameters:  # from SciPy 1.15
        return scipy.io.mmread(stream, spmatrix=False)
    matrix = scipy.io.mmread(stream)
    return sparse.coo_array(matrix) if sparse.issparse(matrix) else matrix


def _check_size(size: int) -> None:
    if size > SIZE_LIMIT:
        raise ModelError(f"the data are over the limit of {SIZE_LIMIT:,} bytes")


def _numbers(array: Any) -> Data:
    if array.dtype.kind not in "biufc":
        raise ModelError(f"the entries are of type {array.dtype}; give numbers")
    dtype = complex if array.dtype.kind == "c" else float
    if 0 in array.shape:
        raise ModelError("there are no numbers")
    if array.ndim > 2:
        raise ModelError(f"the array has {array.ndim} dimensions; give at most two")
    if sparse.issparse(array):
        _check_size(8 * max(array.shape))
        if not np.isfinite(array.data).all():
            raise ModelError("an entry is NaN or infinite; give finite numbers")
        return sparse.csr_array(array, dtype=dtype)
    if len(faults := np.argwhere(~np.isfinite(array))):
        raise ModelError(f"{_place(tuple(faults[0]))} is NaN or infinite; give finite numbers")
    return np.asarray(array, dtype=dtype)


def _place(index: tuple[int, ...]) -> str:
    axes = ("row", "column")
    return ", ".join(f"{axis} {i + 1}" for axis, i in zip(axes, index, strict=False)) or "the value"
