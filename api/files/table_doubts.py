"""Tables that have two readings: an error if both are likely, and a warning if one is."""

import re
import warnings
from typing import NamedTuple

from ..terms.errors import ModelError

WORD = re.compile(r"[^\W\d_]{2}")
GROUPED = r"[+-]?[1-9]\d{0,2}(%s\d{3})+"


class Row(NamedTuple):
    line: int
    cells: list[str]


def check_not_an_index(header: Row) -> None:
    if header.cells[0] in ("", "Unnamed: 0"):
        raise ModelError(
            f"line {header.line}: the first column has no name, so it may be an index; "
            "delete it (index=False in pandas), or name it if it is data"
        )


def check_gaps(body: list[Row], top: int, blank: set[int], with_cells: list[int]) -> None:
    """`top` is the line of the header, or else of the first row. Some blank lines hold empty cells,
    as when pandas writes a row of missing values."""
    is_column = len(body[0].cells) == 1
    for line in sorted(n for n in blank if n > top):
        within = line < body[-1].line
        if is_column and (within or line in with_cells):
            raise ModelError(
                f"line {line} is blank within a single column, so a value may be missing; "
                "fill it in or delete the line"
            )
        if line in with_cells and within:
            row = 1 + sum(row.line < line for row in body)
            raise ModelError(
                f"line {line} (row {row}, column 1): every cell is empty; "
                "fill them in or delete the line"
            )
        if line in with_cells:
            warnings.warn(f"the empty cells from line {line} on are left out", stacklevel=1)
            return


def check_first_row(body: list[Row]) -> None:
    """Numbers may name the columns: pandas counts from 0, and people use years."""
    first, below = body[0], [cell for row in body[1:] for cell in row.cells]
    if len(first.cells) > 1 and first.cells[1] == "0":
        check_not_an_index(first)
    if not below or not all(re.fullmatch(r"\d{1,4}", cell) for cell in first.cells):
        return
    start, width = int(first.cells[0]), len(first.cells)
    if [*map(int, first.cells)] != [*range(start, start + width)]:
        return
    stands_out = all(re.search("[.,eE]", cell) for cell in below[:width])
    doubt = f"line {first.line} counts from {start}, so it may be a header"
    mend = f"delete it (header=False in pandas), or write {start}.0 if it is data"
    if start == 0 and width > 1 and stands_out:
        raise ModelError(f"{doubt}; {mend}")
    if (stands_out and (start == 0 or width > 1)) or (start == 0 and width > 1):
        warnings.warn(f"{doubt}, but it is read as data; {mend}", stacklevel=1)


def check_marks(body: list[Row], separator: str) -> None:
    """Commas and points may group thousands."""
    cells = [(row.line, cell) for row in body for cell in row.cells]
    commas = [(line, cell) for line, cell in cells if "," in cell and not WORD.search(cell)]
    points = [(line, cell) for line, cell in cells if "." in cell and not WORD.search(cell)]
    if commas and points:
        raise ModelError(
            f"line {points[0][0]} has a point in {points[0][1][:40]!r} and line {commas[0][0]} a "
            f"comma in {commas[0][1][:40]!r}; use one decimal mark and no thousands separators"
        )
    for mark, marked in ((",", commas), (r"\.", points if separator != "," else [])):
        if marked and all(re.fullmatch(GROUPED % mark, cell) for _, cell in marked):
            doubt = (
                f"line {marked[0][0]}: {marked[0][1]!r} may have a decimal mark or a thousands "
                "separator; remove thousands separators, or add a 0 to one of the decimals"
            )
            is_european = separator == ";" and len(body[0].cells) > 1
            mixed = _beside_whole_numbers(body)
            # What writes 1.200 for a decimal would also write 950.000.
            if mark == "," or is_european or any(cell.endswith("0") for cell in mixed):
                raise ModelError(doubt)
            if mixed:
                warnings.warn(f"{doubt}. It is read as a decimal.", stacklevel=1)
    for line, cell in cells:
        if separator == "," and re.fullmatch(r"0\d\d(\.\d+)?", cell):
            raise ModelError(
                f"line {line}: {cell!r} may be the end of a larger number; "
                "remove thousands separators, decimal commas and leading zeros"
            )


def _beside_whole_numbers(body: list[Row]) -> list[str]:
    """The cells with a point, of the columns that also have cells without one."""
    columns = zip(*(row.cells for row in body), strict=True)
    mixed = (column for column in columns if not all("." in cell for cell in column))
    return [cell for column in mixed for cell in column if "." in cell]
