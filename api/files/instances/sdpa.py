"""Sparse SDPA files: minimise `c @ x` such that `F[1] x[1] + ... + F[m] x[m] - F[0]` is PSD."""

import re
from collections.abc import Iterator

import numpy as np

from ...modelling.objectives import Minimize
from ...problems.problem import Problem
from ...terms.expressions.leaves import Constant, Variable
from .cones import matrix_inequalities
from .source import LARGEST_SIZE, Source, quoted

_COMMENT_MARKS = '"*#'
_WORD = re.compile(r"=|[^\s{}(),=]+")
_PUNCTUATION = str.maketrans("{}(),", "     ")
_NUMERIC = re.compile(r"[+\-.\d]")
_EXTENSION = re.compile(r"^[ \t]*\*(INTEGER|RANK1)\*?[ \t]*$", re.MULTILINE)


def read(source: Source) -> Problem:
    lines = source.lines(_COMMENT_MARKS)
    what = "the number of variables"
    (size,) = (source.integer(w, what, 1, LARGEST_SIZE) for w in _header(source, lines, 1, what))
    what = "the number of blocks"
    (count,) = (source.integer(w, what, 1, LARGEST_SIZE) for w in _header(source, lines, 1, what))
    sides = [
        source.integer(word, "the size of a block", -LARGEST_SIZE, LARGEST_SIZE)
        for word in _header(source, lines, count, "the sizes of the blocks")
    ]
    if 0 in sides:
        raise source.error("a block cannot have size 0")
    source.require_size(sum(n * n if n > 0 else -n for n in sides), "entries of the blocks")
    costs = np.array([source.number(word) for word in _header(source, lines, size, "the costs")])
    entries = _entries(source, lines, size, sides)
    whole = _integers(source, size)
    x = Variable(size, "x", integer=(whole,) if whole else False)
    return Problem(Minimize(Constant(costs, "cost") @ x), matrix_inequalities(sides, entries, x))


def _header(source: Source, lines: Iterator[str], count: int, what: str) -> Iterator[str]:
    """So many numbers, on one line or more. Text may follow the last, as in `3 = mDIM`."""
    left = count
    for line in lines:
        for word in (found[0] for found in _WORD.finditer(line)):
            if left:
                left -= 1
                yield word
            elif _NUMERIC.match(word):
                raise source.error(f"expected {count} number(s) for {what}, but there are more")
            else:
                break
        if not left:
            return
    raise source.error(f"the file ends before {what}")


def _entries(
    source: Source, lines: Iterator[str], size: int, sides: list[int]
) -> list[tuple[int, int, int, int, float]]:
    given: dict[tuple[int, int, int, int], float] = {}
    for line in lines:
        words = line.translate(_PUNCTUATION).split(maxsplit=5)
        if not words:
            continue
        if len(words) < 5 or (len(words) > 5 and words[5][0] not in _COMMENT_MARKS):
            raise source.error(
                f"expected a matrix, a block, a row, a column and a value, but found {quoted(line)}"
            )
        matrix = source.integer(words[0], "the matrix", 0, size)
        block = source.integer(words[1], "the block", 1, len(sides)) - 1
        i = source.integer(words[2], "the row", 1, abs(sides[block])) - 1
        j = source.integer(words[3], "the column", 1, abs(sides[block])) - 1
        value = source.number(words[4])
        if sides[block] < 0 and i != j:
            raise source.error(f"block {block + 1} is diagonal, but this entry is off its diagonal")
        if (matrix, block, i, j) in given or given.get((matrix, block, j, i), value) != value:
            raise source.error("an earlier line gives this entry, or another value to its mirror")
        given[matrix, block, i, j] = value
    if not given:
        raise source.error("the file ends before the entries of the matrices")
    return [
        (matrix - 1, block, i, j, value) if matrix else (size, block, i, j, -value)
        for (matrix, block, i, j), value in given.items()
        if i <= j or (matrix, block, j, i) not in given
    ]


def _integers(source: Source, size: int) -> list[int]:
    """SCIP-SDP lists them in comments at the end: `*INTEGER`, and then `*1`, `*2` and so on."""
    if not _EXTENSION.search(source.text):
        return []
    whole, listing = [], False
    for line in map(str.strip, source.lines()):
        if heading := _EXTENSION.match(line):
            if heading[1] == "RANK1":
                raise source.error("constraints on the rank are not convex, and not supported")
            listing = True
        elif listing and (found := re.match(r"\*\s*([+\-.\d]\S*)", line)):
            whole.append(source.integer(found[1], "an integer variable", 1, size) - 1)
    return whole
