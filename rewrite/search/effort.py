"""Limits on the search, and its failure. They are apart from it since most models need no search."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...proofs.format.model import Reading
from ...rules.declaring.slips import Declaration, DeclarationError
from ...terms.errors import ModelError, warn
from ...terms.term import Term

if TYPE_CHECKING:
    from .saturation import Saturation

Observer = Callable[["Saturation"], object]


@dataclass(frozen=True)
class Limits:
    """Limits on the search that rewrites one objective or constraint.

    There is no limit on time, so the result is the same on any machine.

    Args:
        nodes: How many nodes the e-graph may gain beyond those of the statement itself.
        rounds: How many rounds of the simplifying rules run, before and after each widening.
        widenings: How many times the rules whose role is "widens" may run.
        cost: A function of an operator's name and cone class that gives the cost of one call, to
            choose among DCP forms. By default the cheapest cone class wins, then the smallest form.
    """

    nodes: int = 500
    rounds: int = 12
    widenings: int = 3
    cost: Callable[[str, str], float] | None = None

    def __post_init__(self) -> None:
        for name in ("nodes", "rounds", "widenings"):
            if not isinstance(getattr(self, name), int) or getattr(self, name) < 0:
                raise ModelError(f"the limit on {name} must be a whole number, and not negative")
        if self.cost is not None:
            try:
                Declaration("Limits").takes("cost", self.cost, ("name", "cone_class"))
            except DeclarationError as error:  # a model that needs no search never calls it
                warn(str(error))


@dataclass
class Effort:
    """How hard to try. Searches that fail leave less room for later ones, so a refusal is prompt."""

    limits: Limits
    wasted: int = 0  # nodes
    observe: Observer | None = None  # is shown each finished e-graph

    def keep_a_quarter(self) -> None:
        """Of the nodes that failed searches may waste."""
        self.wasted = 3 * self.limits.nodes // 2

    def keep_at_least_a_quarter(self) -> None:
        self.wasted = min(self.wasted, 3 * self.limits.nodes // 2)

    @property
    def is_spent(self) -> bool:
        return self.wasted > 2 * self.limits.nodes

    @property
    def nodes(self) -> int:
        return max(self.limits.nodes - self.wasted // 2, self.limits.nodes // 4)


@dataclass
class Pause:
    """A reason to leave a search unfinished, so that a change gets its turn first."""

    is_due: Callable[[Reading, Term], bool] = lambda reading, statement: False
    was_taken: bool = False  # then a refusal is not the last word

    def take(self, reading: Reading, statement: Term) -> bool:
        is_due = self.is_due(reading, statement)
        if is_due:
            self.was_taken = True
        return is_due


@dataclass(frozen=True)
class Pauses:
    for_candidates: Pause = field(default_factory=Pause)  # offered after the first widening
    for_resort: Pause = field(default_factory=Pause)  # offered once the search is long


NO_PAUSES = Pauses()


@dataclass
class NotFound(Exception):
    """No disciplined form was found."""

    limit: str | None = None  # the one that was reached, if any
    curvatures: dict[Term, set[str]] = field(default_factory=dict)  # shown of parts all the same
