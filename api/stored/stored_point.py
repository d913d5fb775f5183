"""Test the point of a format-1 certificate against the problem as written.

That format promised a point within a tolerance of every constraint, bounds included, so it is
held to that promise and not to the test of a new answer.
"""

import numpy as np

from ..modelling.objectives import Minimize
from ..problems.problem import Problem
from ..proofs.check.answers.uncertainty import values_on_closure
from ..proofs.format.model import Model, Reading
from ..rules.atoms.piecewise import abs as absolute
from ..rules.atoms.piecewise import max as largest
from ..rules.declaring.sets import MEMBER, TUPLE, Set
from ..rules.library import Library
from ..rules.ranges.domains import domains_in
from ..terms import operators as ops
from ..terms.evaluation.evaluate import Values, magnitudes
from ..terms.expressions.constraint import DISTANCES
from ..terms.expressions.leaves import Variable
from ..terms.printing.text import show
from ..terms.table import Array, dense
from ..terms.term import Term, data, make

# A statement may be off by this share of its terms, or of 1, plus what moving each variable by
# this share changes.
TOLERANCE = 1e-5


def fault_at_stored_point(
    model: Model, point: Values, value: float | None, library: Library
) -> str | None:
    """What the point breaks, or None. If `value` is given, the objective must have it."""
    for variable, x in point.items():
        if not _meets_attributes(variable, x):
            return f"{show(variable)} breaks its attributes"
    statements = Reading.of(model).statements
    domains = [condition for _, condition in domains_in(statements)]
    for statement in dict.fromkeys([*statements, *domains]):
        if statement.op.sort == "objective":
            holds = value is None or _is_small(
                make(ops.SUB, (statement.args[0], data(value))), point, either_way=True
            )
        elif statement.op in ops.COMPARISONS and statement.op is not ops.NE:
            holds = _is_small(ops.excess(statement), point, either_way=statement.op is ops.EQ)
        elif statement.op is MEMBER:
            holds = _is_near_set(statement, point, library)
        elif statement.op in DISTANCES:
            holds = _is_near_cone(statement, point)
        else:
            continue  # a divisor or an open domain, whose closure was solved
        if not holds:
            is_objective = statement.op.sort == "objective"
            return f"the value is not {value}" if is_objective else f"{show(statement, 80)} fails"
    return None


def _room(*arrays: Array) -> float:
    return TOLERANCE * max(float(np.abs(array).max(initial=1.0)) for array in arrays)


def _meets_attributes(variable: Term, x: Array) -> bool:
    symbol = variable.attr
    beyond = np.maximum(symbol.lower - x, x - symbol.upper)
    fraction = np.where(symbol.integer, np.abs(x - np.round(x)), 0.0)
    if np.any(beyond > TOLERANCE * (1 + np.abs(x))) or np.any(fraction > TOLERANCE):
        return False
    if symbol.structure == "diag":
        return bool(np.all(np.abs(x - np.diag(np.diag(x))) <= _room(x)))
    if symbol.structure in ("PSD", "NSD"):
        return bool(np.all(np.linalg.eigvalsh(x if symbol.structure == "PSD" else -x) >= -_room(x)))
    return True


def _is_small(excess: Term, point: Values, either_way: bool) -> bool:
    values = values_on_closure([excess], point)
    found, size = dense(values[excess]), dense(magnitudes([excess], values)[excess])
    nearby = [
        _values([excess], {v: x + way * (1 + np.abs(x)) for v, x in point.items()})[0]
        for way in (TOLERANCE, -TOLERANCE)
    ]
    found = np.where(np.isnan(found), nearby[0], found)  # 0/0 is read as a limit
    room = TOLERANCE * (1 + _finite(size)) + np.maximum(*(_finite(abs(n - found)) for n in nearby))
    return bool(np.all((np.abs(found) if either_way else found) <= room))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _values(terms: list[Term], point: Values) -> list[Array]:
    values = values_on_closure(terms, point)
    return [dense(values[term]) for term in terms]


def _is_near_cone(statement: Term, point: Values) -> bool:
    arguments = _values(list(statement.args), point)
    at_point = make(statement.op, tuple(map(data, arguments)), statement.attr)
    return bool(np.all(DISTANCES[statement.op](at_point) <= _room(*arguments)))


def _is_near_set(statement: Term, point: Values, library: Library) -> bool:
    """Membership of a sum or an image of sets can be told only by finding the nearest member."""
    element, set_ = statement.args
    parts = []
    while element.op is TUPLE:
        parts.append(element.args[0])
        element = element.args[1]
    values = _values([*parts, element], point)
    member = [Variable(value.shape) for value in values]
    distance = sum(largest(absolute(z - value)) for z, value in zip(member, values, strict=True))
    nearest = Problem(Minimize(distance), [Set(set_).contains(*member)], rules=library)
    found = nearest.solve()
    return nearest.status == "optimal" and found is not None and found <= _room(*values)
