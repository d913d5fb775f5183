"""Terms for SymPy's printers."""

import keyword
import re
import sys
from typing import Any

import numpy as np
import sympy
from sympy.printing.pretty.stringpict import prettyForm

from ..terms.errors import ModelError
from ..terms.printing.latex import latex as typeset
from ..terms.printing.names import symbol_name
from ..terms.table import Array, Held, dense
from ..terms.term import DATA, PARAMETERS, VARIABLES, Term, symbols, walk
from .building import Formulas, MatrixFormulas
from .replacing import over_terms
from .symbols import entries_of, is_named

_MOST_SHOWN = 2000  # entries, in all the subterms
_DELIMITING = ("doprint", "parenthesize", "convert_args", "_print_Function", "<listcomp>")
_INERT_NAME = re.compile(r"[^\W_]+(_[^\W_]+)*")


def _is_large(term: Term) -> bool:
    return sum(part.size for part in walk([term])) > _MOST_SHOWN


def latex(term: Term, printer: Any) -> str:
    # SymPy would pass a name on as LaTeX, and write large arrays out in full.
    names = map(symbol_name, symbols([term]))
    if _is_large(term) or not all(map(_INERT_NAME.fullmatch, names)):
        text = typeset(term)
    else:
        text = printer._print(MatrixFormulas().formula(term))
    return text if term.is_symbol or _is_delimited() else rf"\left({text}\right)"


def _is_delimited() -> bool:
    """Whether the part of SymPy's LaTeX printer that asks for a term sets it apart. It does not
    after a minus sign, where it brackets only its own sums."""
    frame: Any = sys._getframe()
    while frame.f_back and frame.f_code.co_name != "_print":
        frame = frame.f_back
    return frame.f_back is not None and frame.f_back.f_code.co_name in _DELIMITING


def pretty(term: Term, printer: Any) -> Any:
    if _is_large(term):
        return prettyForm(str(term), binding=prettyForm.ADD)
    return printer._print(MatrixFormulas().formula(term))


def code(term: Term, printer: Any) -> str:
    """Arrays keep their NumPy shapes, as arguments and as results."""
    if is_named(term):
        name = symbol_name(term)
        if not name.isidentifier() or keyword.iskeyword(name):
            raise ModelError(f"{name!r} is not a name in code; make it an argument of lambdify")
        return name
    if term.is_symbol:
        array = term.args[0]
        at = np.unravel_index(int(term.attr.array), array.shape)
        return code(array, printer) + "".join(f"[{index}]" for index in at)
    if term.op.sort == "objective":
        return code(term.args[0], printer)
    if term.op.sort != "number" or not term.shape:
        return f"({printer._print(over_terms(term))})"
    formulas = Formulas(entries_of)
    listed = _nested(formulas.domain(term).imposed(formulas.entries(term)), printer)
    module = getattr(printer, "_module", None)  # NumPy, or a library like it
    return f"{printer._module_format(f'{module}.array')}({listed})" if module else listed


def _nested(entries: Array, printer: Any) -> str:
    if isinstance(entries, sympy.Basic):
        return str(printer._print(entries))
    return f"[{', '.join(_nested(part, printer) for part in entries)}]"


def in_full(root: Term) -> str:
    """For `srepr`: every operator, attribute and number."""
    texts: dict[Term, str] = {}
    for term in walk([root]):
        parts = [repr(term.op.name), *(texts[arg] for arg in term.args)]
        if term.op is DATA:
            parts.append(_listed(term.attr.array))
        elif term.op in (VARIABLES, PARAMETERS):
            parts += map(in_full, term.attr)
        elif is_named(term):
            parts += [repr(symbol_name(term)), *_declared(term)]
        elif term.attr is not None:
            attr = term.attr
            parts.append(f"attr={_listed(attr.array) if isinstance(attr, Held) else attr}")
        texts[term] = f"Term({', '.join(parts)})"
    return texts[root]


def _listed(array: Array) -> str:
    if hasattr(array, "nnz"):
        entries = array.tocoo()
        values, rows, columns = (a.tolist() for a in (entries.data, entries.row, entries.col))
        return f"coo_array(({values}, ({rows}, {columns})), shape={array.shape})"
    return repr(np.asarray(dense(array)).tolist())


def _declared(leaf: Term) -> list[str]:
    usual = {"lower": -np.inf, "upper": np.inf, "strict": None, "integer": False, "structure": None}
    parts = [f"shape={leaf.shape}", f"serial={leaf.attr.serial}"]
    for field, default in usual.items():
        if np.any((value := getattr(leaf.attr, field)) != default):
            parts.append(f"{field}={_listed(value)}")
    return parts
