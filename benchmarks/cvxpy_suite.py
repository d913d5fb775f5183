"""How many of the solves in CVXPY's own tests give CVXPY's value through cvxegg.

    python benchmarks/cvxpy_suite.py LOG [pytest arguments]    run the tests, write LOG, summarise
    python benchmarks/cvxpy_suite.py LOG --summary             summarise an earlier run
    python benchmarks/cvxpy_suite.py LOG --assertions [...]    let the tests judge cvxegg's answers

Each call of `Problem.solve` that is not inside another is made twice with the test's arguments:
first after `cx.register_cvxpy(default=True)`, then by CVXPY. The test goes on with CVXPY's answer,
so it makes every solve that it would make alone. Where the values differ, CVXPY solves again with an
accurate solver and no options, as the referee. With --assertions the one line is all that is added.
CVXPY's tests need pytest and hypothesis.
"""

import json
import signal
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest

TESTS = Path(cp.__file__).parent / "tests"
SAME = 1e-4  # of max(1, |value|)
FEASIBLE = 1e-5  # of max(1, the largest entry of either side)
CPU_SECONDS = 30  # for one solve by cvxegg
Result = dict[str, Any]


class OutOfTime(BaseException):
    pass


def out_of_time(*_: Any) -> None:
    raise OutOfTime(f"over {CPU_SECONDS} s")


def result_of(problem: cp.Problem, solve: Callable[[], Any]) -> tuple[Result, Any]:
    """The log's entry, and what the call gave or raised."""
    started = time.process_time()
    try:
        outcome = solve()
        value = None if problem.value is None else float(np.real(problem.value))
        result: Result = {"status": problem.status, "value": value}
    except (Exception, OutOfTime) as error:
        outcome, result = error, {"error": type(error).__name__, "message": str(error)[:300]}
    return result | {"seconds": round(time.process_time() - started, 4)}, outcome


def worst_violation(problem: cp.Problem) -> float:
    """By CVXPY's own evaluation, of the constraints that it can evaluate without a solve."""
    kinds = cp.constraints.Inequality, cp.constraints.Equality, cp.NonNeg, cp.Zero, cp.PSD, cp.SOC
    if any(variable.value is None for variable in problem.variables()):
        return np.inf
    worst = 0.0
    for constraint in problem.constraints:
        if isinstance(constraint, cp.SOC) and constraint.args[1].is_complex():
            continue  # its residual drops the imaginary parts
        if isinstance(constraint, kinds) and constraint.size:
            try:
                size = max(1.0, *(abs(side.value).max() for side in constraint.args))
                worst = max(worst, float(np.max(constraint.violation()) / size))
            except Exception:  # CVXPY cannot evaluate all that it can solve
                continue
    return worst


def is_complete(result: Result) -> bool:
    return str(result.get("status")).removesuffix("_inaccurate") in (
        "optimal",
        "infeasible",
        "unbounded",
    )


def agree(first: Result, second: Result) -> bool:
    if not (is_complete(first) and is_complete(second)):
        return False
    statuses = {result["status"].removesuffix("_inaccurate") for result in (first, second)}
    if statuses != {"optimal"}:
        return len(statuses) == 1
    a, b = first["value"], second["value"]
    return a is not None and b is not None and (a == b or abs(a - b) <= SAME * max(1, abs(a)))


class Comparison:
    """The pytest plugin."""

    def __init__(self, log: Path) -> None:
        self._log, self._test, self._is_inside = log.open("w"), "collection", False
        self._solve = cp.Problem.solve

    def pytest_sessionstart(self) -> None:
        signal.signal(signal.SIGPROF, out_of_time)
        cp.Problem.solve = lambda problem, *args, **named: self._both(problem, args, named)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._test = nodeid

    def _both(self, problem: cp.Problem, args: tuple[Any, ...], named: dict[str, Any]) -> Any:
        if self._is_inside or named.get("method"):
            return self._solve(problem, *args, **named)
        self._is_inside = True
        try:
            entry = {"test": self._test, "arguments": repr((args, named))[:200]}
            entry |= {"nlp": bool(named.get("nlp")), "ours": self._ours(problem, args, named)}
            entry["theirs"], outcome = result_of(
                problem, lambda: self._solve(problem, *args, **named)
            )
            if is_complete(entry["ours"]) and not agree(entry["ours"], entry["theirs"]):
                entry["referee"] = self._referee(problem, named)
        finally:
            self._is_inside = False
        print(json.dumps(entry), file=self._log, flush=True)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _ours(self, problem: cp.Problem, args: tuple[Any, ...], named: dict[str, Any]) -> Result:
        with Untouched(problem):
            cx.register_cvxpy(default=True)
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
            result, _ = result_of(problem, lambda: self._solve(problem, *args, **named))
            signal.setitimer(signal.ITIMER_PROF, 0)
            cx.register_cvxpy(default=False)
            if result.get("status") == "optimal":
                result["violation"] = worst_violation(problem)
        return result

    def _referee(self, problem: cp.Problem, named: dict[str, Any]) -> Result:
        flags = {flag: True for flag in ("gp", "qcp") if named.get(flag)}
        with Untouched(problem):
            copy = cp.Problem(problem.objective, problem.constraints)
            solver = "SCIP" if copy.is_mixed_integer() else "CLARABEL"
            return result_of(copy, lambda: self._solve(copy, solver=solver, **flags))[0]


class Untouched(warnings.catch_warnings):
    """What happens inside leaves no warning, and no value on the problem or its parts."""

    def __init__(self, problem: cp.Problem) -> None:
        super().__init__()
        duals = [dual for c in problem.constraints for dual in c.dual_variables]
        self._values = [(leaf, leaf._value) for leaf in (*problem.variables(), *duals)]
        names = (
            "_status",
            "_value",
            "_solution",
            "_solver_stats",
            "_solve_time",
            "_compilation_time",
        )
        self._problem, self._results = problem, {name: getattr(problem, name) for name in names}

    def __enter__(self) -> None:
        super().__enter__()
        warnings.simplefilter("ignore")

    def __exit__(self, *exception: Any) -> None:
        for leaf, value in self._values:
            leaf._value = value
        vars(self._problem).update(self._results)
        super().__exit__(*exception)


def verdict(entry: Result) -> tuple[str, str]:
    """The group that a solve is counted in, and its outcome."""
    ours, theirs, referee = entry["ours"], entry["theirs"], entry.get("referee", {})
    group = "nlp=True" if entry["nlp"] else "CVXPY completes"
    if not is_complete(theirs):
        group = f"CVXPY gives {theirs.get('error') or theirs['status']}"
    if not is_complete(ours):
        return group, f"cvxegg gives {ours.get('error') or ours['status']}"
    if ours.get("violation", 0) > FEASIBLE:
        return group, "INFEASIBLE POINT"
    if agree(ours, theirs):
        is_checked = not ours["status"].endswith("_inaccurate")
        return group, "same value" if is_checked else "same value, with an _inaccurate status"
    if agree(ours, referee):
        return group, "the referee's value"
    if is_complete(theirs) or is_complete(referee):
        return group, "DIFFERENT VALUE"
    return group, "solved, with nothing to compare"


def summarise(log: Path) -> None:
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    if not entries:
        sys.exit(f"{log} holds no solve; see pytest's output")
    counts = Counter(map(verdict, entries))
    for entry in entries:
        group, outcome = verdict(entry)
        if outcome.isupper() or (group == "CVXPY completes" and outcome.startswith("cvxegg")):
            print(entry["test"], outcome, sep=": ")
            for side in ("ours", "theirs", "referee"):
                print(f"    {side}: {entry.get(side)}")
    for group in sorted({group for group, _ in counts}):
        total = sum(count for (other, _), count in counts.items() if other == group)
        print(f"{group}: {total}")
        for (other, outcome), count in counts.most_common():
            if other == group:
                print(f"    {count:5}  {count / total:7.2%}  {outcome}")
    both = [entry for entry in entries if verdict(entry)[0] == "CVXPY completes"]
    for side in ("ours", "theirs"):
        seconds = [entry[side]["seconds"] for entry in both] or [0]
        print(f"{side}: {sum(seconds):.0f} CPU seconds, median {np.median(seconds) * 1e3:.0f} ms")


def main(log: Path, *arguments: str) -> None:
    given = [a for a in arguments if a not in ("--summary", "--assertions")]
    tests = [] if any(str(TESTS) in argument for argument in given) else [str(TESTS)]
    config = log.with_name(f"{log.name}.ini")  # an empty one, so that no project's settings apply
    config.write_text("[pytest]\n")
    options = ["-q", "-p", "no:cacheprovider", f"--rootdir={TESTS}", "-c", str(config)]
    command = [*tests, *given, *options]
    if "--assertions" in arguments:
        cx.register_cvxpy(default=True)
        pytest.main([*command, f"--junitxml={log}"])
        return
    if "--summary" not in arguments:
        pytest.main(command, plugins=[Comparison(log)])
    summarise(log)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *sys.argv[2:])
