"""Which method searches, and for how long.

The default is the same for every class of cone. Branch and bound is the fastest where a few
thousand nodes do, as in choosing a few of many. Where the linear rows make the problem hard, its
bound creeps, and outer approximation gets turns, with the cutting planes of HiGHS. Work is counted
in nodes and not in seconds, so that results repeat. docs/performance.md has the measurements.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...canon.program import Program
from ..backends.table import BACK_ENDS, through_cvxpy
from ..integers.bounds import Box
from ..scaling.finite_rows import with_finite_rows
from .findings import Findings
from .outer import OuterApproximation
from .polyhedron import Polyhedron
from .tree import Tree

TREE = "BRANCH_AND_BOUND"
_FIRST_TURN, _LEAST_TURN = 128, 8  # small nodes, and any; each later turn doubles the tree
_SMALL = 300  # rows and columns
_COST_OF_CONES = 3
_MOST_DOUBLINGS = 5  # if the tree seems to need more, outer approximation gets a turn
_ITERATIONS_A_NODE = 15  # of the simplex method, in the time of a small node
_LEADERS_SHARE = 8  # times the tree's work, while outer approximation has the better bound
_HIGHS_NODES_A_NODE = 4


def search(found: Findings, box: Box, method: str | None) -> str:
    """Gives the name of the method that ended the search. The tree finishes what others leave."""
    if method and through_cvxpy(method):
        return _after_a_proposal(found, box, method)
    tree = Tree(found, box)
    if method is None:
        return _in_turns(found, tree, OuterApproximation(found, box))
    if method == "SCIP":
        from .by_scip import by_scip

        by_scip(found, Polyhedron(found.program, box))
    elif method == "HIGHS":
        outer = OuterApproximation(found, box)
        while outer.can_go_on and not found.is_over:
            outer.run_round()
    steps = tree.steps()
    if found.bound == np.inf:  # a claim that there is no point, which only a point can disprove
        found.bound = tree.bound
        _follow(found, islice(steps, _FIRST_TURN))
        if found.best is None:
            found.bound = np.inf
        else:
            _follow(found, steps)
            return TREE
    if found.is_over:
        return method
    _follow(found, steps)
    return TREE


def _after_a_proposal(found: Findings, box: Box, solver: str) -> str:
    """CVXPY passes on a solver's point but not its bound, so the default method supplies that."""
    settings = replace(found.settings, time_limit=found.deadline.time_left())
    found.settings = replace(found.settings, options={})  # they were the named solver's
    answer = BACK_ENDS[solver].imported().run(solver, with_finite_rows(found.program), settings)
    if found.counted(answer).x is not None:
        found.complete(answer.x)
    found.is_stopped |= answer.status == "limit"
    cutoff = found.cutoff
    closer = solver if found.is_over else search(found, box, None)
    return solver if found.value >= cutoff else closer


def _in_turns(found: Findings, tree: Tree, outer: OuterApproximation) -> str:
    steps, weight = tree.steps(), _weight_of_a_node(found.program)
    _follow(found, islice(steps, max(int(_FIRST_TURN / weight), _LEAST_TURN)))
    while not found.is_over:
        nodes, before = tree.nodes, tree.bound
        _follow(found, islice(steps, nodes))
        has_ended, work = tree.nodes == nodes, int(weight * tree.nodes)
        is_promising = found.value - tree.bound <= _MOST_DOUBLINGS * (tree.bound - before)
        while outer.can_go_on and not found.is_over:
            leads = found.bound > tree.bound
            share = _LEADERS_SHARE if leads else 0 if is_promising else 1
            if not has_ended and outer.iterations >= share * _ITERATIONS_A_NODE * work:
                break
            is_limited = not (leads or has_ended)
            outer.run_round(_HIGHS_NODES_A_NODE * work if is_limited else None)
            if found.is_over:
                return "HIGHS"
        if has_ended:
            break
    return TREE


def _weight_of_a_node(program: Program) -> float:
    """About how many times as long as a small quadratic program it takes."""
    size = sum(program.A.shape) * (1 if program.cone_class == "qp" else _COST_OF_CONES)
    return max(size / _SMALL, 1.0)


def _follow(found: Findings, steps: Iterator[int]) -> None:
    while not found.is_over and next(steps, None) is not None:
        pass
