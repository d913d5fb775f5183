"""Solve one problem at many values of its parameters."""

import copy
import math
import sys
import threading
import uuid
from collections import ChainMap, Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..solvers.running.interrupts import stoppable
from ..solvers.running.progress import progress as progress_bar
from ..terms.errors import ModelError, warn
from ..terms.expressions.labels import OF_VALUES, labels_of
from ..terms.expressions.leaves import Parameter, Variable
from .problem import Problem

Point = dict[int, Any]  # values, by the parameter's position in the problem
_MOST_CHUNKS = 128  # each carries the model to a worker
_WORKER = threading.local()


@dataclass(frozen=True, eq=False)
class SweepResult:
    """The result at one point of a sweep.

    Attributes:
        parameters: The parameters' values, by name.
        status: The problem's status; "error" if the point failed; or "cancelled" after Ctrl-C.
        value: The optimal value, or None.
        variables: The variables' values, by name.
        error: Why the point failed, or None.
    """

    parameters: dict[str, Any]
    status: str
    value: float | None = None
    variables: dict[str, Any] = field(default_factory=dict)
    error: str | None = None


class _Solved(NamedTuple):
    status: str
    value: float | None = None
    values: Sequence[Any] = ()
    error: str | None = None


def _failure(error: BaseException) -> _Solved:
    return _Solved("error", error=f"{type(error).__name__}: {error}")


class _Job:
    """What a worker needs. A copy of it is a problem with parameters and variables of its own."""

    def __init__(self, problem: Problem, options: dict[str, Any]) -> None:
        self.key, self.problem, self.options = uuid.uuid4().hex, problem, options
        self.parameters, self.variables = problem.parameters(), problem.variables()
        self.defaults = [parameter.value for parameter in self.parameters]
        self._changed: set[int] = set()

    def solve(self, point: Point) -> _Solved:
        self._changed.update(point)
        try:
            for at in sorted(self._changed):
                self.parameters[at].value = point.get(at, self.defaults[at])
            value = self.problem.solve(**self.options)
        except Exception as error:
            return _failure(error)
        values = [copy.copy(variable.value) for variable in self.variables]
        return _Solved(str(self.problem.status), value, values)


def _solve_chunk(job: _Job, points: list[Point], _ticket: str) -> list[_Solved]:
    """Each thread keeps its copy of the latest job, and so compiles once for all its chunks."""
    if getattr(_WORKER, "key", None) != job.key:
        _WORKER.job, _WORKER.key = copy.deepcopy(job), job.key
    outcomes = []
    with suppress(KeyboardInterrupt):  # the short list tells of it, and keeps what was done
        for point in points:
            outcomes.append(_WORKER.job.solve(point))
    return outcomes


def sweep(
    problem: Problem,
    points: Iterable[Mapping[Any, Any]] | Mapping[Any, Iterable[Any]],
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **solve_options: Any,
) -> list[SweepResult]:
    """Solve a copy of a problem at many values of its parameters.

    Args:
        problem: The problem, which keeps its own values and its last solution.
        points: Mappings from parameters, or their names, to values; or one mapping to equally long
            sequences of values. A parameter that a point omits keeps its current value.
        executor: A `concurrent.futures` executor, to solve the points in parallel.
        progress: Whether to show a progress bar. By default there is one on a terminal.
        **solve_options: Keywords for `Problem.solve`.

    Returns:
        A `SweepResult` for each point, in order.
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"sweep takes a cvxegg Problem, not {type(problem)}; see from_cvxpy")
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError("executor must be a concurrent.futures one; for Dask, get_executor()")
    parameters = problem.parameters()
    given = list(_read(_zipped(points) if isinstance(points, Mapping) else points, parameters))
    if "pandas" in sys.modules:
        _warn_of_orders(problem, parameters, points, given)
    job = copy.deepcopy(_Job(problem, solve_options))
    solved: dict[int, _Solved] = {}
    try:
        with progress_bar("sweep", len(given), bool(progress), progress is False) as bar:
            if executor is None:
                _solve_in_turn(job, given, solved, bar)
            else:
                _distribute(job, given, executor, solved, bar)
    except KeyboardInterrupt:
        warn(f"the sweep was interrupted after {len(solved)} of {len(given)} points")

    parameter_names, variable_names = _names(parameters), _names(problem.variables())
    results = []
    for at, point in enumerate(given):
        status, value, values, error = solved.get(at, _Solved("cancelled"))
        named = {parameter_names[position]: point[position] for position in point}
        variables = dict(zip(variable_names, values, strict=False))
        results.append(SweepResult(named, status, value, variables, error))
    return results


def _warn_of_orders(
    problem: Problem, parameters: list[Parameter], points: Any, given: list[Point]
) -> None:
    """The copy that is solved has no pandas labels, so they are compared here."""
    tables = points if isinstance(points, Mapping) and given else {}
    rows = {key: table.iloc[0] for key, table in tables.items() if hasattr(table, "columns")}
    (of_rows,) = _read([rows], parameters)
    for point in given:
        labels = {parameters[at].term: labels_of(v) or () for at, v in (point | of_rows).items()}
        if messages := problem._alignment.mismatches(ChainMap(labels, OF_VALUES)):
            warn(messages[0])
            return


def _solve_in_turn(job: _Job, points: list[Point], solved: dict[int, _Solved], bar: Any) -> None:
    """What a signal handler raises is no failure of a point, so it ends the sweep."""
    with stoppable(defers=False) as handler_raised:
        for at, point in enumerate(points):
            outcome = job.solve(point)
            if handler_raised():
                return
            solved[at] = outcome
            bar.update()


def _distribute(
    job: _Job, points: list[Point], executor: Executor, solved: dict[int, _Solved], bar: Any
) -> None:
    pending: dict[Future[list[_Solved]], range] = {}

    def submit(chunk: range) -> None:
        ticket = uuid.uuid4().hex  # or Dask answers a second try with the failure of the first
        try:
            future = executor.submit(_solve_chunk, job, [points[at] for at in chunk], ticket)
            pending[future] = chunk
        except Exception as error:  # a broken pool takes no more work
            record(chunk, [_failure(error)] * len(chunk))

    def record(chunk: range, outcomes: list[_Solved]) -> None:
        solved.update(zip(chunk, outcomes, strict=False))
        bar.update(len(outcomes))

    def collect() -> Iterator[tuple[range, Exception]]:
        """Wait for all that is pending, and give the chunks that were lost."""
        while pending:
            # Waking now and then lets Ctrl-C through, and finds work that was cancelled elsewhere.
            wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
                try:
                    record(pending[future], future.result())
                except Exception as error:
                    yield pending[future], error
                else:
                    if len(future.result()) < len(pending[future]):
                        raise KeyboardInterrupt
                del pending[future]

    size = max(1, math.ceil(len(points) / _MOST_CHUNKS))
    try:
        for start in range(0, len(points), size):
            submit(range(start, min(start + size, len(points))))
        # A worker that dies takes other points with it, so each of them is tried again by itself.
        for at in [at for chunk, _ in collect() for at in chunk]:
            submit(range(at, at + 1))
            for chunk, error in collect():
                record(chunk, [_failure(error)])
    finally:
        running = [future for future in pending if not future.cancel()]
        with suppress(KeyboardInterrupt):  # a second Ctrl-C gives up the chunks under way
            wait(running)
        for future, chunk in pending.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                record(chunk, future.result())


def _zipped(columns: Mapping[Any, Any]) -> list[dict[Any, Any]]:
    try:
        # Iterating over a DataFrame would give its column labels.
        lists = [list(v.to_numpy() if hasattr(v, "columns") else v) for v in columns.values()]
    except TypeError:
        raise ModelError(
            "a single mapping must give a sequence of values for each parameter; "
            "put one point in a list"
        ) from None
    if len({len(values) for values in lists}) > 1:
        counts = ", ".join(f"{len(v)} for {key}" for key, v in zip(columns, lists, strict=True))
        raise ModelError(f"the parameters need equally many values, not {counts}")
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]


def _read(points: Any, parameters: list[Parameter]) -> Iterator[Point]:
    if not isinstance(points, Iterable):
        raise ModelError("points must be a list of mappings from parameters to values")
    positions: dict[Any, list[int]] = {}
    for at, parameter in enumerate(parameters):
        for key in (parameter.name(), parameter.term):
            positions.setdefault(key, []).append(at)
    for number, point in enumerate(points):
        if not isinstance(point, Mapping):
            kind = type(point).__name__
            raise ModelError(f"point {number} is a {kind}, not a mapping of parameters to values")
        read: Point = {}
        for key, value in point.items():
            found = positions.get(key.term if isinstance(key, Parameter) else key, [])
            if not found:
                known = ", ".join(parameter.name() for parameter in parameters[:20]) or "none"
                fix = "" if isinstance(key, str) else "; name it, or give the problem's own object"
                raise ModelError(f"{key} is not a parameter of the problem, which has {known}{fix}")
            if len(found) > 1:
                raise ModelError(f"several parameters are named {key}; give the Parameter itself")
            if found[0] in read:
                raise ModelError(f"point {number} gives {key} twice")
            read[found[0]] = copy.copy(value)  # a generator may refill one array
        yield read


def _names(leaves: Sequence[Parameter | Variable]) -> list[str]:
    """A repeated name gains a count, as in `x`, `x#2`, so that no value hides another."""
    seen: Counter[str] = Counter()
    names = []
    for name in (leaf.name() for leaf in leaves):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return names
