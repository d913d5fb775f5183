"""What an MPS or LP file holds, and the problem that it states."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from ...modelling.objectives import Maximize, Minimize
from ...rules.atoms.quad_form import quad_form
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.table import Array
from .named import NamedProblem, Names, Side
from .source import Source, quoted

OBJECTIVE = -1  # in the place of a row's number
Entry = tuple[int, int, float]  # a row, a column and a value
_INFINITE, _USUAL_INFINITY = 1e20, 1e30


@dataclass
class Tableau:
    """Row `i` is `A[i] @ x`, plus `value * x[j] * x[k]` for each `(j, k, value)` in `products[i]`."""

    columns: list[str]
    rows: list[str]
    maximise: bool
    costs: Array
    offset: float
    A: sp.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    products: dict[int, list[Entry]] = field(default_factory=dict)


def matrix_of(entries: Sequence[Entry], shape: tuple[int, int]) -> sp.csr_array:
    """Entries in one place add up."""
    table = np.array(entries, dtype=float).reshape(-1, 3)
    return sp.csr_array((table[:, 2], table[:, :2].T.astype(int)), shape=shape)


def problem_of(tableau: Tableau, source: Source) -> NamedProblem:
    if not tableau.columns:
        raise source.error("the file has no variables", 0)
    if not np.isfinite([*tableau.costs, tableau.offset]).all():
        raise source.error("the objective has an infinite coefficient", 0)
    lower, upper = _limits(tableau.lower, tableau.upper, tableau.columns, source)
    # Crossed bounds make a problem infeasible, whereas a variable would reject them as a mistake.
    crossed = np.flatnonzero(lower > upper)
    whole = np.flatnonzero(tableau.integer)
    x = Variable(
        lower.size,
        "x",
        bounds=[lower, np.where(lower > upper, np.inf, upper)],
        integer=(whole,) if whole.size else False,
    )
    goal = tableau.costs @ x
    if tableau.products.get(OBJECTIVE):
        goal = _form(x, tableau.products[OBJECTIVE]) + goal
    if tableau.offset:
        goal = goal + tableau.offset
    constraints, sides = _constraints(tableau, x, source)
    if crossed.size:
        constraints.append(x[crossed] <= upper[crossed])
    names = Names(x, tableau.columns, tableau.rows, sides)
    return NamedProblem((Maximize if tableau.maximise else Minimize)(goal), constraints, names)


def _limits(lower: Array, upper: Array, names: list[str], source: Source) -> tuple[Array, Array]:
    """In these formats a limit of 1e20 or more is no limit."""
    loosest = np.column_stack([-lower, upper])
    for at, side in np.argwhere((loosest > _INFINITE) & (loosest < _USUAL_INFINITY))[:1]:
        limit = (lower, upper)[side][at]
        source.warn(
            f"the limit {limit:g} of {quoted(names[at])} is read as infinite, as are all of 1e20 "
            "or more"
        )
    return np.where(lower <= -_INFINITE, -np.inf, lower), np.where(
        upper >= _INFINITE, np.inf, upper
    )


def _constraints(
    tableau: Tableau, x: Variable, source: Source
) -> tuple[list[Constraint], list[Side]]:
    """The linear rows of each sense make one constraint, and a quadratic row makes its own."""
    lower, upper = _limits(tableau.row_lower, tableau.row_upper, tableau.rows, source)
    curved = sorted(row for row, terms in tableau.products.items() if terms and row != OBJECTIVE)
    linear = np.ones(lower.size, dtype=bool)
    linear[curved] = False
    senses = (
        ("==", lower == upper, upper),
        (">=", (lower != upper) & np.isfinite(lower), lower),
        ("<=", (lower != upper) & np.isfinite(upper), upper),
    )
    constraints, sides = [], []
    for sense, chosen, limits in senses:
        if (rows := np.flatnonzero(chosen & linear)).size:
            constraints.append(_compared(tableau.A[rows] @ x, sense, limits[rows]))
            sides.append(Side(sense, rows))
    for row in curved:
        left = _form(x, tableau.products[row])
        if (coefficients := tableau.A[[row]]).nnz:
            left = left + coefficients.data @ x[coefficients.indices]
        for sense, chosen, limits in senses:
            if chosen[row]:
                constraints.append(_compared(left, sense, limits[row]))
                sides.append(Side(sense, np.array([row])))
    return constraints, sides


def _compared(left: Expression, sense: str, right: Array) -> Constraint:
    if sense == "==":
        return left == right
    return left >= right if sense == ">=" else left <= right


def _form(x: Variable, products: list[Entry]) -> Expression:
    """The sum of the products, as a quadratic form in the entries of `x` that they hold."""
    table = np.array(products, dtype=float)
    used, places = np.unique(table[:, :2].astype(int), return_inverse=True)
    halves = sp.csr_array((table[:, 2] / 2, places.reshape(-1, 2).T), shape=(used.size,) * 2)
    return quad_form(x if used.size == x.size else x[used], halves + halves.T)
