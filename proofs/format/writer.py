"""Write a certificate file. docs/certificate-format.md gives the format."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...rules.rewrites.step import Step
from ...terms.operators import TAKE
from ...terms.table import Array
from ...terms.term import DATA, PARAMETERS, VARIABLES, Term, walk
from .proof import Rationals
from .record import Json, LevelEvidence, Record
from .saving import is_stream, write_atomically

LARGEST_INLINE_ARRAY = 10_000


def write(certificate: Record, path: Path) -> None:
    # A stream has no folder for a data file.
    largest_inline = math.inf if is_stream(path) else LARGEST_INLINE_ARRAY
    writer = _Writer(certificate.parameter_values, largest_inline)
    document = writer.document(certificate)
    if writer.chunks:
        contents = b"".join(writer.chunks)
        document["data_file"] = f"cvxegg-{hashlib.sha256(contents).hexdigest()[:16]}.bin"
        data_file = path.resolve().with_name(document["data_file"])
        if data_file.is_symlink():
            data_file.unlink()  # the user did not name it, and the reader refuses one
        if not (data_file.is_file() and data_file.read_bytes() == contents):
            write_atomically(data_file, contents, like=path)
    write_atomically(path, f"{_as_lines(document)}\n".encode())


def _as_lines(value: Json, depth: int = 0) -> str:
    """JSON with one term or step to a line."""
    if isinstance(value, dict) and depth < 2:
        lines = [f"{json.dumps(key)}: {_as_lines(item, depth + 1)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + "\n}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(json.dumps(item, allow_nan=False) for item in value) + "\n]"
    return json.dumps(value, allow_nan=False)


def _number(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)


def _runs(members: Sequence[int]) -> list[list[int]]:
    """Positions as runs of [first, count, stride], so that a loop takes one."""
    runs: list[list[int]] = []
    for member in members:
        if runs and runs[-1][1] == 1:
            runs[-1][1:] = [2, member - runs[-1][0]]
        elif runs and member == runs[-1][0] + runs[-1][1] * runs[-1][2]:
            runs[-1][1] += 1
        else:
            runs.append([member, 1, 1])
    return runs


class _Writer:
    def __init__(self, parameter_values: dict[Term, Array], largest_inline: float) -> None:
        self._largest_inline = largest_inline
        self.chunks: list[bytes] = []
        self._offset = 0
        self._values = parameter_values
        self._numbers: dict[Term, int] = {}

    def document(self, certificate: Record) -> Json:
        model, steps, numbers = certificate.model, certificate.steps, self._numbers
        problem: Json = {
            "terms": self._terms(model.roots),
            "objective": None if model.objective is None else numbers[model.objective],
            "constraints": [numbers[constraint] for constraint in model.constraints],
        }
        has_names = certificate.format > 1
        if has_names and certificate.data_names:
            problem["names"] = [
                {"statement": at, "term": numbers[term], "name": name}
                for at, term, name in certificate.data_names
            ]
        if has_names and certificate.labels:
            problem["labels"] = [
                {"constraint": at, "label": text} for at, text in certificate.labels
            ]
        if has_names and certificate.entry_names:
            problem["entries"] = [
                {"constraint": owner, "names": names}
                if isinstance(owner, int)
                else {"variable": numbers[owner], "names": names}
                for owner, names in certificate.entry_names
            ]
        if has_names and certificate.first_index:
            problem["first_index"] = certificate.first_index
        derived = self._terms([term for step in steps for term in (*step.terms, *step.introduces)])
        position = {step: number for number, step in enumerate(steps)}
        document = {
            "format": certificate.format,
            "problem": problem,
            "terms": derived,
            "steps": [self._step(step, position) for step in steps],
            "program": certificate.program and self._program(certificate.program),
        }
        if certificate.assumes:
            document["assumes"] = certificate.assumes
        if certificate.answer:
            document["solution"] = self._solution(certificate.answer, certificate.value)
        if certificate.proof is not None:
            document["proof"] = {name: self._part(part) for name, part in certificate.proof.items()}
        if certificate.levels:
            document["levels"] = self._levels(certificate.levels, certificate.value)
        return document

    def _levels(self, levels: LevelEvidence, value: float | None) -> Json:
        fields: Json = {"status": levels.status, "level": levels.level}
        fields["value"] = None if value is None else _number(value)
        for name, point in (("point", levels.point), ("pole", levels.pole)):
            if point is not None:
                fields[name] = [[self._numbers[v], self._array(x)] for v, x in point.items()]
        for name, part in zip(("base", "bound"), levels.parts, strict=False):
            self._values, self._numbers = part.parameter_values, {}
            fields[name] = self.document(part)
        return {name: field for name, field in fields.items() if field is not None}

    def _part(self, part: Array | Rationals) -> Json:
        if not isinstance(part, Rationals):
            return self._array(part)
        # Hexadecimal takes linear time to read, however long the number.
        numerators = [f"{numerator:x}" for numerator in part.numerators]
        return {"numerators": numerators, "denominator": f"{part.denominator:x}"}

    def _terms(self, roots: list[Term]) -> list[Json]:
        rows = []
        for term in walk(roots, stop=self._numbers.__contains__):
            for part in (*(term.attr if term.op in (VARIABLES, PARAMETERS) else ()), term):
                if part not in self._numbers:
                    rows.append({"op": part.op.name, **self._fields(part)})
                    self._numbers[part] = len(self._numbers)
        return rows

    def _fields(self, term: Term) -> Json:
        if term.op is DATA:
            return {"value": self._array(term.attr.array)}
        if term.op in (VARIABLES, PARAMETERS):
            return {"members": [self._numbers[member] for member in term.attr]}
        if term.op.kind == "leaf":
            return self._symbol(term)
        fields: Json = {"args": [self._numbers[arg] for arg in term.args]}
        if term.op is TAKE:
            fields["positions"] = self._array(term.attr.array)
        elif term.attr is not None:
            fields["axes" if term.op.kind == "reduction" else "shape"] = list(term.attr)
        return fields

    def _symbol(self, term: Term) -> Json:
        symbol = term.attr
        fields = {"shape": list(symbol.shape)}
        for name, absent in (("lower", -np.inf), ("upper", np.inf), ("integer", False)):
            if np.any(getattr(symbol, name) != absent):
                fields[name] = self._array(np.asarray(getattr(symbol, name)))
        named = {"name": symbol.name, "strict": symbol.strict, "structure": symbol.structure}
        if term in self._values:
            named["value"] = self._array(self._values[term])
        return fields | {key: value for key, value in named.items() if value is not None}

    def _array(self, array: Array) -> Json:
        if sp.issparse(array):
            parts = {"indptr": array.indptr, "indices": array.indices, "entries": array.data}
            return {"shape": list(array.shape)} | {k: self._array(v) for k, v in parts.items()}
        shape, real = list(array.shape), array.dtype.kind == "f"
        if array.size <= self._largest_inline:
            values = array.ravel().tolist() if real else array.astype(int).ravel().tolist()
            return {"shape": shape, "values": [*map(_number, values)] if real else values}
        self.chunks.append(array.astype("<f8" if real else "<i4", copy=False).tobytes())
        self._offset += len(self.chunks[-1])
        return {"shape": shape, "offset": self._offset - len(self.chunks[-1])}

    def _step(self, step: Step, position: dict[Step, int]) -> Json:
        row = {
            "rule": step.rule,
            "claim": step.claim,
            "terms": [self._numbers[term] for term in step.terms],
            "premises": [position[premise] for premise in step.premises],
        }
        if step.introduces:
            row["introduces"] = [self._numbers[term] for term in step.introduces]
        if step.claim == "gathers":
            row["groups"] = [_runs(group) for group in step.groups]
        return row

    def _program(self, program: Program) -> Json:
        arrays = {
            name: getattr(program, name)
            for name in ("c", "P", "A", "b", "lower", "upper", "integer")
        }
        fields = {name: None if a is None else self._array(a) for name, a in arrays.items()}
        cones = {
            kind: each for kind, each in asdict(program.cones).items() if each or kind != "oracle"
        }
        return {"cones": cones, "offset": program.offset, **fields}

    def _solution(self, answer: Answer, value: float | None) -> Json:
        vectors = {"x": answer.x, "y": answer.y, "ray": answer.ray, "inside": answer.inside}
        vectors["strict"] = answer.strict
        return {
            "status": answer.status,
            "solver": answer.solver,
            "value": None if value is None else _number(value),
            **{name: self._array(vector) for name, vector in vectors.items() if vector is not None},
            **({"cuts": [*map(self._array, answer.cuts)]} if answer.cuts else {}),
        }
