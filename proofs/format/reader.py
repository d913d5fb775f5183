"""Read a certificate file, which may have been written by anyone."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from ...rules.declaring.atom import Parameterised
from ...rules.library import Item, Library
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.expressions.leaves import broken_attribute
from ...terms.symbol import STRUCTURES, Symbol
from ...terms.table import Array, hold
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
    symbols,
    walk,
)
from .arrays import Arrays
from .faults import faults_in
from .fields import (
    as_count,
    as_counts,
    as_real,
    as_type,
    contents,
    earlier,
    expect,
    parsed,
    with_fields,
)
from .model import Model
from .own_names import OwnNames
from .record import (
    FORMAT,
    LONGEST_ENTRY_NAME,
    READABLE_FORMATS,
    DataName,
    EntryNames,
    Json,
    LevelEvidence,
    Record,
)

LARGEST_JSON = 256 * 2**20  # bytes
LONGEST_DECLARATIONS = 1_000_000  # characters
# A set or a tuple is unfolded as a tree, so a part counts each time that it is used.
MOST_SET_PARTS = 10_000
_MOST_ROWS_A_VARIABLE = 4
_OPTIONAL_FIELDS = "solution proof data_file assumes levels"

# The atoms and sets that a text in the modelling language declares.
Declarations = Callable[[str], Sequence[Item]]


def load(path: str | os.PathLike[str], library: Library, declarations: Declarations) -> Record:
    """Raise CertificateError unless the file is well formed. Its claims are not yet checked."""
    path = Path(path)
    text = contents(path, LARGEST_JSON)
    reader = _Reader(Arrays(path, len(text)), library, declarations)
    return reader.certificate(parsed(text, path.name))


def _reading(part: str) -> AbstractContextManager[None]:
    return faults_in(lambda: part)


class _Reader:
    def __init__(self, arrays: Arrays, library: Library, declarations: Declarations) -> None:
        self._arrays, self._library, self._declarations = arrays, library, declarations
        self._terms: list[Term] = []
        self._values: dict[Term, Array] = {}
        self._parts: dict[Term, int] = {}
        self._own = OwnNames(FORMAT, ())

    def certificate(self, document: Json) -> Record:
        with _reading("certificate"):
            version = as_type(document, dict).get("format")
            expect(
                type(version) is int and version in READABLE_FORMATS,
                f"its format is {version!r}, and this release reads 1 to {FORMAT}",
            )
            optional = "solution data_file assumes" if version == 1 else _OPTIONAL_FIELDS
            with_fields(document, "format problem terms steps program", optional)
            if "data_file" in document:
                self._arrays.open_data_file(as_type(document["data_file"], str))
        with _reading("assumes"):
            assumes = self._assumptions(version, as_type(document.get("assumes", []), list))
            self._add_declarations(assumes)
        with _reading("problem"):
            optional = "" if version == 1 else "names labels entries first_index"
            problem = with_fields(document["problem"], "terms objective constraints", optional)
            model = self._model(problem)
            named: Json = {
                "data_names": self._data_names(problem.get("names", []), model),
                "labels": _labels(problem.get("labels", []), model),
                "entry_names": self._entry_names(problem.get("entries", []), model),
                "first_index": as_count(problem.get("first_index", 0)),
            }
            expect(named["first_index"] <= 1, "indices count from 0 or from 1")
        if "levels" in document:
            with _reading("levels"):
                return replace(self._with_levels(model, document, assumes), **named)
        with _reading("terms"):
            self._add_terms(document["terms"])
        with _reading("steps"):
            steps = self._steps(document["steps"], len(model.constraints))
        certificate = Record(model, steps, self._values, format=version, assumes=assumes, **named)
        if document["program"] is not None:
            with _reading("program"):
                certificate.program = self._program(document["program"])
        if "solution" in document:
            with _reading("solution"):
                expect(certificate.program, "there is no program for it to solve")
                certificate.answer, certificate.value = self._solution(document["solution"])
        if "proof" in document:
            with _reading("proof"):
                expect(certificate.answer, "there is no solution for it to prove")
                parts = as_type(document["proof"], dict).items()
                certificate.proof = {name: self._arrays.part_of_proof(part) for name, part in parts}
        return certificate

    def _with_levels(self, model: Model, document: Json, assumes: list[Json]) -> Record:
        with_fields(document, "format problem terms steps program levels", "data_file assumes")
        unused = document["terms"], document["steps"], document["program"]
        expect(unused == ([], [], None), "the steps and programs belong to its parts")
        row = with_fields(document["levels"], "base", "status value point level bound pole")
        statuses = (None, "optimal", "infeasible", "unbounded")
        expect(row.get("status") in statuses, "its status is unknown")
        certificate = Record(model, [], self._values, assumes=assumes)
        certificate.value = as_real(row["value"]) if "value" in row else None
        found: Json = {name: self._point(row[name]) for name in ("point", "pole") if name in row}
        for name in ("base", "bound"):
            if name in row:
                part = with_fields(
                    row[name], "format problem terms steps program", "solution assumes"
                )
                self._terms, self._values = [], {}
                found[name] = self.certificate(part)
        level = as_real(row["level"]) if "level" in row else None
        certificate.levels = LevelEvidence(status=row.get("status"), level=level, **found)
        return certificate

    def _point(self, rows: Json) -> dict[Term, Array]:
        point = {}
        for number, value in as_type(rows, list):
            (variable,) = earlier(self._terms, [number], "term")
            expect(variable.op is VARIABLE, "a point gives values to variables alone")
            point[variable] = self._arrays.dense(value)
        return point

    def _assumptions(self, version: int, rows: list[Json]) -> list[Json]:
        entries = [with_fields(row, "name statement", "source") for row in rows]
        own = self._own = OwnNames(version, (as_type(entry["name"], str) for entry in entries))
        return [
            e
            | {
                "name": own.item(e["name"]),
                "statement": own.statement(as_type(e["statement"], str)),
            }
            for e in entries
        ]

    def _add_declarations(self, assumes: list[Json]) -> None:
        """Atoms that a model file declared come with their text, and always count as assumed."""
        known = self._library.operators
        texts = {
            as_type(e["source"], str) for e in assumes if "source" in e and e["name"] not in known
        }
        expect(
            len(texts) < 2 and sum(map(len, texts)) <= LONGEST_DECLARATIONS,
            "its declarations are over the limit",
        )
        for text in texts:
            items = [item for item in self._declarations(text) if item.name not in known]
            self._library = self._library.trusting(*items)

    def _model(self, problem: Json) -> Model:
        self._add_terms(problem["terms"])
        chosen = [] if problem["objective"] is None else [problem["objective"]]
        objectives = earlier(self._terms, chosen, "term")
        constraints = earlier(self._terms, problem["constraints"], "term")
        expect(all(term.op.sort == "objective" for term in objectives), "it is not an objective")
        expect(all(term.op.sort == "constraint" for term in constraints), "it is not a constraint")
        expect(
            all(t.op not in (VARIABLES, PARAMETERS) for t in self._terms), "it is not as written"
        )
        return Model(objectives[0] if objectives else None, constraints)

    def _data_names(self, rows: Json, model: Model) -> tuple[DataName, ...]:
        found, statements = {}, len(model.roots)
        used = set(walk(model.roots)) if rows else set()  # other data would be a decoy on the page
        for row in as_type(rows, list):
            at = as_count(with_fields(row, "statement term name")["statement"])
            (term,) = earlier(self._terms, [row["term"]], "term")
            expect(at < statements, "a name is not of a statement")
            expect(term.op is DATA and term in used, "a name is not of the problem's data")
            expect((at, term) not in found, "a statement names some data twice")
            expect(as_type(row["name"], str), "a name is empty")
            found[at, term] = row["name"]
        return tuple((at, term, name) for (at, term), name in found.items())

    def _entry_names(self, rows: Json, model: Model) -> tuple[EntryNames, ...]:
        found: dict[Term | int, tuple[str, ...]] = {}
        used = set(symbols(model.roots)) if rows else set()
        for row in as_type(rows, list):
            owner: Term | int
            if "constraint" in as_type(row, dict):
                owner = as_count(with_fields(row, "constraint names")["constraint"])
                expect(owner < len(model.constraints), "entries are not of a constraint")
                term = model.constraints[owner]
                is_fit = term.op in (ops.EQ, ops.LE, ops.GE) and not term.holds_complex
                expect(is_fit, "entries are not of a real ==, <= or >=")
            else:
                number = with_fields(row, "variable names")["variable"]
                owner = term = earlier(self._terms, [number], "term")[0]
                expect(term.op is VARIABLE and term in used, "entries are not of a variable in use")
            names = tuple(as_type(name, str) for name in as_type(row["names"], list))
            expect(term.shape == (len(names),), "entries need a vector, and one name for each")
            expect(
                all(len(name) <= LONGEST_ENTRY_NAME for name in names),
                f"the name of an entry has over {LONGEST_ENTRY_NAME} characters",
            )
            expect(owner not in found, "some entries are named twice")
            found[owner] = names
        return tuple(found.items())

    def _add_terms(self, rows: Json) -> None:
        for row in as_type(rows, list):
            with _reading(f"term {len(self._terms)}"):
                name = as_type(as_type(row, dict).get("op"), str)
                op = self._library.operator(self._own.item(name))
                expect(
                    op,
                    f"the library has no atom named {name!r}; pass its pack with --rules or rules=, "
                    "or pass the problem that uses it to cx.check",
                )
                assert op is not None
                self._terms.append(self._call(op, row) if op.arity else self._leaf(op, row))

    def _leaf(self, op: Operator, row: Json) -> Term:
        if op is DATA:
            return data(self._arrays.dense_or_sparse(with_fields(row, "op value")["value"]))
        if op in (VARIABLE, PARAMETER):
            return self._symbol(op, row)
        if op.kind != "leaf":
            return self._call(op, row)
        members = earlier(self._terms, with_fields(row, "op members")["members"], "term")
        due = (VARIABLE if op is VARIABLES else PARAMETER, members[0].shape) if members else None
        expect(due and all((m.op, m.shape) == due for m in members), "its members are not alike")
        self._arrays.spend(len(members) * members[0].size)
        return leaf(op, members, (len(members), *members[0].shape))

    def _symbol(self, op: Operator, row: Json) -> Term:
        optional = "name lower upper integer strict structure"
        if op is PARAMETER:
            optional += " value"
        shape = self._arrays.shape(with_fields(row, "op shape", optional)["shape"])
        declared: dict[str, Any] = {}
        for name in ("lower", "upper", "integer"):
            if name in row:
                array = self._arrays.dense(row[name], whole=name == "integer")
                expect(array.shape in ((), shape), f"{name} does not have the symbol's shape")
                array = array != 0 if name == "integer" else array
                declared[name] = array if array.ndim else array.item()
        for name, choices in (("strict", ("positive", "negative")), ("structure", STRUCTURES)):
            expect(name not in row or row[name] in choices, f"{name} must be one of {choices}")
            declared[name] = row.get(name)
        symbol = Symbol(shape, as_type(row["name"], str) if "name" in row else None, **declared)
        outside = {"positive": symbol.lower < 0, "negative": symbol.upper > 0}.get(
            symbol.strict or ""
        )
        expect(not np.any(outside), "its bounds do not enforce its sign")
        expect(np.all(symbol.lower <= symbol.upper), "its bounds cross")
        term = leaf(op, symbol, shape)
        if "value" in row:
            value = self._arrays.dense_or_sparse(row["value"])
            expect(value.shape == shape, "its value does not have its shape")
            broken = broken_attribute(symbol, value)
            expect(not broken, f"its value must be {broken}")
            symbol.value = self._values[term] = value
        return term

    def _call(self, op: Operator, row: Json) -> Term:
        extra = {ops.TAKE: "positions", ops.RESHAPE: "shape", ops.BROADCAST: "shape"}.get(op, "")
        extra = "axes" if op.kind == "reduction" else extra
        args = earlier(self._terms, with_fields(row, f"op args {extra}")["args"], "term")
        expect(len(args) == op.arity, f"{op.name} takes {op.arity} arguments")
        expect(all(map(op.accepts, range(op.arity), args)), "an argument is of the wrong sort")
        attr: Any = None
        if extra == "positions":
            attr = hold(self._arrays.dense(row[extra], whole=True))
        elif extra == "shape":
            attr = self._arrays.shape(row[extra])
        elif extra:
            attr = as_counts(row[extra])
            expect(
                list(attr) == sorted(set(attr) & set(range(args[0].ndim))), "its axes do not fit"
            )
        parts = 1 + sum(self._parts.get(arg, 0) for arg in args)
        expect(parts <= MOST_SET_PARTS, f"its set has over {MOST_SET_PARTS} parts")
        term = make(op, args, attr)
        if op.sort in ("set", "tuple"):
            self._parts[term] = parts
        self._arrays.spend(
            term.size + sum(arg.size for arg in args if op is not ops.TAKE and not arg.fixed)
        )
        if not op.keeps_sparse:  # then its sparse arguments are made dense
            self._arrays.spend(
                sum(a.size for a in args if a.op is DATA and sp.issparse(a.attr.array))
            )
        if isinstance(op, Parameterised):
            op.check_preconditions(args)
        return term

    def _steps(self, rows: Json, constraints: int) -> list[Step]:
        steps: list[Step] = []
        # A graph's model may be gathered too. Its constraints are the terms of a step.
        lists = (row.get("terms") for row in as_type(rows, list) if isinstance(row, dict))
        constraints += sum(len(terms) for terms in lists if isinstance(terms, list))
        for row in rows:
            with _reading(f"step {len(steps)}"):
                gathers = as_type(row, dict).get("claim") == "gathers"
                required = "rule claim terms premises"
                if gathers:
                    required += " groups"
                with_fields(row, required, "introduces")
                steps.append(
                    Step(
                        *self._own.step(as_type(row["rule"], str), as_type(row["claim"], str)),
                        earlier(self._terms, row["terms"], "term"),
                        earlier(steps, row["premises"], "step"),
                        earlier(self._terms, row.get("introduces", []), "term"),
                        _groups(row.get("groups", []), constraints),
                    )
                )
            constraints -= sum(map(len, steps[-1].groups))
            if steps[-1].claim == "substitutes":  # a change may add rows for its new variables
                constraints += _MOST_ROWS_A_VARIABLE * len(steps[-1].introduces)
        expect(steps, "there are none")
        used = {premise for step in steps for premise in step.premises}
        for number, step in enumerate(steps[:-1]):
            with _reading(f"step {number}"):
                expect(step in used, "nothing uses it")
        return steps

    def _program(self, row: Json) -> Program:
        with_fields(row, "cones offset c P A b lower upper integer")
        listed = with_fields(row["cones"], "zero nonneg soc psd exp pow", "oracle")
        cones = Cones(
            as_count(listed["zero"]),
            as_count(listed["nonneg"]),
            as_counts(listed["soc"]),
            as_counts(listed["psd"]),
            as_count(listed["exp"]),
            tuple(map(as_real, as_type(listed["pow"], list))),
            tuple(map(self._oracle, as_type(listed.get("oracle", []), list))),
        )
        A, P = (
            self._arrays.dense_or_sparse(row["A"]),
            None if row["P"] is None else self._arrays.dense_or_sparse(row["P"]),
        )
        c, b, lower, upper = (
            self._arrays.dense(row[name]) for name in ("c", "b", "lower", "upper")
        )
        integer = self._arrays.dense(row["integer"], whole=True) != 0
        expect(sp.issparse(A) and (P is None or sp.issparse(P)), "A and P must be sparse")
        height, width = A.shape
        fits = all(v.shape == (width,) for v in (c, lower, upper, integer)) and b.shape == (height,)
        expect(fits and (P is None or P.shape == (width, width)), "its arrays do not fit together")
        return Program(c, as_real(row["offset"]), P, A, b, cones, lower, upper, integer)

    def _oracle(self, entry: Json) -> tuple[Any, ...]:
        name, *sizes = as_type(entry, list)
        return self._own.item(as_type(name, str)), *sizes

    def _solution(self, row: Json) -> tuple[Answer, float | None]:
        status = with_fields(row, "status solver value", "x y ray inside strict cuts")["status"]
        expect(status in ("optimal", "infeasible", "unbounded"), "its status is unknown")
        vectors = {
            name: self._arrays.dense(row[name])
            for name in ("x", "y", "ray", "inside", "strict")
            if name in row
        }
        value = None if row["value"] is None else as_real(row["value"])
        cuts = tuple(map(self._arrays.dense, as_type(row.get("cuts", []), list)))
        return Answer(status, as_type(row["solver"], str), **vectors, cuts=cuts), value


def _labels(rows: Json, model: Model) -> tuple[tuple[int, str], ...]:
    labels = {}
    for row in as_type(rows, list):
        at = as_count(with_fields(row, "constraint label")["constraint"])
        expect(at < len(model.constraints), "a label is not of a constraint")
        expect(at not in labels, "a constraint has two labels")
        labels[at] = as_type(row["label"], str)
    return tuple(labels.items())


def _groups(rows: Json, constraints: int) -> tuple[tuple[int, ...], ...]:
    groups = [[as_counts(run) for run in as_type(group, list)] for group in as_type(rows, list)]
    runs = [run for group in groups for run in group]
    expect(all(len(run) == 3 for run in runs), "a run must be [first, count, stride]")
    expect(sum(run[1] for run in runs) <= constraints, "it names too many constraints")
    return tuple(tuple(a + k * d for a, n, d in group for k in range(n)) for group in groups)
