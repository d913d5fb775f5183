"""Look into one model's search, and into the expansion of its calls."""

from contextlib import suppress
from dataclasses import dataclass

from ..problems.arguments import require_search_arguments
from ..problems.problem import Problem
from ..rewrite.derive import Derivation, Refusal
from ..rewrite.engine.pricing import Choice, as_dot, choice_of
from ..rewrite.expand import Expanded
from ..rewrite.search.effort import Limits
from ..rewrite.search.tracing import Run, run_of
from ..rewrite.strategy import derive
from ..rules.built_in import PROBLEM_RULES
from ..rules.declaring.atom import Graph
from ..rules.declaring.slips import quoted
from ..rules.library import Library
from ..terms.errors import DCPError, ModelError
from ..terms.printing.names import InUse
from ..terms.term import Term


@dataclass(frozen=True, repr=False)
class Trace:
    """The result of `trace`. Print it for a summary.

    Attributes:
        accepted: Whether the model was shown convex.
        runs: A `Run` for each objective or constraint that needed rewriting.
        egglog: The program that ran, in egglog's own language.
        expansions: The `Choice` of a graph implementation for each call.
        fault: Why expansion stopped, or None.
        transformations: The names of the transformations of the whole problem that were needed,
            such as "calculus" or "log-log".
    """

    accepted: bool
    runs: tuple[Run, ...]
    egglog: str
    expansions: tuple[Choice, ...] = ()
    fault: str | None = None
    transformations: tuple[str, ...] = ()

    @property
    def dot(self) -> str:
        """The expansions and their prices, for Graphviz."""
        return as_dot(self.expansions)

    def __repr__(self) -> str:
        lines = ["accepted" if self.accepted else "refused"]
        if self.transformations:
            lines[0] += f" by {', '.join(self.transformations)}"
        lines += map(repr, (*self.runs, *self.expansions))
        if self.fault:
            lines.append(f"not expanded: {self.fault}")
        return "\n".join(lines)


def trace(
    problem: Problem,
    rules: Library | None = None,
    limits: Limits | None = None,
    *,
    cone: str | None = None,
) -> Trace:
    """Rewrite and expand a problem again, and record what the search does.

    Args:
        problem: The problem to trace. It is not changed or solved.
        rules: The library to use in place of the problem's own.
        limits: The `Limits` to use in place of the problem's own.
        cone: The most general cone class allowed, as for `Problem.solve`.
    """
    if not isinstance(problem, Problem):
        raise ModelError(
            "trace takes a Problem, such as cx.Problem(cx.Minimize(expression)) or "
            f"research.corpus()[name], not {quoted(problem)}"
        )
    require_search_arguments(rules, limits)
    library = rules or problem._prover.library
    library = (library if cone is None else library._limited(cone)).recording()
    runs: list[Run] = []
    found = None
    with InUse(problem._names):
        with suppress(Refusal, DCPError):
            found = derive(
                problem._model,
                library,
                limits or problem._prover.limits,
                lambda s: runs.append(run_of(s)),
            )
        expansions, fault = _expansions(found, library) if found else ((), None)
    applied = tuple(step.rule for step in found.preparation) if found else ()
    transformations = tuple(name for name in applied if name in PROBLEM_RULES)
    assert library.transcripts is not None
    # The ruleset's templates, the saturations and the graphs run in e-graphs of their own.
    scopes = ("\n".join(["(push)", *commands, "(pop)"]) for commands in library.transcripts)
    return Trace(
        found is not None, tuple(runs), "\n".join(scopes), expansions, fault, transformations
    )


def _expansions(found: Derivation, library: Library) -> tuple[tuple[Choice, ...], str | None]:
    if any(parameter.attr.value is None for parameter in found.written.parameters):
        return (), "a parameter has no value"
    choices: list[Choice] = []

    def observe(call: Term, graphs: tuple[Graph, ...], in_objective: bool) -> None:
        choices.append(choice_of(call, graphs, in_objective, library))

    try:
        Expanded(found, observe=observe)
    except (DCPError, ModelError) as error:
        return tuple(choices), str(error)
    return tuple(choices), None
