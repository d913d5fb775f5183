"""Read a table of numbers as people save it."""

import csv
import math
import re
import warnings

import numpy as np
from numpy.typing import NDArray

from ..terms.errors import ModelError
from .table_doubts import (
    GROUPED,
    WORD,
    Row,
    check_first_row,
    check_gaps,
    check_marks,
    check_not_an_index,
)

PLAIN_SIGNS = str.maketrans("\u2212\u2013\xa0\u202f\u2009", "--   ", "\ufeff\u200b")
NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")

# A spreadsheet's #N/A or #DIV/0! is a failed cell, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|```)")
_OVERFLOW = re.compile(r"\s*#{3,}\s*([,;|\t].*)?")  # how a spreadsheet shows a number too wide
_DECLARED = re.compile(r'"?sep=(.)"?[,; ]*', re.IGNORECASE)
_MISSING = re.compile(r"[+-]?(na|n/a|n\.a\.|nan|inf|infinity|null|none|missing|true|false)|#\S+")
_MISTYPED = re.compile(r"[\W_]*[oli]?[\d.,]*\d[\W\d]*([a-z][\W\d]*){0,2}|[\W_]+|o")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")


def parse_table(text: str) -> NDArray[np.float64]:
    """Always two-dimensional. Errors name the line; the caller names the file."""
    lines = dict(enumerate(text.translate(PLAIN_SIGNS).split("\n"), 1))
    comments = {number for number, line in lines.items() if _COMMENT.match(line)}
    lone = {n for n in comments if _OVERFLOW.fullmatch(lines[n]) and not {n - 1, n + 1} & comments}
    comments -= lone
    lines = {number: line for number, line in lines.items() if number not in comments}
    blank = {number for number, line in lines.items() if not line.strip(' \t,;|"')}
    with_cells = sorted(number for number in blank if lines[number].strip(" "))
    lines = {number: line for number, line in lines.items() if number not in blank}
    if lines and (declared := _DECLARED.fullmatch(lines[min(lines)])):
        del lines[min(lines)]
        separator = declared[1]
    else:
        separator = _find_separator(lines)
    rows = [Row(number, _split(number, line, separator)) for number, line in lines.items()]
    start = next((i for i, row in enumerate(rows) if not _is_heading(row, separator)), None)
    if start is None:
        raise ModelError("there are no rows of numbers")
    body = rows[start:]
    _check_widths(body)
    _check_headings(rows[:start], body[0], separator, blank)
    check_gaps(body, rows[max(start - 1, 0)].line, blank, with_cells)
    check_marks(body, separator)
    if not start:
        check_first_row(body)
    return np.array([_values(index, row) for index, row in enumerate(body, 1)])


def _find_separator(lines: dict[int, str]) -> str:
    numeric = {n: s for n, s in lines.items() if re.search(r"\d", s) and not WORD.search(s)}
    sample = re.sub(r'"[^"\n]*"', "0", "\n".join(s.strip() for s in (numeric or lines).values()))
    for separator in ";|":
        if separator in sample:
            return separator
    if re.search(r"[^,\s] *\t+ *[^,\s]", sample):
        return "\t"
    if "," not in sample:
        spaced = {n: s.strip() for n, s in numeric.items() if " " in s.strip()}
        if spaced and all(re.fullmatch(GROUPED % " " + r"(\.\d+)?", s) for s in spaced.values()):
            raise ModelError(
                f"line {min(spaced)}: {spaced[min(spaced)]!r} may be one number or several; "
                "remove thousands separators, or put semicolons between columns"
            )
        return " " if re.search(r"\S +\S", sample) else ";"
    return _settle_commas(lines)


def _settle_commas(lines: dict[int, str]) -> str:
    """Tell a column of decimal commas from two columns of integers, by the header."""
    stripped = {number: line.strip() for number, line in lines.items()}
    start = next((n for n, line in stripped.items() if _DECIMAL_COMMA.fullmatch(line)), None)
    if start is None:
        return ","
    above = [Row(n, _split(n, line, ",")) for n, line in stripped.items() if n < start]
    body = {n: line for n, line in stripped.items() if n >= start}
    doubtful = [n for n, line in body.items() if "," in line]
    if not doubtful or not all(map(_DECIMAL_COMMA.fullmatch, body.values())):
        return ","
    if above and len(above[-1].cells) > 1:
        return ","
    # A wrong guess leaves the wrong number of columns, which the model's shapes mostly refuse.
    is_named = above and " " not in above[-1].cells[0]  # several words may be a title
    taken, other, mark = (
        ("a decimal comma", "two columns", ",")
        if is_named
        else ("two columns", "a decimal comma", ";")
    )
    warnings.warn(
        f"line {doubtful[0]}: {body[doubtful[0]]!r} is read as {taken}; "
        f"for {other}, add a first line 'sep={mark}'",
        stacklevel=1,
    )
    return ";" if is_named else ","


def _split(number: int, line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise ModelError(f"line {number} cannot be split into cells: {error}") from None
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_heading(row: Row, separator: str) -> bool:
    """Words only: nothing that might be a number, a mistyped one or a missing one."""
    cells = [cell.lower() for cell in row.cells if cell]
    if any(_MISSING.fullmatch(cell) for cell in cells):
        return False
    if separator == " " and sum(bool(WORD.search(cell)) for cell in cells) > len(cells) / 2:
        return True
    return not any(NUMBER.fullmatch(cell) or _MISTYPED.fullmatch(cell) for cell in cells)


def _check_widths(body: list[Row]) -> None:
    first = body[0]
    for row in body:
        if len(row.cells) != len(first.cells):
            index, short = (1, first) if len(row.cells) > len(first.cells) else (0, row)
            raise ModelError(
                f"line {row.line} has {len(row.cells)} cells but line {first.line} has "
                f"{len(first.cells)}: row {index or body.index(row) + 1}, column "
                f"{len(short.cells) + 1} is empty; give every row the same number of cells, "
                "without thousands separators, and start a line of text with #"
            )


def _check_headings(headings: list[Row], first: Row, separator: str, blank: set[int]) -> None:
    if not headings:
        return
    *titles, header = headings
    width = len(first.cells)
    for title in titles:
        is_prose = " " in title.cells[0] or title.line + 1 in blank
        if len(title.cells) == width and not is_prose:
            raise ModelError(
                f"line {header.line}: {header.cells[0][:40]!r} in row 1, column 1 is not a number, "
                f"and line {title.line} is a header already; mend it, or start a title with #"
            )
    if len(header.cells) == width and all(NUMBER.match(cell) for cell in header.cells):
        _values(1, header)  # '12 units' is a bad value, not a name
    check_not_an_index(header)
    names = len(header.cells)
    may_be_title = not titles and (names == 1 or (separator == " " and names != width - 1))
    if names != width and not may_be_title and not (separator == " " and names > width):
        raise ModelError(
            f"line {header.line} names {names} columns but line {first.line} has {width} cells; "
            "name every column, remove any index column or thousands separators, "
            "or start a title with #"
        )


def _values(index: int, row: Row) -> list[float]:
    values = []
    for column, cell in enumerate(row.cells, 1):
        plain = cell.replace(",", ".")
        if not NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            fault = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
            mend = ", or, if the line is a header, start it with #" if index == 1 else ""
            raise ModelError(
                f"line {row.line} (row {index}, column {column}): {fault}; "
                f"write a plain number, without units or thousands separators{mend}"
            )
        values.append(float(plain))
    return values
