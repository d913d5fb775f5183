"""The size of a problem as it was written."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..terms.expressions.constraint import Constraint
from ..terms.expressions.leaves import Variable
from ..terms.operators import EQ, GE, GT, LE, LT


@dataclass(frozen=True)
class SizeMetrics:
    """How many scalar variables, equalities and inequalities. Cones and sets are not counted."""

    num_scalar_variables: int
    num_scalar_eq_constr: int
    num_scalar_leq_constr: int


def sizes_of(variables: Sequence[Variable], constraints: Sequence[Constraint]) -> SizeMetrics:
    return SizeMetrics(
        sum(variable.size for variable in variables),
        sum(c.size for c in constraints if c.term.op is EQ),
        sum(c.size for c in constraints if c.term.op in (LE, LT, GE, GT)),
    )
