"""A solved problem, as the command line prints it."""

import json
import math
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from .files.instances.named import NamedProblem
from .problems.problem import Problem
from .terms.errors import ModelError

_MOST_ENTRIES = 40


def as_json(problem: Problem) -> str:
    """JSON has no infinity, so an infeasible or unbounded problem's value is null."""
    value = problem.value
    return json.dumps(
        {
            "status": problem.status,
            "value": value if value is not None and math.isfinite(value) else None,
            "variables": {name: _plain(entries) for name, entries in _values(problem).items()},
        }
    )


def _values(problem: Problem) -> dict[str, Any]:
    if isinstance(problem, NamedProblem):
        return problem.var_dict.numbers()
    return {name: variable.value for name, variable in problem.var_dict.items()}


def _plain(entries: Any) -> Any:
    if np.iscomplexobj(entries):
        return {"real": _plain(entries.real), "imag": _plain(entries.imag)}
    return None if entries is None else np.asarray(entries).tolist()


def as_table(problem: Problem) -> str:
    assert problem.solver_stats is not None
    value = "none" if problem.value is None else f"{problem.value:.8g}"
    rows = [
        ("status", str(problem.status)),
        ("value", value),
        ("solver", problem.solver_stats.solver_name),
        ("", ""),
    ]
    values = {name: each for name, each in _values(problem).items() if each is not None}
    shown = _MOST_ENTRIES if isinstance(problem, NamedProblem) else len(values)
    for name, each in islice(values.items(), shown):
        entries, name = np.asarray(each), name if name.isprintable() else ascii(name)
        for index in islice(np.ndindex(entries.shape), _MOST_ENTRIES):
            place = f"[{','.join(str(at + 1) for at in index)}]" if index else ""
            rows.append((name + place, f"{entries[index]: .6g}".replace("j", "i")))
        if entries.size > _MOST_ENTRIES:
            rows.append((name, f"has {entries.size} entries; --json gives them all"))
    width = max(len(name) for name, _ in rows) + 2
    lines = [f"{name:<{width}}{text}".rstrip() for name, text in rows]
    if len(values) > shown:
        lines.append(f"and {len(values) - shown} more columns; --json gives them all")
    with suppress(ModelError):  # if there is nothing to diagnose
        lines.append(str(problem.diagnose()))
    return "\n".join(lines).rstrip()
