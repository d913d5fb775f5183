"""Compare two libraries on many models."""

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from timeit import timeit

from ..pipeline.compiled import Compiled
from ..problems.arguments import require_search_arguments
from ..problems.problem import Problem
from ..rewrite.derive import Refusal
from ..rewrite.search.effort import Limits
from ..rewrite.strategy import derive
from ..rules.library import Library, require_library
from ..rules.rewrites.step import in_order
from ..solvers.running.progress import progress
from ..terms.errors import DCPError, ModelError


@dataclass(frozen=True)
class Result:
    """The result for one model with one library.

    Attributes:
        cone_class: That of its program; None if it was refused; or "accepted" if a parameter has
            no value to compile with.
        nodes: The total size of its e-graphs.
        seconds: The CPU time, without the loading of rules.
        rules: The names of the rules that its proof uses.
    """

    cone_class: str | None
    nodes: int
    seconds: float
    rules: frozenset[str]


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare`. Print it for a table.

    Attributes:
        results: For each model, its `Result` with the first library and with the second.
        unneeded: The second library's rewrites that no proof used.
    """

    results: dict[str, tuple[Result, Result]]
    unneeded: tuple[str, ...]  # the second library's rewrites that no proof used

    @property
    def gained(self) -> list[str]:
        """The models that only the second library accepts."""
        return [
            name
            for name, (old, new) in self.results.items()
            if new.cone_class and not old.cone_class
        ]

    @property
    def lost(self) -> list[str]:
        """The models that only the first library accepts."""
        return [
            name
            for name, (old, new) in self.results.items()
            if old.cone_class and not new.cone_class
        ]

    @property
    def changed(self) -> list[str]:
        """The models that were gained or lost, or whose cone class differs."""
        return [
            name for name, (old, new) in self.results.items() if old.cone_class != new.cone_class
        ]

    def table(self, names: Iterable[str]) -> str:
        """A row for each of these models, and the totals over all models."""
        rows = [("model", "cone class", "nodes", "ms")]
        for name in names:
            old, new = self.results[name]
            cones = f"{old.cone_class or 'refused'} / {new.cone_class or 'refused'}"
            rows.append((name, cones, *_costs([old], [new])))
        sides = [[pair[side] for pair in self.results.values()] for side in (0, 1)]
        accepted = " / ".join(str(sum(bool(r.cone_class) for r in side)) for side in sides)
        rows.append((f"all {len(self.results)}", f"{accepted} accepted", *_costs(*sides)))
        width = max(len(row[0]) for row in rows) + 2
        lines = [
            f"{name:<{width}}{cones:>20}{nodes:>16}{ms:>16}" for name, cones, nodes, ms in rows
        ]
        lines.append(f"gained: {', '.join(self.gained) or 'none'}")
        lines.append(f"lost: {', '.join(self.lost) or 'none'}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"{self.table(self.results)}\n{len(self.unneeded)} rewrites were never needed"


def _costs(*sides: list[Result]) -> tuple[str, str]:
    nodes = (str(sum(result.nodes for result in side)) for side in sides)
    times = (f"{1e3 * sum(result.seconds for result in side):.0f}" for side in sides)
    return " / ".join(nodes), " / ".join(times)


def compare(
    corpus: Mapping[str, Problem] | Iterable[Problem],
    first: Library,
    second: Library,
    limits: Limits | None = None,
) -> Comparison:
    """Rewrite and compile each model with two libraries, to see what a rule gains and costs.

    Convexity by calculus is turned off, as it would accept models that the rules do not.

    Args:
        corpus: A list or a dict of problems, such as `corpus()`.
        first: The library to compare against, such as `default_rules()`.
        second: The library with your changes.
        limits: The `Limits` to use in place of each problem's own.
    """
    named = _named(corpus)
    require_library("first", first)
    require_library("second", second)
    require_search_arguments(None, limits)
    first, second, results = first._lacking("calculus"), second._lacking("calculus"), {}
    with progress("comparing", len(named)) as bar:
        for name, problem in named.items():
            results[name] = (
                _once_loaded(problem, first, limits),
                _once_loaded(problem, second, limits),
            )
            bar.update()
    used = frozenset().union(*(new.rules for _, new in results.values()))
    return Comparison(results, tuple(name for name in second.rewrites if name not in used))


def _named(corpus: Mapping[str, Problem] | Iterable[Problem]) -> Mapping[str, Problem]:
    if not isinstance(corpus, Iterable):
        raise ModelError(
            "compare: corpus must be a list or a dict of problems, such as research.corpus(), "
            f"not {type(corpus).__name__}"
        )
    named = corpus if isinstance(corpus, Mapping) else {str(at): p for at, p in enumerate(corpus)}
    for name, problem in named.items():
        if not isinstance(problem, Problem):
            raise ModelError(f"compare: model {name} must be a Problem, not {problem!r}")
    return named


def _once_loaded(problem: Problem, library: Library, limits: Limits | None) -> Result:
    """Rules and modules load when a model first needs them, so only a second run is timed."""
    run = partial(_result, problem, library, limits)
    found = run()
    return replace(found, seconds=timeit(run, timer=time.process_time, number=1))


def _result(problem: Problem, library: Library, limits: Limits | None) -> Result:
    sizes: list[int] = []
    cone_class, rules = None, frozenset[str]()
    with suppress(Refusal, DCPError):
        found = derive(
            problem._model,
            library,
            limits or problem._prover.limits,
            lambda s: sizes.append(len(s.classes.nodes)),
        )
        has_values = all(p.attr.value is not None for p in found.written.parameters)
        cone_class = Compiled(found).program().cone_class if has_values else "accepted"
        rules = frozenset(step.rule for step in in_order(found.accounts))
    return Result(cone_class, sum(sizes), 0.0, rules)
