"""A file's JSON and its plain values, each of which is tested as it is read."""

import json
import re
from pathlib import Path
from typing import Any

from ...terms.errors import CertificateError
from .record import Json


def contents(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise CertificateError(f"cannot read {path}: there is no such file")
        if path.stat().st_size > limit:
            raise CertificateError(f"{path.name} is over the limit of {limit // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise CertificateError(f"cannot read {path}: {error.strerror}") from None


def parsed(text: bytes, name: str) -> Json:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_no_constant)
    except RecursionError:
        raise CertificateError(f"{name} is nested too deeply to be a certificate") from None
    except ValueError as error:
        raise CertificateError(f"{name} is not valid JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Json]]) -> Json:
    fields = dict(pairs)
    expect(len(fields) == len(pairs), "an object has a key twice")
    return fields


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def expect(holds: object, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def as_type(value: Json, kind: type) -> Any:
    expect(type(value) is kind, f"{kind.__name__} expected, not {type(value).__name__}")
    return value


def with_fields(value: Json, required: str, optional: str = "") -> Json:
    missing = [name for name in required.split() if name not in as_type(value, dict)]
    expect(not missing, f"it lacks {', '.join(missing)}")
    extra = as_type(value, dict).keys() - {*required.split(), *optional.split()}
    expect(not extra, f"it has the unknown field {min(extra, default='')!r}")
    return value


def as_count(value: Json) -> int:
    expect(0 <= as_type(value, int) < 2**31, f"{value} is out of range")
    return int(value)


def as_counts(value: Json) -> tuple[int, ...]:
    return tuple(map(as_count, as_type(value, list)))


def as_real(value: Json) -> float:
    expect(type(value) in (int, float) or value in ("inf", "-inf"), "a number is expected")
    return float(value)


def as_whole(value: Json) -> int:
    expect(re.fullmatch("-?[0-9a-f]+", as_type(value, str)), "a hexadecimal integer is expected")
    return int(value, 16)


def earlier(items: list[Any], numbers: Json, what: str) -> tuple[Any, ...]:
    for number in as_counts(numbers):
        expect(number < len(items), f"it refers to {what} {number}, which does not come before it")
    return tuple(items[number] for number in numbers)
