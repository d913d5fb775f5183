"""Write a compiled problem as a file that other solvers read."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..canon.arrangement import column_numbers
from ..canon.program import Answer, Program
from ..pipeline.compiled import Compiled
from ..pipeline.solution import Solution
from ..proofs.format.saving import write_atomically
from ..rules.rewrites.step import whole_statement_rewrites
from ..terms.complex_symbol import whole_of
from ..terms.errors import ModelError, warn
from ..terms.operators import MAXIMIZE
from ..terms.printing.text import show
from ..terms.term import Term
from .cbf import as_cbf

_COMMENT_MARKS = {".mps": "*", ".lp": "\\", ".cbf": "#"}
EntryNames = Mapping[Term | int, list[str]]  # by variable, or by the position of a constraint
_LONGEST_STEM = 64
# What some reader would take for a word of its own: in the LP dialects of CPLEX, Gurobi, HiGHS,
# GLPK, SCIP, MOSEK, Xpress and lp_solve, and then in MPS.
_KEYWORDS = """
    min max minimise minimize maximise maximize minimum maximum subject such st to that
    subjectto subject_to suchthat such_that bound bounds free bin bins binary binaries
    gen gens general generals int ints integer integers semi semis semicontinuous semicont
    sec sin sos sos1 sos2 sos3 partial partials lazy user cuts constraints delayed
    model multi objectives pwl scenario end obj noobj
    name objsense objsens objname rows columns rhs ranges marker quadobj qmatrix qsection qcmatrix
    csection lazycons delayedrows modelcuts usercuts indicators sets gencons pwlobj pwlnam pwlcon
    scenarios endata
""".split()  # noqa: SIM905
# The first four could start a number.
_MISREAD = re.compile(rf"\d|inf|nan|e\d|({'|'.join(_KEYWORDS)}|)$", re.IGNORECASE)


def write_program(compiled: Compiled, path: Path, given: EntryNames) -> None:
    ending = path.suffix.lower()
    if ending not in _COMMENT_MARKS:
        raise ModelError(f"cannot tell the format of {path.name!r}; end it in .mps, .lp or .cbf")
    program = compiled.program()
    _require_fit(program, ending)
    has_objective = compiled.derivation.written.model.objective is not None
    maximise = has_objective and compiled.derivation.solved[0].op is MAXIMIZE
    columns, finite = _column_names(compiled, given), _with_finite_rows(program)
    if ending == ".cbf":
        body = as_cbf(finite, maximise, columns).encode()
    else:
        from ..solvers.backends.highs import as_file

        body = as_file(finite, maximise, columns, _row_names(compiled, program, given), ending)

    if ending != ".cbf":
        _warn_of_extremes(finite, path)
    notes = [change.file_note for change in compiled.derivation.changes]
    if any(_is_embedding(variable) for variable in compiled.derivation.written.variables):
        notes.append("With NAME_embedding in blocks W, NAME is W11 + W22 + i (W21 - W12).")
    if has_objective and any(whole_statement_rewrites(compiled.derivation.accounts[0])):
        notes.append("The objective was transformed: the optimal points agree, the values may not.")
        warn(
            f"{path.name} holds a monotone transform of the objective, so it has the problem's "
            "optimal points but may have another optimal value"
        )
    heading = "".join(f"{_COMMENT_MARKS[ending]} {note}\n" for note in notes)
    write_atomically(path, heading.encode() + body)


def _warn_of_extremes(program: Program, path: Path) -> None:
    limits = np.abs(np.concatenate([program.b, program.lower, program.upper, program.c]))
    if np.any(np.abs(program.A.data) <= 1e-9) or np.any((limits >= 1e20) & (limits < np.inf)):
        warn(
            f"{path.name} holds coefficients of 1e-9 or less, or numbers of 1e20 or more, which most "
            "readers take for zero and infinity; rescale the model"
        )


def _require_fit(program: Program, ending: str) -> None:
    if program.cones.oracle:
        names = ", ".join(dict.fromkeys(name for name, _, _ in program.cones.oracle))
        raise ModelError(f"no file format holds the simple implementation of {names}")
    if not program.c.size:
        raise ModelError("the problem has no variables, so there is no program to write")
    if ending != ".cbf" and program.cone_class not in ("lp", "qp"):
        raise ModelError(
            f"{ending} holds linear and quadratic programs, and this one needs "
            f"{program.cone_class} cones; export it as .cbf"
        )


def _with_finite_rows(program: Program) -> Program:
    """A row with an infinite side becomes `0 <= 1` if it always holds, and else `0 <= -1`."""
    finite = np.isfinite(program.b)
    if finite.all():
        return program
    A = sp.csr_array(sp.diags_array(finite.astype(float)) @ program.A)
    return replace(program, A=A, b=np.where(finite, program.b, np.sign(program.b)))


def _column_names(compiled: Compiled, given: EntryNames) -> list[str]:
    derivation = compiled.derivation
    numbers, width = column_numbers(compiled.translation.columns)
    shown = {variable: show(variable) for variable in derivation.written.variables}
    # Where two names clash the earlier keeps it, so the user's own come first.
    written = {v: name for v, name in shown.items() if v in numbers}
    already_safe = {v: name for v, name in written.items() if _safe(name) == name}
    stems = already_safe | written
    stems |= {v: name for v, name in derivation.changes.names(shown).items() if v in numbers}
    stems |= {v: f"aux{at}" for at, v in enumerate(v for v in numbers if v not in stems)}
    wanted: dict[int, str] = {}
    for variable, stem in stems.items():
        safe = _safe(stem)
        entries = ("_".join([safe, *map(str, index)]) for index in _indices(variable))
        own = map(_safe, given[variable]) if variable in given else entries
        for name, column in zip(own, numbers[variable].flat, strict=True):
            wanted.setdefault(int(column), name)
    names = dict(zip(wanted, _distinct(wanted.values()), strict=True))
    return [names[column] for column in range(width)]


def _is_embedding(variable: Term) -> bool:
    whole = whole_of(variable)
    return whole is not None and "embedding" in whole.parts


def _indices(variable: Term) -> Iterable[tuple[int, ...]]:
    """The imaginary part of a Hermitian matrix is a vector, but is named by places in the matrix."""
    whole = whole_of(variable)
    if whole and whole.parts.get("upper") is variable.attr:
        return combinations(range(whole.shape[0]), 2)
    return np.ndindex(variable.shape)


def _row_names(compiled: Compiled, program: Program, given: EntryNames) -> list[str]:
    names = [f"aux_row{row}" for row in range(program.b.size)]
    unsolved = Solution(compiled, program, Answer("unsolved", ""))
    for position, rows in unsolved.rows_of_constraints().items():
        for entry, row in enumerate(rows):
            if len(given.get(position, ())) == len(rows):
                names[row] = _safe(given[position][entry])
            else:
                names[row] = f"c{position}" if len(rows) == 1 else f"c{position}_{entry}"
    return _distinct(names)


def _safe(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name[:_LONGEST_STEM])
    return f"_{plain}" if _MISREAD.match(plain) else plain


def _distinct(names: Iterable[str]) -> list[str]:
    """A repeated name gains a dot, which no safe name has, and a count."""
    counts: dict[str, int] = {}
    distinct = []
    for name in names:
        counts[name] = counts.get(name, 0) + 1
        distinct.append(name if counts[name] == 1 else f"{name}.{counts[name]}")
    return distinct
