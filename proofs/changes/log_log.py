"""The change that makes a log-log convex program convex."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.table import Array
from ...terms.term import VARIABLES, Term, apply, make, symbols, walk
from ..format.model import Model, Reading
from .change import CLAIM
from .logarithms import Logarithms, has_plain_attributes, logarithm_of


class LogLog(Logarithms):
    """The variables change as in `Logarithms`, and statements take their logarithms, call by call.

    So the new problem needs no search, however deep its terms are.
    """

    rule = "log-log"
    cites = (Logarithms.rule,)
    keeps_calls = False
    is_direct = True

    @classmethod
    def can_take(cls, variable: Term, reading: Reading) -> bool:
        if not has_plain_attributes(variable):
            return False
        from .log_space.positivity import Positivity

        return Positivity.of(reading).shows(variable)

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        ranges = reading.ranges_in_domain
        blamed = [symbol for symbol in symbols([refused]) if not symbol.fixed]
        if any(ranges.shows("nonneg", v) and cls.can_take(v, reading) for v in blamed):
            positive = tuple(v for v in reading.variables if cls.can_take(v, reading))
            yield Step(cls.rule, CLAIM, positive, introduces=tuple(map(logarithm_of, positive)))

    @classmethod
    def of_all_variables(cls, model: Model) -> "LogLog | None":
        """The change, if each variable that is not an integer is positive."""
        if model.holds_complex:
            return None
        reading = Reading.of(model)
        real = tuple(v for v in reading.variables if not np.all(v.attr.integer))
        if not all(cls.can_take(v, reading) for v in real):
            return None
        return cls(Step(cls.rule, CLAIM, real, introduces=tuple(map(logarithm_of, real))), model)

    @classmethod
    def is_promising(cls, reading: Reading, statement: Term) -> bool:
        return False  # `Logarithms` speaks for both

    def new_problem(self) -> Model:
        from .log_space.positivity import Positivity
        from .log_space.signs import with_signs_outside
        from .log_space.statements import restated
        from .log_space.translation import LogSpace

        before = with_signs_outside(unstacked(self.before))
        reading = Reading(before, before.like_constraints(), sums=False)
        space = LogSpace(before.roots, self.replacements, Positivity(reading))
        self._restated = [restated(constraint, space) for constraint in before.constraints]
        objective = None if before.objective is None else restated(before.objective, space)
        new = Model(objective and objective.statement, tuple(r.statement for r in self._restated))
        # A variable that is only compared with zero must still get a value.
        left = set(symbols(new.roots))
        variables = (self.replacements.get(v, v) for v in reading.variables)
        idle = (apply(ops.MUL, (ops.ZERO, v)) for v in variables if v not in left)
        held = tuple(make(ops.LE, (zero, ops.ONE)) for zero in idle)
        return Model(new.objective, new.constraints + held)

    def multiplier(
        self, position: int, new: Mapping[int, Array | None], point: Values
    ) -> Array | None:
        return self._restated[position].multiplier(new[position], point)


CHANGE = LogLog


def unstacked(model: Model) -> Model:
    """With no leaf that stands for several variables, of which only some may change."""
    stacks = [term for term in walk(model.roots) if term.op is VARIABLES]
    joined = {s: ops.reshape(ops.balanced(ops.JOIN, s.attr), s.shape) for s in stacks}
    return model.replacing(joined) if joined else model
