"""Look into one model's search."""

from contextlib import suppress
from dataclasses import dataclass

from ..problems.problem import Problem
from ..rewrite.derive import Refusal, derive
from ..rewrite.search.effort import Limits
from ..rewrite.search.tracing import Run, run_of
from ..rules.library import Library
from ..terms.errors import DCPError


@dataclass(frozen=True, repr=False)
class Trace:
    """`runs` has one saturation for each statement that needed one. `egglog` is the program that
    ran, in egglog's own language."""

    accepted: bool
    runs: tuple[Run, ...]
    egglog: str

    def __repr__(self) -> str:
        return "\n".join(["accepted" if self.accepted else "refused", *map(repr, self.runs)])


def trace(problem: Problem, rules: Library | None = None, limits: Limits | None = None) -> Trace:
    """Derive a problem afresh, by its own library and limits unless others are given."""
    library = (rules or problem._prover.library).recording()
    runs: list[Run] = []
    accepted = False
    with suppress(Refusal, DCPError):
        derive(
            problem._model,
            library,
            limits or problem._prover.limits,
            lambda s: runs.append(run_of(s)),
        )
        accepted = True
    assert library.transcripts is not None
    # The ruleset's templates and the saturations run in e-graphs of their own.
    scopes = ("\n".join(["(push)", *commands, "(pop)"]) for commands in library.transcripts)
    return Trace(accepted, tuple(runs), "\n".join(scopes))
