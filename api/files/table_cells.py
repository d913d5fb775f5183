"""The lines and cells of a table, held so that millions of them are searched and read in bulk."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..terms.errors import ModelError

NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_IN_NUMBERS = b"0123456789+-.,eE\n"
_CHUNK = 200_000  # characters that are turned into numbers at a time


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Lines:
    """Some lines of a file, and their numbers in it."""

    numbers: NDArray[np.int64]
    texts: list[str]

    def without(self, numbers: Iterable[int]) -> "Lines":
        kept = ~np.isin(self.numbers, [*numbers])
        return Lines(self.numbers[kept], [*compress(self.texts, kept.tolist())])

    def after(self, count: int) -> "Lines":
        return Lines(self.numbers[count:], self.texts[count:])

    def rows(self, separator: str) -> Iterator[Row]:
        for number, text in zip(self.numbers, self.texts, strict=True):
            yield Row(int(number), split(number, text, separator))


def split(number: int, line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line or len(line) > csv.field_size_limit():  # it refuses an endless cell
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError) as error:
            raise ModelError(f"line {number} cannot be split into cells: {error}") from None
    elif separator == " ":
        cells = [*filter(None, line.split(" "))] or [""]
    else:
        cells = line.split(separator)
    cells = [*map(str.strip, cells)]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


@dataclass(frozen=True)
class Body:
    """The rows of numbers. `text` has all their cells in turn, each between two newlines."""

    lines: NDArray[np.int64]
    width: int
    text: str

    def line_at(self, position: int) -> int:
        """The line of the cell that starts there in `text`."""
        return int(self.lines[(self.text.count("\n", 0, position) - 1) // self.width])

    def cells(self) -> list[str]:
        return self.text.split("\n")[1:-1]

    def values(self) -> NDArray[np.float64]:
        parts, start, count = [], 1, 0
        self._refuse_row_labels()
        while start < len(self.text):
            end = self.text.find("\n", min(start + _CHUNK, len(self.text) - 1))
            parts.append(self._values(self.text[start:end], count))
            start, count = end + 1, count + len(parts[-1])
        return np.concatenate(parts).reshape(-1, self.width)

    def _refuse_row_labels(self) -> None:
        """They are not skipped, since rows are matched by position whatever their labels say."""
        cells = self.text[1:_CHUNK].split("\n")[: 2 * self.width]
        firsts = cells[:: self.width]
        has_labels = len(set(firsts)) == 2 and all(cell[:1].isalpha() for cell in firsts)
        if has_labels and self.width > 1 and NUMBER.fullmatch(cells[1].replace(",", ".")):
            raise ModelError(
                f"line {self.lines[0]} (row 1, column 1): {firsts[0][:40]!r} is not a finite number; "
                "if the first column holds labels, delete it, as to_csv(index=False) does in pandas"
            )

    def _values(self, text: str, before: int) -> NDArray[np.float64]:
        if _has_only(text, _IN_NUMBERS):  # and then `float` accepts just what NUMBER does
            try:
                values = np.fromiter(map(float, text.replace(",", ".").split("\n")), float)
                if np.isfinite(values).all():
                    return values
            except ValueError:
                pass  # the cell is named below
        places = (divmod(at, self.width) for at in range(before, before + len(text) + 1))
        pairs = zip(text.split("\n"), places, strict=False)
        return np.array(
            [value(cell, self.lines[row], row, column) for cell, (row, column) in pairs]
        )


def value(cell: str, line: int, row: int, column: int) -> float:
    """`row` and `column` count from 0."""
    plain = cell.replace(",", ".")
    if not NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        fault = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
        advice = ", or, if the line is a header, start it with #" if row == 0 else ""
        raise ModelError(
            f"line {line} (row {row + 1}, column {column + 1}): {fault}; "
            f"write a plain number, without units or thousands separators{advice}"
        )
    return float(plain)


def _has_only(text: str, characters: bytes) -> bool:
    return text.isascii() and not text.encode().translate(None, characters)


def body_of(lines: Lines, separator: str) -> Body:
    """Every line must have as many cells as the first."""
    whole = "\n".join(lines.texts)
    text = f"\n{whole.replace(separator, chr(10))}\n"
    if _has_only(text, _IN_NUMBERS) and "\n\n" not in text:  # no quotes, padding or empty cells
        widths = 1 + np.fromiter(map(str.count, lines.texts, repeat(separator)), int)
    else:
        rows = map(split, lines.numbers, lines.texts, repeat(separator))
        joined = [*map("\n".join, rows)]
        widths = 1 + np.fromiter(map(str.count, joined, repeat("\n")), int)
        text = "\n".join(["", *joined, ""])
    at = int(np.argmax(widths != widths[0]))
    if at:
        short = at if widths[at] < widths[0] else 0
        raise ModelError(
            f"line {lines.numbers[at]} has {widths[at]} cells but line {lines.numbers[0]} has "
            f"{widths[0]}: row {short + 1}, column {widths[short] + 1} is empty; give every row the "
            "same number of cells, without thousands separators, and start a line of text with #"
        )
    return Body(lines.numbers, int(widths[0]), text)
