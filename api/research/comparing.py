"""Compare two libraries on many models."""

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from ..pipeline.compiled import Compiled
from ..problems.problem import Problem
from ..rewrite.derive import Refusal, derive
from ..rewrite.search.effort import Limits
from ..rules.library import Library
from ..rules.rewrites.step import in_order
from ..terms.errors import DCPError


@dataclass(frozen=True)
class Result:
    """How one model fared. `cone_class` is None if it was refused, and "accepted" if its
    parameters have no values to compile with."""

    cone_class: str | None
    nodes: int
    seconds: float
    rules: frozenset[str]


@dataclass(frozen=True, repr=False)
class Comparison:
    """`results` has each model's Result under the first library and under the second."""

    results: dict[str, tuple[Result, Result]]
    unneeded: tuple[str, ...]  # the second library's rewrites that no proof used

    @property
    def gained(self) -> list[str]:
        return [
            name
            for name, (old, new) in self.results.items()
            if new.cone_class and not old.cone_class
        ]

    @property
    def lost(self) -> list[str]:
        return [
            name
            for name, (old, new) in self.results.items()
            if old.cone_class and not new.cone_class
        ]

    def __repr__(self) -> str:
        width = max(map(len, ["model", *self.results])) + 2
        lines = [f"{'model':<{width}}{'cone class':>20}{'nodes':>14}{'ms':>14}"]
        for name, pair in self.results.items():
            cones, nodes, times = (
                " / ".join(map(cell, pair))
                for cell in (
                    lambda r: r.cone_class or "refused",
                    lambda r: str(r.nodes),
                    lambda r: f"{r.seconds * 1e3:.0f}",
                )
            )
            lines.append(f"{name:<{width}}{cones:>20}{nodes:>14}{times:>14}")
        lines += [
            f"gained: {', '.join(self.gained) or 'none'}",
            f"lost: {', '.join(self.lost) or 'none'}",
        ]
        return "\n".join([*lines, f"{len(self.unneeded)} rewrites were never needed"])


def compare(
    corpus: Mapping[str, Problem] | Iterable[Problem],
    first: Library,
    second: Library,
    limits: Limits | None = None,
) -> Comparison:
    """Derive and compile each model under two libraries. Times include loading rules."""
    named = corpus if isinstance(corpus, Mapping) else {str(at): p for at, p in enumerate(corpus)}
    results = {
        name: (_result(p, first, limits), _result(p, second, limits)) for name, p in named.items()
    }
    used = frozenset().union(*(new.rules for _, new in results.values()))
    return Comparison(results, tuple(name for name in second.rewrites if name not in used))


def _result(problem: Problem, library: Library, limits: Limits | None) -> Result:
    sizes: list[int] = []
    start, cone_class, rules = time.perf_counter(), None, frozenset[str]()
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
    return Result(cone_class, sum(sizes), time.perf_counter() - start, rules)
