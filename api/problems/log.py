"""What `solve(verbose=True)` prints around the solvers' own output."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from ..canon.program import Program
from ..pipeline.solution import SolverStats

_UNTIMED = nullcontext()


class Log:
    """The stages of one solve. Unless it is verbose, it does nothing."""

    def __init__(self, is_verbose: bool) -> None:
        self._is_verbose = is_verbose
        self._seconds: dict[str, float] = {}

    def stage(self, name: str) -> AbstractContextManager[None]:
        return self._timed(name) if self._is_verbose else _UNTIMED

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        _say(f"{name} ...")
        start = time.perf_counter()
        try:
            yield
        except BaseException as error:
            _say(f"stopped by {type(error).__name__} after {time.perf_counter() - start:.3f} s")
            raise
        self._seconds[name] = time.perf_counter() - start

    def program(self, program: Program) -> None:
        if not self._is_verbose:
            return
        kind, variables = program.cone_class.upper(), f"variables {program.c.size}"
        if program.integer.any():
            kind = f"mixed-integer {kind}"
            variables += f" ({program.integer.sum()} integer)"
        _say(f"  {kind}: {variables}, rows {program.b.size}, nonzeros {program.A.nnz}")

    def result(self, status: str | None, value: float | None, stats: SolverStats | None) -> None:
        """The solvers report on a reformulated program, so the user's problem has the last word."""
        if not self._is_verbose or stats is None:
            return
        _say("summary")
        times = {**self._seconds, "total": sum(self._seconds.values())}
        width = max(map(len, times))
        for name, seconds in times.items():
            _say(f"  {name:<{width}}  {seconds:.3f} s")
        for note in stats.notes:
            _say(f"note: {note}")
        _say(f"solver: {stats.solver_name}")
        _say(f"status: {status}")
        _say(f"value: {'none' if value is None else format(value, '.10g')}")


def _say(line: str) -> None:
    _flush_c_streams()
    print(f"(cvxegg) {line}", flush=True)


def _flush_c_streams() -> None:
    """In a pipe or a file, what a solver printed from C would otherwise come after our lines."""
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
