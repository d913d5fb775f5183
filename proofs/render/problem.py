"""The problem as written: its statements in full, its symbols and its data."""

import hashlib
import math
from collections import ChainMap
from itertools import islice

import numpy as np
import scipy.sparse as sp

from ...terms.operators import TAKE
from ...terms.printing.constants import exactly
from ...terms.table import Array
from ...terms.term import DATA, Term, data, symbols, walk
from ..check.report import SHORTENED
from ..format.naming import Naming
from ..format.record import Record
from ..format.rows import Rows
from .page import Block, Formula, Words, note, table
from .wording import FEW_ENTRIES, constants_in, counted, entries_of, long_parts, shape_of

_MOST_ROWS = 200  # that are written out, beside the statements that hold them all
_BOUNDS = {"lower": ("at least ", "positive"), "upper": ("at most ", "negative")}
_ABOUT_HASHES = "SHA-256 is of the entries as little-endian doubles, row by row."
_ABOUT_SPARSE = (
    " For a sparse matrix it is of the rows and then the columns of the nonzeros, as 64-bit"
    " integers, and then their values."
)


def digest(array: Array) -> str:
    if not sp.issparse(array):
        return hashlib.sha256(np.asarray(array, dtype="<f8").tobytes()).hexdigest()
    matrix = sp.csr_array(array, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    parts = entries.row.astype("<i8"), entries.col.astype("<i8"), entries.data.astype("<f8")
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def _marked_digest(array: Array) -> str:
    """The bytes that are hashed for a sparse matrix can also be the entries of a dense one."""
    return f"sparse {digest(array)}" if sp.issparse(array) else digest(array)


def fingerprint(certificate: Record) -> str:
    """A hash of the statements, attributes, data and parameter values; not of the names."""
    roots, whole = certificate.model.roots, hashlib.sha256()
    numbers: dict[Term, int] = {}
    for term in walk(roots):
        numbers[term] = len(numbers)
        own = term.attr
        if term.op in (DATA, TAKE):
            own = _marked_digest(own.array)
        elif term.op.kind == "leaf":
            arrays = own.lower, own.upper, own.integer, certificate.parameter_values.get(term, ())
            own = own.strict, own.structure, *map(_marked_digest, arrays)
        whole.update(
            repr((term.op.name, term.shape, [numbers[a] for a in term.args], own)).encode()
        )
    whole.update(repr([numbers[root] for root in roots]).encode())
    return whole.hexdigest()


def problem_section(certificate: Record, names: dict[Term, str], naming: Naming) -> list[Block]:
    model = certificate.model
    parts = {part: naming.numbered("part") for part in long_parts(model.roots)}
    titles = [] if model.objective is None else ["Objective"]
    titles += map(naming.title, range(len(model.constraints)))
    statements = [*zip(titles, model.roots, strict=True)]
    statements += [(f"where {name} is", part) for part, name in parts.items()]
    rows: list[tuple[Words, ...]] = []
    for at, (title, term) in enumerate(statements):
        own = ChainMap({term: ""}, parts, naming.in_statement.get(at, {}), names)
        rows.append(((title,), (Formula(term, own),)))
    blocks: list[Block] = []
    if model.objective is None:
        blocks.append(note("There is no objective: any feasible point will do."))
    declared = [_declaration(symbol, certificate) for symbol in symbols(model.roots)]
    blocks += table(("statement", "as written"), rows)
    if naming.rows:
        blocks += _row_by_row(certificate, ChainMap(parts, names), naming)
    return blocks + table(("symbol", "kind", "shape", "attributes", "value"), declared)


def _row_by_row(certificate: Record, names: ChainMap[Term, str], naming: Naming) -> list[Block]:
    rows, lines = Rows(certificate.model, naming), list[tuple[Words, ...]]()
    first = int(certificate.model.objective is not None)
    for at, name, item in islice(rows, _MOST_ROWS):
        title = "Objective" if at < first else f"Constraint {at - first}"
        own = names.new_child(naming.in_statement.get(at, {}))
        lines.append(((title,), (name,), (Formula(item, own),)))
    blocks = table(("statement", "row", "written out"), lines)
    if len(rows) > _MOST_ROWS:
        blocks.append(note(f"Not written out: {counted(len(rows) - _MOST_ROWS, 'more row')}."))
    if rows.is_shortened:
        blocks.append(note(SHORTENED.capitalize()))
    return blocks


def data_section(certificate: Record, names: dict[Term, str], naming: Naming) -> list[Block]:
    arrays = [(term, term.attr.array) for term in constants_in(certificate)]
    values = certificate.parameter_values  # which may include some that the problem does not use
    arrays += [(term, values[term]) for term in symbols(certificate.model.roots) if term in values]
    rows: list[tuple[Words, ...]] = []
    for term, array in arrays:
        called = [*naming.of_data.get(term, ()), *([names[term]] if term.shape else ())]
        cells = [(cell,) for cell in _described(array)] if called else []
        rows += [((Formula(term, {term: name}),), *cells) for name in dict.fromkeys(called)]
    header = ("name", "shape", "range", "SHA-256", "entries")
    about = _ABOUT_HASHES
    if any(sp.issparse(array) for _, array in arrays):
        about += _ABOUT_SPARSE
    return [*table(header, rows), note(about)] if rows else []


def _declaration(term: Term, certificate: Record) -> tuple[Words, ...]:
    symbol, value = term.attr, certificate.parameter_values.get(term)
    attributes: list[Words] = [(word,) for word in (symbol.strict, symbol.structure) if word]
    if np.any(symbol.integer):
        where = data(np.asarray(symbol.integer, dtype=float))
        everywhere = np.all(symbol.integer)
        attributes.append(("integer",) if everywhere else ("integer where ", where, " is 1"))
    for side, bound in symbol.stated_bounds().items():
        words, implied_by = _BOUNDS[side]
        if symbol.strict != implied_by or np.any(bound):
            attributes.append((words, data(bound)))
    shown = "not given" if term.fixed else ""
    if value is not None:
        shown = "see Data" if term.size > FEW_ENTRIES else entries_of(value, exact=True)
    return (
        (term,),
        ("parameter" if term.fixed else "variable",),
        (shape_of(term.shape),),
        tuple(word for words in attributes for word in (", ", *words))[1:],
        (shown,),
    )


def _described(array: Array) -> tuple[str, str, str, str]:
    size, shape = math.prod(array.shape), shape_of(array.shape)
    if sp.issparse(array):
        shape += f", sparse with {array.count_nonzero():,} nonzeros"
    span = f"{exactly(array.min())} to {exactly(array.max())}" if size else "empty"
    entries = entries_of(array, exact=True) if 0 < size <= FEW_ENTRIES else ""
    return shape, span, digest(array), entries
