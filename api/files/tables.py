"""Read a table of numbers as people save it."""

import re
from itertools import islice, takewhile

import numpy as np
from numpy.typing import NDArray

from ..terms.errors import ModelError, warn
from .table_cells import NUMBER, Lines, Row, body_of, split, value
from .table_doubts import (
    GROUPED,
    WORD,
    check_first_row,
    check_gaps,
    check_marks,
    check_not_an_index,
)

_PLAIN_SIGNS = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}
_PLAIN_SIGNS |= {"\ufeff": "", "\u200b": ""}
# Most lines start with a number and hold no word. Only the others need a closer look.
_UNUSUAL = re.compile(
    r'\n(?![ \t"]*+[-+]?\.?[0-9][-+0-9.,;|\t "]*+(?:[eE][-+0-9][-+0-9.,;|\t "]*+)*+(?:\n|\Z))(.*)'
)

# A spreadsheet's #N/A or #DIV/0! is a failed cell, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|```)")
_OVERFLOW = re.compile(r"\s*#{3,}\s*([,;|\t].*)?")  # how a spreadsheet shows a number too wide
_DECLARED = re.compile(r'"?sep=(.)"?[,; ]*', re.IGNORECASE)
_MISSING = re.compile(r"[+-]?(na|n/a|n\.a\.|nan|inf|infinity|null|none|missing|true|false)|#\S+")
_MISTYPED = re.compile(r"[\W_]*[oli]?[\d.,]*\d[\W\d]*([a-z][\W\d]*){0,2}|[\W_]+|o")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")


def with_plain_signs(text: str) -> str:
    for sign, plain in _PLAIN_SIGNS.items():
        text = text.replace(sign, plain)
    return text


def parse_table(text: str) -> NDArray[np.float64]:
    """Always two-dimensional. Errors name the line; the caller names the file."""
    text = with_plain_signs(text)
    unusual = _unusual_lines(text)
    comments = {number for number, line in unusual.items() if _COMMENT.match(line)}
    comments -= {
        n for n in comments if _OVERFLOW.fullmatch(unusual[n]) and not {n - 1, n + 1} & comments
    }
    blank = {number for number, line in unusual.items() if not line.strip(' \t,;|"')}
    with_cells = {number for number in blank if unusual[number].strip(" ")}
    texts = text.split("\n")
    lines = Lines(np.arange(1, len(texts) + 1), texts).without(comments | blank)
    if lines.texts and (declared := _DECLARED.fullmatch(lines.texts[0])):
        lines, separator = lines.after(1), declared[1]
    else:
        wordy = (n for n, s in unusual.items() if WORD.search(s) or not re.search(r"\d", s))
        separator = _find_separator(lines, lines.without(wordy))
    headings = [*takewhile(lambda row: _is_heading(row, separator), lines.rows(separator))]
    lines = lines.after(len(headings))
    if not lines.texts:
        raise ModelError("there are no rows of numbers")
    body = body_of(lines, separator)
    first, *second = islice(lines.rows(separator), 2)
    _check_headings(headings, first, separator, blank)
    check_gaps(body, (headings[-1] if headings else first).line, blank, with_cells)
    check_marks(body, separator)
    if not headings:
        check_first_row(first, second[0] if second else None)
    return body.values()


def _unusual_lines(text: str) -> dict[int, str]:
    text = f"\n{text}"
    found, number, counted = {}, 0, 0
    for line in _UNUSUAL.finditer(text):
        number, counted = number + text.count("\n", counted, line.start(1)), line.start(1)
        found[number] = line[1]
    return found


def _find_separator(lines: Lines, numeric: Lines) -> str:
    """`numeric` has those of the lines with a digit and no word."""
    sample = re.sub(r'"[^"\n]*"', "0", "\n".join(map(str.strip, numeric.texts or lines.texts)))
    for separator in ";|":
        if separator in sample:
            return separator
    if "\t" in sample and re.search(r"[^,\s] *\t+ *[^,\s]", sample):
        return "\t"
    if "," in sample:
        return _settle_commas(lines)
    if " " not in sample:
        return ";"
    _refuse_spaced_thousands(numeric)
    return " " if re.search(r"\S +\S", sample) else ";"


def _refuse_spaced_thousands(numeric: Lines) -> None:
    grouped, first = re.compile(GROUPED % " " + r"(\.\d+)?"), None
    for number, line in zip(numeric.numbers, map(str.strip, numeric.texts), strict=True):
        if " " in line:
            if not grouped.fullmatch(line):
                return
            first = first or f"line {number}: {line!r}"
    if first:
        raise ModelError(
            f"{first} may be one number or several; "
            "remove thousands separators, or put semicolons between columns"
        )


def _settle_commas(lines: Lines) -> str:
    """Tell a column of decimal commas from two columns of integers, by the header."""
    texts = [*map(str.strip, lines.texts)]
    if not _DECIMAL_COMMA.fullmatch(texts[-1]):
        return ","
    start = next(at for at, line in enumerate(texts) if _DECIMAL_COMMA.fullmatch(line))
    if not all(map(_DECIMAL_COMMA.fullmatch, texts[start:])):
        return ","
    doubtful = next((at for at in range(start, len(texts)) if "," in texts[at]), None)
    above = split(lines.numbers[start - 1], texts[start - 1], ",") if start else []
    if doubtful is None or len(above) > 1:
        return ","
    # A wrong guess leaves the wrong number of columns, which the model's shapes mostly refuse.
    is_named = above and " " not in above[0]  # several words may be a title
    taken, other, mark = (
        ("a decimal comma", "two columns", ",")
        if is_named
        else ("two columns", "a decimal comma", ";")
    )
    warn(
        f"line {lines.numbers[doubtful]}: {texts[doubtful]!r} is read as {taken}; "
        f"for {other}, add a first line 'sep={mark}'"
    )
    return ";" if is_named else ","


def _is_heading(row: Row, separator: str) -> bool:
    """Words only: nothing that might be a number, a mistyped one or a missing one."""
    cells = [cell.lower() for cell in row.cells if cell]
    if any(_MISSING.fullmatch(cell) for cell in cells):
        return False
    if separator == " " and sum(bool(WORD.search(cell)) for cell in cells) > len(cells) / 2:
        return True
    return not any(NUMBER.fullmatch(cell) or _MISTYPED.fullmatch(cell) for cell in cells)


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
                f"and line {title.line} is a header already; correct it, or start a title with #"
            )
    if len(header.cells) == width and all(NUMBER.match(cell) for cell in header.cells):
        for column, cell in enumerate(header.cells):
            value(cell, header.line, 0, column)  # '12 units' is a bad value, not a name
    check_not_an_index(header)
    names = len(header.cells)
    may_be_title = not titles and (names == 1 or (separator == " " and names != width - 1))
    if names != width and not may_be_title and not (separator == " " and names > width):
        raise ModelError(
            f"line {header.line} names {names} columns but line {first.line} has {width} cells; "
            "name every column, remove any index column or thousands separators, "
            "or start a title with #"
        )
