"""What a change of the whole problem must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import ClassVar

from ...rules.rewrites.step import Step
from ...terms.evaluation.evaluate import Values
from ...terms.intervals import Interval
from ...terms.table import Array
from ...terms.term import Term
from ..format.model import Model, Reading

CLAIM = "substitutes"  # of the step of every change; the step's rule says which change it is
Words = tuple[str | Term, ...]


class Change(ABC):
    """A subclass is a kind of change, and an instance is that change made to one problem.

    An instance is built from its step alone, by the search and by the checker alike. The step's
    `terms` are what gives way, and it `introduces` every new variable. The new objective has the
    sense of the old, and the same value at corresponding points.
    """

    rule: ClassVar[str]
    cites: ClassVar[tuple[str, ...]] = ()  # a library without these rules lacks this one too
    # Whether each call survives with only its arguments changed, and so keeps its own domain.
    keeps_calls: ClassVar[bool] = False
    # Whether the new constraints rest on the bounds of the variables in the step's terms.
    relies_on_bounds: ClassVar[bool] = False
    is_blamed: ClassVar[bool] = False  # whether a refusal speaks of the new problem, not the old
    is_direct: ClassVar[bool] = False  # whether the new problem must be valid with no search
    is_last_resort: ClassVar[bool] = False  # then it has a `resort`, and no candidates
    is_exported: ClassVar[bool] = True  # if not, an exported program is derived without it
    proved_calls: Sequence[Term] = ()  # of atoms whose curvature the step itself proves
    file_note: ClassVar[str]  # tells the reader of an exported file what the new columns are

    def __init__(self, step: Step, before: Model) -> None:
        self.step, self.before = step, before
        self.after = self.new_problem()

    # When it applies.

    @classmethod
    def required(cls, model: Model) -> Step | None:
        """The step to take before deriving, if the model means nothing to the rules without it."""
        return None

    @classmethod
    def preferred(cls, reading: Reading, cone: str | None) -> Step | None:
        """For a model with integers: a step to try first, as its problem is faster to solve."""
        return None

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        """The steps to try, in order, once a statement has been refused."""
        return iter(())

    @classmethod
    def resort(cls, reading: Reading) -> Step | None:
        """The step to take once the other changes and a quick search have failed."""
        return None

    @classmethod
    def is_promising(cls, reading: Reading, statement: Term) -> bool:
        """Whether the candidates should get their turn before a long search does."""
        return False

    def sequel(self) -> list["Change"]:
        """For a direct change: those that it prepares for, which are made before the next try."""
        return []

    # The check, and the new problem.

    @classmethod
    @abstractmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        """Why a step, which may be forged, does not give an equivalent problem; or None."""

    @abstractmethod
    def new_problem(self) -> Model:
        """What `self.step` makes of `self.before`."""

    def successors(self, position: int) -> Sequence[int]:
        """The positions of the new constraints that state an old one. The rest were added."""
        return (position,)

    # The way back. A `point` has a value for each variable of the new problem.

    @abstractmethod
    def values(self, point: Values) -> Values:
        """The values of the variables that gave way."""

    @abstractmethod
    def radii(self, point: Values, moves: Values) -> Values:
        """How far those values can be off, if the new variables are off by at most `moves`."""

    def enclosures(self, boxes: Mapping[Term, Interval]) -> dict[Term, Interval]:
        """Bounds on those values, rounded outward. Any that are left out count as unknown."""
        return {}

    @abstractmethod
    def direction(self, ray: Values, point: Values | None) -> Values:
        """For the variables that gave way: nonzero in the entries that run away along a ray."""

    def multiplier(
        self, position: int, new: Mapping[int, Array | None], point: Values
    ) -> Array | None:
        """Of an old constraint, or None if it has none. `new` holds those of its successors."""
        (successor,) = self.successors(position)
        return new[successor]

    # Its wording. Renderings show unchecked steps too, so these two take the step itself.

    @classmethod
    @abstractmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        """What the step does, for a rendering of the proof."""

    @classmethod
    @abstractmethod
    def names(cls, step: Step, known: Mapping[Term, str]) -> dict[Term, str]:
        """Names for the new variables, from those of the old."""

    @abstractmethod
    def phrase(self) -> str:
        """What follows "the model is convex" in a verdict."""


class KeepsVariables(Change):
    """A change in which no variable gives way, so that no value has to be brought back."""

    def values(self, point: Values) -> Values:
        return {}

    def radii(self, point: Values, moves: Values) -> Values:
        return {}

    def direction(self, ray: Values, point: Values | None) -> Values:
        return {}

    @classmethod
    def names(cls, step: Step, known: Mapping[Term, str]) -> dict[Term, str]:
        return {}


class ReplacesVariables(Change):
    """A change in which some variables each give way to one that the step introduces."""

    prefix: ClassVar[str]  # of a new variable's name, before that of the old
    plural: ClassVar[str]  # what the new variables are, at the start of a sentence

    @classmethod
    def replaced_in(cls, step: Step) -> Sequence[Term]:
        return step.terms

    @property
    def replacements(self) -> dict[Term, Term]:
        """The new variable for each old one."""
        return dict(zip(self.replaced_in(self.step), self.step.introduces, strict=True))

    def direction(self, ray: Values, point: Values | None) -> Values:
        return {old: ray[new] for old, new in self.replacements.items()}

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        old, new = listed(cls.replaced_in(step)), listed(step.introduces)
        return f"{cls.plural} ", *new, " take the place of ", *old

    @classmethod
    def names(cls, step: Step, known: Mapping[Term, str]) -> dict[Term, str]:
        pairs = zip(cls.replaced_in(step), step.introduces, strict=False)
        return {new: f"{cls.prefix}_{known.get(old, '')}" for old, new in pairs}
