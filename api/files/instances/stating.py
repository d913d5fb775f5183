"""State the rows and columns of an MPS or LP file as a problem in one vector."""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np
import scipy.sparse as sp

from ...modelling.objectives import Maximize, Minimize
from ...rules.atoms.quad_form import quad_form
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, item_of
from ...terms.expressions.leaves import Constant, Variable
from ...terms.printing.notation import printable
from ...terms.printing.written import Written, pieces_of
from ...terms.table import Array
from ...terms.term import DATA, walk
from .formulas import multiples, products, total
from .named import Columns, NamedProblem, Rows, Side
from .source import Source, quoted
from .tableau import OBJECTIVE, Entry, Tableau

_INFINITE, _USUAL_INFINITY = 1e20, 1e30
_COMPARISONS = {"==": operator.eq, ">=": operator.ge, "<=": operator.le}


def problem_of(tableau: Tableau, source: Source) -> NamedProblem:
    if not tableau.columns:
        raise source.error("the file has no variables", 0)
    if not np.isfinite([*tableau.costs, tableau.offset]).all():
        raise source.error("the objective has an infinite coefficient", 0)
    lower, upper = _limits(tableau.lower, tableau.upper, tableau.columns, source)
    floors, ceilings = _limits(tableau.row_lower, tableau.row_upper, tableau.rows, source)
    tableau = replace(tableau, lower=lower, upper=upper, row_lower=floors, row_upper=ceilings)
    # Crossed bounds make a problem infeasible, whereas a variable would reject them as a mistake.
    crossed, whole = np.flatnonzero(lower > upper), np.flatnonzero(tableau.integer)
    x = Variable(
        lower.size,
        "columns" if "x" in tableau.columns else "x",
        bounds=[lower, np.where(lower > upper, np.inf, upper)],
        integer=(whole,) if whole.size else False,
    )
    x.term.attr.entry_names = tableau.columns
    goal = _left_side(tableau, OBJECTIVE, x, Constant(tableau.costs, "cost") @ x)
    if tableau.offset:
        goal = goal + tableau.offset
    constraints, sides = _constraints(tableau, x)
    if crossed.size:
        constraints.append(x[crossed] <= Constant(upper[crossed], "crossed_bounds"))
    objective = (Maximize if tableau.maximise else Minimize)(goal)
    return NamedProblem(objective, constraints, tableau, Columns(x, tableau.columns), sides)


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


def _constraints(tableau: Tableau, x: Variable) -> tuple[list[Constraint], list[Side]]:
    """The linear rows of each sense make one constraint, and a quadratic row makes its own."""
    lower, upper = tableau.row_lower, tableau.row_upper
    curved = sorted(row for row, terms in tableau.products.items() if terms and row != OBJECTIVE)
    linear = np.ones(lower.size, dtype=bool)
    linear[curved] = False
    senses = (
        ("==", lower == upper, upper),
        (">=", (lower != upper) & np.isfinite(lower), lower),
        ("<=", (lower != upper) & np.isfinite(upper), upper),
    )
    constraints: list[Constraint] = []
    sides = []
    for sense, chosen, limits in senses:
        if (rows := np.flatnonzero(chosen & linear)).size:
            compare = _COMPARISONS[sense]
            matrix = Constant(tableau.A[rows], f"{compare.__name__}_matrix")
            stated = compare(matrix @ x, Constant(limits[rows], f"{compare.__name__}_limits"))
            constraints.append(Rows(stated, [tableau.rows[row] for row in rows.tolist()]))
            sides.append(Side(sense, rows))
    for row in curved:
        for sense, chosen, limits in senses:
            if chosen[row]:
                stated = _quadratic_row(tableau, row, x, sense, limits[row])
                constraints.append(stated.set_label(printable(tableau.rows[row])))
                sides.append(Side(sense, np.array([row])))
    return constraints, sides


def _quadratic_row(tableau: Tableau, row: int, x: Variable, sense: str, limit: float) -> Constraint:
    """Files state cones as `x^2 + y^2 - t^2 <= 0` and `x^2 - t u <= 0`. The odd product is kept
    out of the quadratic form, where rewriting would not find it."""
    used, Q = _symmetric(tableau.products[row])
    sign, compare = (-1.0 if sense == ">=" else 1.0), _COMPARISONS[sense]
    coefficients = tableau.A[[row]]
    linear = None
    if coefficients.nnz:
        linear = Constant(coefficients.data, "linear") @ x[coefficients.indices]
    counts = np.diff(Q.indptr)
    odd = [
        (j, k, sign * value)
        for j, k, value in zip(*sp.find(sp.triu(Q)), strict=True)
        if counts[j] == counts[k] == 1 and (j != k or sign * value < 0)
    ]
    if len(odd) != 1 or linear is not None or sense == "==":
        return compare(_left_side(tableau, row, x, linear), limit)
    ((j, k, value),) = odd
    rest = np.setdiff1d(np.arange(used.size), [j, k])
    small = _form(x, used[rest], sign * Q[rest][:, rest]) if rest.size else Constant(0)
    if limit:
        small = small - sign * limit
    large = -value * x[used[j]] ** 2 if j == k else -2 * value * x[used[j]] * x[used[k]]
    return small <= large


def _left_side(tableau: Tableau, row: int, x: Variable, linear: Expression | None) -> Expression:
    """The objective or a quadratic row, which prints in the names of the columns."""
    parts, start = [] if linear is None else [linear], None
    if tableau.products.get(row):
        parts.insert(0, _form(x, *_symmetric(tableau.products[row])))
        start = Written("same", "", (total(products(tableau, row)),), parts[0].term)
    whole = reduce(operator.add, parts)
    names = (piece for piece in pieces_of([item_of(whole)]) if piece.kind == "name")
    written = Written("same", "", (total(multiples(tableau, row), start), *names), whole.term)
    return Expression(whole.term, written)


def _symmetric(entries: list[Entry]) -> tuple[Array, sp.csr_array]:
    """The columns in a sum of products, and the matrix of its quadratic form in them."""
    table = np.array(entries, dtype=float)
    used, places = np.unique(table[:, :2].astype(int), return_inverse=True)
    halves = sp.csr_array((table[:, 2] / 2, places.reshape(-1, 2).T), shape=(used.size,) * 2)
    return used, halves + halves.T


def _form(x: Variable, used: Array, Q: sp.csr_array) -> Expression:
    """The matrix is named where the term holds it, which is negated if the form is concave."""
    term = quad_form(x if used.size == x.size else x[used], Q).term
    matrices = (part for part in walk([term]) if part.op is DATA and part.ndim == 2)
    names = (Written("name", "quadratic", (), matrix) for matrix in matrices)
    return Expression(term, Written("same", "", (term, *names), term))
