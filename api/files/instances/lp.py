"""LP files in the dialect of CPLEX.

HiGHS reads them. What it cannot hold is first replaced, within the same lines: a quadratic part, a
minute coefficient or the left limit of a row by a placeholder column, and the brackets of a name by
characters that it takes.
"""

import re
from dataclasses import replace
from itertools import count

import numpy as np
import scipy.sparse as sp

from ...terms.errors import ModelError
from .highs import LARGEST_DROPPED, read_with_highs
from .named import NamedProblem
from .source import Source, quoted
from .stating import problem_of
from .tableau import OBJECTIVE, Entry, Tableau, matrix_of

Term = tuple[float, list[str]]  # a coefficient, and the one or two names that it multiplies

# These come from Unicode's area for private use.
_PLACEHOLDER = "\ue000"
_HIDE = {ord(mark): ord(_PLACEHOLDER) + ord(mark) for mark in "[]+-:<>="}
_SHOW = {hidden: mark for mark, hidden in _HIDE.items()}
_PRIVATE = re.compile("[\ue000-\ue07f]")

_LETTER = r"[^\s+\-*^:<>=\[\]]"
_NAME = rf"(?![0-9./]){_LETTER}++"
_NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?+"
_SUBSCRIPTS = re.compile(rf"(?<={_LETTER})(?:\[[^\s\[\]*^]*+\])+")
_QUADRATIC = re.compile(rf"\[([^\[\]]*+)\](\s*+/\s*+2(?:\.0*+)?+(?!{_LETTER}))?")
_PRODUCT = re.compile(
    rf"\s*+([+-][\s+-]*+)?(?:({_NUMBER})\s*+\*?\s*+)?({_NAME})\s*+"
    rf"(?:\^\s*+2(?:\.0*+)?+(?!{_LETTER})|\*\s*+({_NAME}))\s*+"
)
_MINUTE = re.compile(
    rf"(?<!{_LETTER})(?=[0-9.]++[eE]-|0?\.0{{9}})({_NUMBER})[ \t]*+\*?[ \t]*+({_NAME})"
)
# A named row with two comparisons, up to the first.
_RANGE = re.compile(
    rf"(?m)^([ \t]*+{_LETTER}++[ \t]*+:)[ \t]*+([+-]?{_NUMBER})[ \t]*+([<>])=(?=[^<>=:\n]++\3=)"
)
_PUNCTUATION = re.compile(r"^\(++|[);,]++$|/[0-9.]++$")
_HEADING = rf"(?im)^[ \t]*+(?:{{}})(?!{_LETTER}|[ \t]*+:)"
_LAZY = re.compile(_HEADING.format("lazy +constraints"))  # they are constraints like any other
_NO_SETS = re.compile(r"(?im)^[ \t]*+sos(?=[ \t]*+\n\s*+end\s*+\Z)")
_BINARIES = re.compile(_HEADING.format("bin|binary|binaries"))
_AFTER_BINARIES = re.compile(
    _HEADING.format(r"bounds?|gen|generals?|integers?|semis?|sos|end|s\.?t\.?|subject|such")
)
_REFUSED = {
    re.compile(r"(?im)^[ \t]*+(?:ints?|gens|bins|partial +integers)[ \t]*+$"): (
        "{} is a section to some readers and a name to others; write General or Binary, or rename it"
    ),
    re.compile(_HEADING.format(r"user +cuts|general +constraints|gencons|pwlobj|scenario")): (
        "the section {} is not supported"
    ),
    re.compile(r"(?i)\A\s*+(?:/\*|(?:min|max)[a-z]*+:)"): (
        "{} is lp_solve's dialect, but that of CPLEX is read; save the problem as MPS"
    ),
    re.compile(rf"(?<!{_LETTER})[0-9]++,[0-9]++"): "{} has a comma; write numbers as in 1234.5",
}


def read(source: Source) -> NamedProblem:
    try:
        placeholders = _Placeholders(source)
        tableau = read_with_highs(source, placeholders.text, ".lp")
    except ModelError as error:
        raise ModelError(
            re.sub(rf"{_PLACEHOLDER}\d+", "...", str(error).translate(_SHOW))
        ) from None
    _bound_binaries(tableau, placeholders.text, source)
    tableau = placeholders.filled_in(tableau)
    tableau.columns = [name.translate(_SHOW) for name in tableau.columns]
    tableau.rows = _row_names([name.translate(_SHOW) for name in tableau.rows])
    _warn_of_formulas(tableau.columns, source)
    return problem_of(tableau, source)


def _bound_binaries(tableau: Tableau, text: str, source: Source) -> None:
    """HiGHS lets a binary variable keep bounds beyond 0 and 1."""
    binaries, end = set(), 0
    while heading := _BINARIES.search(text, end):
        following = _AFTER_BINARIES.search(text, heading.end())
        end = following.start() if following else len(text)
        binaries.update(text[heading.end() : end].split())
    binary = np.array([name in binaries for name in tableau.columns], dtype=bool) & tableau.integer
    lower, upper = tableau.lower, tableau.upper
    is_wider = (np.isfinite(lower) & (lower < 0)) | (np.isfinite(upper) & (upper > 1))
    for at in np.flatnonzero(binary & is_wider)[:1]:
        name = quoted(tableau.columns[at].translate(_SHOW))
        source.warn(f"{name} is binary, so it is 0 or 1 despite its wider bounds")
    lower[binary], upper[binary] = np.maximum(lower[binary], 0.0), np.minimum(upper[binary], 1.0)


def _warn_of_formulas(columns: list[str], source: Source) -> None:
    """The format has no parentheses and no division, so `2 (x + y)` and `x/2` hold odd names."""
    names = set(columns)
    for name in columns:
        if (inner := _PUNCTUATION.sub("", name)) != name and inner in names:
            source.warn(
                f"{quoted(name)} is read as a name, and has nothing to do with {quoted(inner)}"
            )
            return


def _row_names(given: list[str]) -> list[str]:
    """A row with no name is called `c` and its number, and a repeated name gains a count."""
    names: dict[str, None] = {}
    counts = {name: count(2) for name in given}
    for number, name in enumerate(given, 1):
        stem = unique = f"c{number}" if not name or name.startswith("HiGHS_R") else name
        while unique in names or (unique != name and unique in counts):
            unique = f"{stem}.{next(counts[name])}"
        names[unique] = None
    return list(names)


class _Placeholders:
    """The text for HiGHS, and the terms that each placeholder column in it stands for."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._terms: dict[str, list[Term]] = {}
        self._limits: dict[str, tuple[str, float]] = {}  # on the left of a placeholder's row
        text = re.sub(r"\\.*", "", source.text)
        if private := _PRIVATE.search(text):
            raise self._error(f"the character {private[0]!a} is not allowed", text, private.start())
        text = _SUBSCRIPTS.sub(lambda found: found[0].translate(_HIDE), text)
        for pattern, cause in _REFUSED.items():
            if found := pattern.search(text):
                raise self._error(cause.format(quoted(found[0].strip())), text, found.end())
        text = _RANGE.sub(self._for_range, _NO_SETS.sub("", _LAZY.sub("", text)))
        text = _QUADRATIC.sub(self._for_quadratic, text)
        self.text = _MINUTE.sub(self._for_minute, text)

    def _error(self, cause: str, text: str, at: int) -> ModelError:
        return self._source.error(cause, text.count("\n", 0, at) + 1)

    def _new(self, terms: list[Term]) -> str:
        name = f"{_PLACEHOLDER}{len(self._terms)}"
        self._terms[name] = terms
        return f" {name} "

    def _for_range(self, start: re.Match[str]) -> str:
        placeholder = self._new([])
        self._limits[placeholder.strip()] = start[3], float(start[2])
        return f"{start[1]}{placeholder}+"

    def _for_minute(self, term: re.Match[str]) -> str:
        value, name = float(term[1]), term[2]
        is_lost = 0 < value <= LARGEST_DROPPED and name not in self._terms
        return self._new([(value, [name])]) if is_lost else term[0]

    def _for_quadratic(self, part: re.Match[str]) -> str:
        text, at, end = part.string, part.start(1), part.start(1) + len(part[1].rstrip())
        scale, terms = 0.5 if part[2] else 1.0, list[Term]()
        while at < end:
            found = _PRODUCT.match(text, at, end)
            if not found or (terms and not found[1]):
                rest = quoted(text[at:end].strip().translate(_SHOW))
                raise self._error(f"expected + 2 x ^ 2 or + 2 x * y, but found {rest}", text, at)
            signs, number, first, second = found.groups("")
            value = (-1) ** signs.count("-") * scale * float(number or 1)
            if np.isinf(value):
                raise self._error(f"{quoted(number)} is too large for double precision", text, at)
            terms.append((value, [first, second or first]))
            at = found.end()
        return "\n" * part[0].count("\n") + self._new(terms)

    def filled_in(self, tableau: Tableau) -> Tableau:
        if not self._terms:
            return tableau
        kept = [at for at, name in enumerate(tableau.columns) if name not in self._terms]
        columns = {tableau.columns[at]: new for new, at in enumerate(kept)}
        # The costs go last, where OBJECTIVE finds them.
        table = sp.vstack([tableau.A, tableau.costs[None]], format="csc")
        height, places = table.shape[0], {name: at for at, name in enumerate(tableau.columns)}
        linear: list[Entry] = []
        products: dict[int, list[Entry]] = {}
        for placeholder, terms in self._terms.items():
            at = places.get(placeholder)
            if at is None or table.indptr[at] == table.indptr[at + 1]:
                raise self._source.error("a term stands outside the objective and the rows", 0)
            row, weight = int(table.indices[table.indptr[at]]), table.data[table.indptr[at]]
            if placeholder in self._limits:
                sign, limit = self._limits[placeholder]
                (tableau.row_lower if sign == "<" else tableau.row_upper)[row] = limit
            for value, names in terms:
                j, *other = (columns.setdefault(name, len(columns)) for name in names)
                if other:
                    key = OBJECTIVE if row == height - 1 else row
                    products.setdefault(key, []).append((j, other[0], weight * value))
                else:
                    linear.append((row, j, weight * value))
        added = len(columns) - len(kept)  # those that the file has only in such terms
        table = sp.hstack([table[:, kept], sp.csc_array((height, added))], format="csr")
        table = sp.csr_array(table + matrix_of(linear, table.shape))
        return replace(
            tableau,
            columns=list(columns),
            costs=table[[OBJECTIVE]].toarray().ravel(),
            A=table[:OBJECTIVE],
            lower=np.append(tableau.lower[kept], np.zeros(added)),
            upper=np.append(tableau.upper[kept], np.full(added, np.inf)),
            integer=np.append(tableau.integer[kept], np.zeros(added, dtype=bool)),
            products=products,
        )
