"""Tables that have two readings: an error if both are likely, and a warning if one is."""

import re
from collections.abc import Iterator

import numpy as np

from ..terms.errors import ModelError, warn
from .table_cells import Body, Row

WORD = re.compile(r"[^\W\d_]{2}")
GROUPED = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"


def check_not_an_index(header: Row) -> None:
    if header.cells[0] in ("", "Unnamed: 0"):
        raise ModelError(
            f"line {header.line}: the first column has no name, so it may be an index; "
            "delete it (index=False in pandas), or name it if it is data"
        )


def check_gaps(body: Body, top: int, blank: set[int], with_cells: set[int]) -> None:
    """`top` is the line of the header, or else of the first row. Some blank lines hold empty cells,
    as when pandas writes a row of missing values."""
    is_column, last = body.width == 1, int(body.lines[-1])
    for line in sorted(n for n in blank if n > top):
        within = line < last
        if is_column and (within or line in with_cells):
            raise ModelError(
                f"line {line} is blank within a single column, so a value may be missing; "
                "fill it in or delete the line"
            )
        if line in with_cells and within:
            row = 1 + np.searchsorted(body.lines, line)
            raise ModelError(
                f"line {line} (row {row}, column 1): every cell is empty; "
                "fill them in or delete the line"
            )
        if line in with_cells:
            warn(f"the empty cells from line {line} on are left out")
            return


def check_first_row(first: Row, second: Row | None) -> None:
    """Numbers may name the columns: pandas counts from 0, and people use years."""
    if len(first.cells) > 1 and first.cells[1] == "0":
        check_not_an_index(first)
    if second is None or not all(re.fullmatch(r"\d{1,4}", cell) for cell in first.cells):
        return
    start, width = int(first.cells[0]), len(first.cells)
    if [*map(int, first.cells)] != [*range(start, start + width)]:
        return
    stands_out = all(re.search("[.,eE]", cell) for cell in second.cells)
    doubt = f"line {first.line} counts from {start}, so it may be a header"
    fix = f"delete it (header=False in pandas), or write {start}.0 if it is data"
    if start == 0 and width > 1 and stands_out:
        raise ModelError(f"{doubt}; {fix}")
    if (stands_out and (start == 0 or width > 1)) or (start == 0 and width > 1):
        warn(f"{doubt}, but it is read as data; {fix}")


def check_marks(body: Body, separator: str) -> None:
    """Commas and points may group thousands."""
    comma, point = (next(_marked(body, mark), None) for mark in ",.")
    if comma and point:
        raise ModelError(
            f"line {body.line_at(point.start(1))} has a point in {point[1][:40]!r} and line "
            f"{body.line_at(comma.start(1))} a comma in {comma[1][:40]!r}; "
            "use one decimal mark and no thousands separators"
        )
    for mark, first in ((",", comma), (".", point if separator != "," else None)):
        if first and not any(_marked(body, mark, but=GROUPED % re.escape(mark))):
            doubt = (
                f"line {body.line_at(first.start(1))}: {first[1]!r} may have a decimal mark or a "
                "thousands separator; remove thousands separators, or add a 0 to one of the decimals"
            )
            if mark == "," or (separator == ";" and body.width > 1):
                raise ModelError(doubt)
            mixed = _beside_whole_numbers(body)
            # What writes 1.200 for a decimal would also write 950.000.
            if any(cell.endswith("0") for cell in mixed):
                raise ModelError(doubt)
            if mixed:
                warn(f"{doubt}. It is read as a decimal.")
    if separator == "," and (tail := re.search(r"\n(0\d\d(\.\d+)?)\n", body.text)):
        raise ModelError(
            f"line {body.line_at(tail.start(1))}: {tail[1]!r} may be the end of a larger number; "
            "remove thousands separators, decimal commas and leading zeros"
        )


def _marked(body: Body, mark: str, but: str = "") -> Iterator[re.Match[str]]:
    """The cells that have this mark and no word, except those of the form `but`."""
    if mark in body.text:
        cells = re.finditer(rf"\n(?!{but}\n)([^\n{mark}]*+[{mark}].*)", body.text)
        yield from (cell for cell in cells if not WORD.search(cell[1]))


def _beside_whole_numbers(body: Body) -> list[str]:
    """The cells with a point, of the columns that also have cells without one."""
    cells = body.cells()
    columns = (cells[at :: body.width] for at in range(body.width))
    mixed = (column for column in columns if not all("." in cell for cell in column))
    return [cell for column in mixed for cell in column if "." in cell]
