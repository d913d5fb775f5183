"""Read a certificate file, which may have been written by anyone."""

import json
import math
import os
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from ...rules.declaring.atom import Parameterised
from ...rules.library import Item, Library
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.errors import CertificateError
from ...terms.expressions.leaves import broken_attribute
from ...terms.symbol import STRUCTURES, Symbol
from ...terms.table import Array, Shape, hold
from ...terms.term import (
    DATA,
    PARAMETER,
    PARAMETERS,
    VARIABLE,
    VARIABLES,
    Operator,
    Term,
    data,
    leaf,
    make,
)
from .faults import faults_in
from .model import Model
from .own_names import OwnNames
from .proof import Rationals
from .record import FORMAT, READABLE_FORMATS, Json, LevelEvidence, Record

LARGEST_JSON = 256 * 2**20  # bytes
LARGEST_DATA_FILE = 4 * 2**30  # bytes
LONGEST_DECLARATIONS = 1_000_000  # characters
MOST_AXES = 32
# A set or a tuple is unfolded as a tree, so a part counts each time that it is used.
MOST_SET_PARTS = 10_000
# All terms together may have this many entries, and this many more for each byte of the files.
FREE_ENTRIES, ENTRIES_A_BYTE = 20_000_000, 10
_MOST_ROWS_A_VARIABLE = 4
_OPTIONAL_FIELDS = "solution proof data_file assumes levels"

# The atoms and sets that a text in the modelling language declares.
Declarations = Callable[[str], Sequence[Item]]


def load(path: str | os.PathLike[str], library: Library, declarations: Declarations) -> Record:
    """Raise CertificateError unless the file is well formed. Its claims are not yet checked."""
    path = Path(path)
    text = _contents(path, LARGEST_JSON)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_no_constant)
    except RecursionError:
        raise CertificateError(f"{path.name} is nested too deeply to be a certificate") from None
    except ValueError as error:
        raise CertificateError(f"{path.name} is not valid JSON: {error}") from None
    return _Reader(path, len(text), library, declarations).certificate(document)


def _contents(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise CertificateError(f"cannot read {path}: there is no such file")
        if path.stat().st_size > limit:
            raise CertificateError(f"{path.name} is over the limit of {limit // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise CertificateError(f"cannot read {path}: {error.strerror}") from None


def _without_repeats(pairs: list[tuple[str, Json]]) -> Json:
    fields = dict(pairs)
    _expect(len(fields) == len(pairs), "an object has a key twice")
    return fields


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def _expect(holds: object, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def _reading(part: str) -> AbstractContextManager[None]:
    return faults_in(lambda: part)


def _typed(value: Json, kind: type) -> Any:
    _expect(type(value) is kind, f"{kind.__name__} expected, not {type(value).__name__}")
    return value


def _fields(value: Json, required: str, optional: str = "") -> Json:
    missing = [name for name in required.split() if name not in _typed(value, dict)]
    _expect(not missing, f"it lacks {', '.join(missing)}")
    extra = _typed(value, dict).keys() - {*required.split(), *optional.split()}
    _expect(not extra, f"it has the unknown field {min(extra, default='')!r}")
    return value


def _count(value: Json) -> int:
    _expect(0 <= _typed(value, int) < 2**31, f"{value} is out of range")
    return int(value)


def _counts(value: Json) -> tuple[int, ...]:
    return tuple(map(_count, _typed(value, list)))


def _real(value: Json) -> float:
    _expect(type(value) in (int, float) or value in ("inf", "-inf"), "a number is expected")
    return float(value)


def _whole(value: Json) -> int:
    _expect(re.fullmatch("-?[0-9a-f]+", _typed(value, str)), "a hexadecimal integer is expected")
    return int(value, 16)


def _earlier(items: list[Any], numbers: Json, what: str) -> tuple[Any, ...]:
    for number in _counts(numbers):
        _expect(number < len(items), f"it refers to {what} {number}, which does not come before it")
    return tuple(items[number] for number in numbers)


class _Reader:
    def __init__(self, path: Path, size: int, library: Library, declarations: Declarations) -> None:
        self._path, self._library, self._declarations = path, library, declarations
        self._budget = FREE_ENTRIES + ENTRIES_A_BYTE * size
        self._binary = b""
        self._terms: list[Term] = []
        self._values: dict[Term, Array] = {}
        self._parts: dict[Term, int] = {}
        self._own = OwnNames(FORMAT, ())

    def certificate(self, document: Json) -> Record:
        with _reading("certificate"):
            version = _typed(document, dict).get("format")
            _expect(
                type(version) is int and version in READABLE_FORMATS,
                f"its format is {version!r}, and this release reads 1 to {FORMAT}",
            )
            optional = "solution data_file assumes" if version == 1 else _OPTIONAL_FIELDS
            _fields(document, "format problem terms steps program", optional)
            if "data_file" in document:
                self._open_data_file(_typed(document["data_file"], str))
        with _reading("assumes"):
            assumes = self._assumptions(version, _typed(document.get("assumes", []), list))
            self._add_declarations(assumes)
        with _reading("problem"):
            model = self._model(_fields(document["problem"], "terms objective constraints"))
        if "levels" in document:
            with _reading("levels"):
                return self._with_levels(model, document, assumes)
        with _reading("terms"):
            self._add_terms(document["terms"])
        with _reading("steps"):
            steps = self._steps(document["steps"], len(model.constraints))
        certificate = Record(model, steps, self._values, format=version, assumes=assumes)
        if document["program"] is not None:
            with _reading("program"):
                certificate.program = self._program(document["program"])
        if "solution" in document:
            with _reading("solution"):
                _expect(certificate.program, "there is no program for it to solve")
                certificate.answer, certificate.value = self._solution(document["solution"])
        if "proof" in document:
            with _reading("proof"):
                _expect(certificate.answer, "there is no solution for it to prove")
                parts = _typed(document["proof"], dict).items()
                certificate.proof = {name: self._part(part) for name, part in parts}
        return certificate

    def _with_levels(self, model: Model, document: Json, assumes: list[Json]) -> Record:
        _fields(document, "format problem terms steps program levels", "data_file assumes")
        unused = document["terms"], document["steps"], document["program"]
        _expect(unused == ([], [], None), "the steps and programs belong to its parts")
        row = _fields(document["levels"], "base", "status value point level bound pole")
        statuses = (None, "optimal", "infeasible", "unbounded")
        _expect(row.get("status") in statuses, "its status is unknown")
        certificate = Record(model, [], self._values, assumes=assumes)
        certificate.value = _real(row["value"]) if "value" in row else None
        found: Json = {name: self._point(row[name]) for name in ("point", "pole") if name in row}
        for name in ("base", "bound"):
            if name in row:
                part = _fields(row[name], "format problem terms steps program", "solution assumes")
                self._terms, self._values = [], {}
                found[name] = self.certificate(part)
        level = _real(row["level"]) if "level" in row else None
        certificate.levels = LevelEvidence(status=row.get("status"), level=level, **found)
        return certificate

    def _point(self, rows: Json) -> dict[Term, Array]:
        point = {}
        for number, value in _typed(rows, list):
            (variable,) = _earlier(self._terms, [number], "term")
            _expect(variable.op is VARIABLE, "a point gives values to variables alone")
            point[variable] = self._dense(value)
        return point

    def _part(self, value: Json) -> Array | Rationals:
        if "numerators" not in _typed(value, dict):
            return self._dense(value)
        denominator = _whole(_fields(value, "numerators denominator")["denominator"])
        _expect(denominator > 0, "a denominator must be positive")
        numerators = _typed(value["numerators"], list)
        self._spend(len(numerators) * (1 + denominator.bit_length() // 64))
        return Rationals(tuple(map(_whole, numerators)), denominator)

    def _assumptions(self, version: int, rows: list[Json]) -> list[Json]:
        entries = [_fields(row, "name statement", "source") for row in rows]
        own = self._own = OwnNames(version, (_typed(entry["name"], str) for entry in entries))
        return [
            e
            | {"name": own.item(e["name"]), "statement": own.statement(_typed(e["statement"], str))}
            for e in entries
        ]

    def _add_declarations(self, assumes: list[Json]) -> None:
        """Atoms that a model file declared come with their text, and always count as assumed."""
        known = self._library.operators
        texts = {
            _typed(e["source"], str) for e in assumes if "source" in e and e["name"] not in known
        }
        _expect(
            len(texts) < 2 and sum(map(len, texts)) <= LONGEST_DECLARATIONS,
            "its declarations are over the limit",
        )
        for text in texts:
            items = [item for item in self._declarations(text) if item.name not in known]
            self._library = self._library.trusting(*items)

    def _open_data_file(self, name: str) -> None:
        beside = self._path.parent / name
        plain = re.fullmatch(r"[\w][\w.-]{0,200}", name, re.ASCII)
        if plain and not beside.exists() and self._path.is_symlink():
            beside = self._path.resolve().with_name(name)
        _expect(plain and not beside.is_symlink(), "its data file must be a file in its own folder")
        self._binary = _contents(beside, LARGEST_DATA_FILE)
        self._budget += ENTRIES_A_BYTE * len(self._binary)

    def _spend(self, entries: int) -> None:
        self._budget -= entries
        _expect(self._budget >= 0, "its arrays are over the limit for a file of its size")

    def _shape(self, value: Json) -> Shape:
        shape = _counts(value)
        _expect(len(shape) <= MOST_AXES, f"an array has over {MOST_AXES} axes")
        self._spend(math.prod(max(side, 1) for side in shape))
        return shape

    def _dense(self, value: Json, whole: bool = False) -> Array:
        stored = "offset" in _typed(value, dict)
        shape = self._shape(_fields(value, "shape offset" if stored else "shape values")["shape"])
        if stored:
            kind, offset = np.dtype("<i4" if whole else "<f8"), _typed(value["offset"], int)
            end = offset + kind.itemsize * math.prod(shape)
            _expect(offset >= 0 and end <= len(self._binary), "an array lies outside the data file")
            array = np.frombuffer(self._binary, kind, math.prod(shape), offset)
        else:
            array = np.array([*map(_count if whole else _real, _typed(value["values"], list))])
        _expect(not np.isnan(array).any(), "an array holds NaN")
        return array.astype(np.int32 if whole else float, copy=False).reshape(shape)

    def _array(self, value: Json) -> Array:
        if "indptr" not in _typed(value, dict):
            return self._dense(value)
        shape = _counts(_fields(value, "shape indptr indices entries")["shape"])
        _expect(len(shape) == 2, "a sparse array must be a matrix")
        self._spend(sum(shape))
        indices, indptr = (self._dense(value[part], whole=True) for part in ("indices", "indptr"))
        _expect(indptr.ndim == 1 and np.all(np.diff(indptr) >= 0), "a matrix's indptr must rise")
        matrix = sp.csr_array((self._dense(value["entries"]).copy(), indices, indptr), shape=shape)
        matrix.check_format(full_check=True)
        _expect(matrix.nnz == indices.size, "a matrix has entries outside its rows")
        matrix.sum_duplicates()
        return matrix

    def _model(self, problem: Json) -> Model:
        self._add_terms(problem["terms"])
        chosen = [] if problem["objective"] is None else [problem["objective"]]
        objectives = _earlier(self._terms, chosen, "term")
        constraints = _earlier(self._terms, problem["constraints"], "term")
        _expect(all(term.op.sort == "objective" for term in objectives), "that is no objective")
        _expect(all(term.op.sort == "constraint" for term in constraints), "that is no constraint")
        _expect(
            all(t.op not in (VARIABLES, PARAMETERS) for t in self._terms), "it is not as written"
        )
        return Model(objectives[0] if objectives else None, constraints)

    def _add_terms(self, rows: Json) -> None:
        for row in _typed(rows, list):
            with _reading(f"term {len(self._terms)}"):
                name = _typed(_typed(row, dict).get("op"), str)
                op = self._library.operator(self._own.item(name))
                _expect(
                    op,
                    f"the library has no atom named {name!r}; pass its pack with --rules or rules=",
                )
                assert op is not None
                self._terms.append(self._call(op, row) if op.arity else self._leaf(op, row))

    def _leaf(self, op: Operator, row: Json) -> Term:
        if op is DATA:
            return data(self._array(_fields(row, "op value")["value"]))
        if op in (VARIABLE, PARAMETER):
            return self._symbol(op, row)
        if op.kind != "leaf":
            return self._call(op, row)
        members = _earlier(self._terms, _fields(row, "op members")["members"], "term")
        due = (VARIABLE if op is VARIABLES else PARAMETER, members[0].shape) if members else None
        _expect(due and all((m.op, m.shape) == due for m in members), "its members are not alike")
        self._spend(len(members) * members[0].size)
        return leaf(op, members, (len(members), *members[0].shape))

    def _symbol(self, op: Operator, row: Json) -> Term:
        optional = "name lower upper integer strict structure"
        if op is PARAMETER:
            optional += " value"
        shape = self._shape(_fields(row, "op shape", optional)["shape"])
        declared: dict[str, Any] = {}
        for name in ("lower", "upper", "integer"):
            if name in row:
                array = self._dense(row[name], whole=name == "integer")
                _expect(array.shape in ((), shape), f"{name} does not have the symbol's shape")
                array = array != 0 if name == "integer" else array
                declared[name] = array if array.ndim else array.item()
        for name, choices in (("strict", ("positive", "negative")), ("structure", STRUCTURES)):
            _expect(name not in row or row[name] in choices, f"{name} must be one of {choices}")
            declared[name] = row.get(name)
        symbol = Symbol(shape, _typed(row["name"], str) if "name" in row else None, **declared)
        outside = {"positive": symbol.lower < 0, "negative": symbol.upper > 0}.get(
            symbol.strict or ""
        )
        _expect(not np.any(outside), "its bounds do not enforce its sign")
        _expect(np.all(symbol.lower <= symbol.upper), "its bounds cross")
        term = leaf(op, symbol, shape)
        if "value" in row:
            value = self._array(row["value"])
            _expect(value.shape == shape, "its value does not have its shape")
            broken = broken_attribute(symbol, value)
            _expect(not broken, f"its value must be {broken}")
            symbol.value = self._values[term] = value
        return term

    def _call(self, op: Operator, row: Json) -> Term:
        extra = {ops.TAKE: "positions", ops.RESHAPE: "shape", ops.BROADCAST: "shape"}.get(op, "")
        extra = "axes" if op.kind == "reduction" else extra
        args = _earlier(self._terms, _fields(row, f"op args {extra}")["args"], "term")
        _expect(len(args) == op.arity, f"{op.name} takes {op.arity} arguments")
        _expect(all(map(op.accepts, range(op.arity), args)), "an argument is of the wrong sort")
        attr: Any = None
        if extra == "positions":
            attr = hold(self._dense(row[extra], whole=True))
        elif extra == "shape":
            attr = self._shape(row[extra])
        elif extra:
            attr = _counts(row[extra])
            _expect(
                list(attr) == sorted(set(attr) & set(range(args[0].ndim))), "its axes do not fit"
            )
        parts = 1 + sum(self._parts.get(arg, 0) for arg in args)
        _expect(parts <= MOST_SET_PARTS, f"its set has over {MOST_SET_PARTS} parts")
        term = make(op, args, attr)
        if op.sort in ("set", "tuple"):
            self._parts[term] = parts
        self._spend(
            term.size + sum(arg.size for arg in args if op is not ops.TAKE and not arg.fixed)
        )
        if not op.keeps_sparse:  # then its sparse arguments are made dense
            self._spend(sum(a.size for a in args if a.op is DATA and sp.issparse(a.attr.array)))
        if isinstance(op, Parameterised):
            op.check_preconditions(args)
        return term

    def _steps(self, rows: Json, constraints: int) -> list[Step]:
        steps: list[Step] = []
        # A graph's model may be gathered too. Its constraints are the terms of a step.
        lists = (row.get("terms") for row in _typed(rows, list) if isinstance(row, dict))
        constraints += sum(len(terms) for terms in lists if isinstance(terms, list))
        for row in rows:
            with _reading(f"step {len(steps)}"):
                gathers = _typed(row, dict).get("claim") == "gathers"
                required = "rule claim terms premises"
                if gathers:
                    required += " groups"
                _fields(row, required, "introduces")
                steps.append(
                    Step(
                        *self._own.step(_typed(row["rule"], str), _typed(row["claim"], str)),
                        _earlier(self._terms, row["terms"], "term"),
                        _earlier(steps, row["premises"], "step"),
                        _earlier(self._terms, row.get("introduces", []), "term"),
                        _groups(row.get("groups", []), constraints),
                    )
                )
            constraints -= sum(map(len, steps[-1].groups))
            if steps[-1].claim == "substitutes":  # a change may add rows for its new variables
                constraints += _MOST_ROWS_A_VARIABLE * len(steps[-1].introduces)
        _expect(steps, "there are none")
        used = {premise for step in steps for premise in step.premises}
        for number, step in enumerate(steps[:-1]):
            with _reading(f"step {number}"):
                _expect(step in used, "nothing uses it")
        return steps

    def _program(self, row: Json) -> Program:
        _fields(row, "cones offset c P A b lower upper integer")
        listed = _fields(row["cones"], "zero nonneg soc psd exp pow", "oracle")
        cones = Cones(
            _count(listed["zero"]),
            _count(listed["nonneg"]),
            _counts(listed["soc"]),
            _counts(listed["psd"]),
            _count(listed["exp"]),
            tuple(map(_real, _typed(listed["pow"], list))),
            tuple(map(self._oracle, _typed(listed.get("oracle", []), list))),
        )
        A, P = self._array(row["A"]), None if row["P"] is None else self._array(row["P"])
        c, b, lower, upper = (self._dense(row[name]) for name in ("c", "b", "lower", "upper"))
        integer = self._dense(row["integer"], whole=True) != 0
        _expect(sp.issparse(A) and (P is None or sp.issparse(P)), "A and P must be sparse")
        height, width = A.shape
        fits = all(v.shape == (width,) for v in (c, lower, upper, integer)) and b.shape == (height,)
        _expect(fits and (P is None or P.shape == (width, width)), "its arrays do not fit together")
        return Program(c, _real(row["offset"]), P, A, b, cones, lower, upper, integer)

    def _oracle(self, entry: Json) -> tuple[Any, ...]:
        name, *sizes = _typed(entry, list)
        return self._own.item(_typed(name, str)), *sizes

    def _solution(self, row: Json) -> tuple[Answer, float | None]:
        status = _fields(row, "status solver value", "x y ray inside strict cuts")["status"]
        _expect(status in ("optimal", "infeasible", "unbounded"), "its status is unknown")
        vectors = {
            name: self._dense(row[name])
            for name in ("x", "y", "ray", "inside", "strict")
            if name in row
        }
        value = None if row["value"] is None else _real(row["value"])
        cuts = tuple(map(self._dense, _typed(row.get("cuts", []), list)))
        return Answer(status, _typed(row["solver"], str), **vectors, cuts=cuts), value


def _groups(rows: Json, constraints: int) -> tuple[tuple[int, ...], ...]:
    groups = [[_counts(run) for run in _typed(group, list)] for group in _typed(rows, list)]
    runs = [run for group in groups for run in group]
    _expect(all(len(run) == 3 for run in runs), "a run must be [first, count, stride]")
    _expect(sum(run[1] for run in runs) <= constraints, "it names too many constraints")
    return tuple(tuple(a + k * d for a, n, d in group for k in range(n)) for group in groups)
