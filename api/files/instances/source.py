"""The text of an instance file: its lines, its numbers, and errors that name the line."""

import math
import re
import warnings
from collections.abc import Iterator

from ...terms.errors import ModelError
from ...terms.expressions.constraint import written_at

LARGEST_SIZE = 20_000_000  # variables, rows, or entries of all semidefinite matrices
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d{1,30}", re.ASCII)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


class Source:
    """`line` is the number of the line being read, which errors name."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text, self.line = name, text, 0

    def lines(self, comment_marks: str = "") -> Iterator[str]:
        """Those that are neither blank nor comments."""
        number, counted = 1, 0
        pattern = rf"^[^\S\n]*+[^\s{re.escape(comment_marks)}].*"
        for found in re.finditer(pattern, self.text, re.MULTILINE):
            number += self.text.count("\n", counted, found.start())
            self.line, counted = number, found.start()
            yield found[0]

    def error(self, cause: str, line: int | None = None) -> ModelError:
        """Line 0 stands for the whole file."""
        line = self.line if line is None else line
        return ModelError(f"{self.name}:{line}: {cause}" if line else f"{self.name}: {cause}")

    def warn(self, message: str) -> None:
        place = written_at() or (self.name, 0)
        warnings.warn_explicit(f"{self.name}: {message}", UserWarning, *place)

    def number(self, word: str) -> float:
        """A finite number. Fortran writes D for the E of an exponent."""
        if not _NUMBER.fullmatch(word):
            raise self.error(f"expected a finite number such as -1.5e3, but found {quoted(word)}")
        value = float(word.replace("D", "e").replace("d", "e"))
        if math.isinf(value):
            raise self.error(f"{quoted(word)} is too large for double precision")
        return value

    def integer(self, word: str, what: str, least: int, most: int) -> int:
        if not _INTEGER.fullmatch(word):
            raise self.error(f"expected a whole number for {what}, but found {quoted(word)}")
        if most < least:
            raise self.error(f"{what} is {word}, but none has been declared")
        if not least <= int(word) <= most:
            raise self.error(f"{what} is {word}, but must be from {least:,} to {most:,}")
        return int(word)

    def require_size(self, size: int, what: str) -> None:
        if size > LARGEST_SIZE:
            raise self.error(f"{size:,} {what} are over the limit of {LARGEST_SIZE:,}")
