"""Branch and bound that keeps the multipliers of each leaf. It uses no cuts, since the checker
could not follow them."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import highspy
import numpy as np
import scipy.sparse as sp

from ...proofs.check.exact.program import ExactProgram
from ...proofs.check.proved.bounds import WIDEST
from ...proofs.check.proved.leaves import LinearLeaves
from ...proofs.check.proved.tree import LARGEST_SPLIT, LEAF, objective_step
from ...terms.table import Array
from ..backends.highs import loaded
from ..running.progress import progress
from ..running.settings import Settings
from ..scaling.kkt import largest_in_rows

_STATUS = highspy.HighsModelStatus
_GAP = WIDEST / 20  # at which a node is closed
_FRACTIONAL = 1e-6  # columns that are nearer to an integer are branched on last
_RELIABLE = 4  # trials in each direction, after which a column's pseudocost is believed
_TRIALS_A_NODE = 8


@dataclass(frozen=True, slots=True)
class Multipliers:
    rows: Array
    entries: Array
    is_ray: bool = False


_NONE = Multipliers(np.zeros(0, dtype=int), np.zeros(0))


@dataclass(slots=True)
class Node:
    """Until it is solved, it has its parent's multipliers, which hold for it too."""

    parent: "Node | None"
    multipliers: Multipliers
    value: float = -math.inf
    column: int = LEAF
    split: int = 0
    fraction: float = 0.0  # by which the relaxation's point exceeds the split
    children: tuple["Node", ...] = ()


class Search:
    """Grows a tree whose leaves show that no integer point is much better than `incumbent`."""

    def __init__(self, exact: ExactProgram, incumbent: float) -> None:
        program = exact.middle
        self.cutoff = incumbent + WIDEST * max(1.0, abs(incumbent))
        self.root = Node(None, _NONE)
        self._leaves = LinearLeaves(exact, self.cutoff)
        self._integers = np.flatnonzero(program.integer).astype(np.int32)
        self._lower, self._upper = self._leaves.lower.copy(), self._leaves.upper.copy()
        self._step = float(objective_step(exact) or 0)
        self._target = self._enough(incumbent)
        # HiGHS's tolerance is absolute, so it would overlook a row in minute units.
        largest = largest_in_rows(program.A, np.ones(program.c.size))
        self._row_scales = np.ldexp(1.0, np.clip(-np.frexp(largest)[1], 0, 200))
        relaxation = replace(
            program,
            A=sp.csr_array(sp.diags_array(self._row_scales) @ program.A),
            b=self._row_scales * program.b,
            integer=np.zeros_like(program.integer),
        )
        self._highs = loaded(relaxation, Settings(options={"presolve": "off"}))
        # Pseudocosts, down and up: the rises of the bound for each unit moved, and their count.
        self._rises, self._trials = np.zeros((2, 2, program.c.size))

    def _enough(self, incumbent: float) -> float:
        """The bound that closes a node."""
        if incumbent == math.inf:
            return math.inf
        gap = _GAP * max(1.0, abs(incumbent))
        return incumbent - max(gap, self._step - gap)

    def grow(self, node_limit: int) -> None:
        """Dive from the weakest open node, so that a tree cut short still has a good bound."""
        if self._highs is None:
            return
        age = itertools.count()
        waiting = [(self.root.value, next(age), self.root)]
        node: Node | None = None
        with progress("proving optimality", node_limit) as bar:
            for _ in range(node_limit):
                if node is None:
                    if not waiting:
                        break
                    node = heapq.heappop(waiting)[-1]
                    self._move_to(node)
                self._solve(node)
                bar.update()
                if not node.children:
                    node = None
                    continue
                side = int(node.fraction > 0.5)
                heapq.heappush(waiting, (node.value, next(age), node.children[1 - side]))
                self._narrow(node, side)
                node = node.children[side]

    def _move_to(self, node: Node) -> None:
        self._lower, self._upper = self._leaves.lower.copy(), self._leaves.upper.copy()
        while node.parent is not None:
            self._narrow(node.parent, int(node is node.parent.children[1]))
            node = node.parent

    def _narrow(self, branch: Node, side: int) -> None:
        if side:
            self._lower[branch.column] = max(self._lower[branch.column], branch.split + 1)
        else:
            self._upper[branch.column] = min(self._upper[branch.column], branch.split)

    def _solve(self, node: Node) -> None:
        """Leave the node with its own multipliers, and with children unless those close it."""
        if (self._lower > self._upper).any():
            return
        at = self._integers
        self._highs.changeColsBounds(at.size, at, self._lower[at], self._upper[at])
        value = self._relaxed_value()
        if not self._take_multipliers(node, value):
            self._highs.clearSolver()  # a fresh start may end at a better basis
            self._highs.setOptionValue("presolve", "on")
            value = self._relaxed_value()
            self._take_multipliers(node, value)
            self._highs.setOptionValue("presolve", "off")
        if not math.isfinite(value):
            return
        if (parent := node.parent) is not None:
            side = int(node is parent.children[1])
            self._learn(parent.column, side, parent.fraction, value - parent.value)
        node.value = value
        if value >= self._target:
            return
        x = np.clip(self._highs.getSolution().col_value, self._lower, self._upper)
        distances = np.where(abs(x[at]) < LARGEST_SPLIT, abs(x[at] - np.round(x[at])), 0.0)
        if not distances.any():
            self._target = min(self._target, self._enough(value))
            return
        candidates = at[distances >= min(_FRACTIONAL, distances.max())]
        node.column = self._best_column(candidates, x, value)
        node.split = math.floor(x[node.column])
        node.fraction = x[node.column] - node.split
        node.children = Node(node, node.multipliers, value), Node(node, node.multipliers, value)
        node.multipliers = _NONE  # only a leaf needs them

    def _relaxed_value(self) -> float:
        """Infinite if the relaxation is infeasible, and NaN if HiGHS cannot tell."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == _STATUS.kOptimal:
            return float(self._highs.getObjectiveValue())
        return math.inf if status == _STATUS.kInfeasible else math.nan

    def _take_multipliers(self, node: Node, value: float) -> bool:
        if math.isnan(value):
            return False
        is_ray = value == math.inf
        y = -np.array(self._highs.getDualRay()[2] if is_ray else self._highs.getSolution().row_dual)
        y *= self._row_scales
        # An error costs the whole proof at a leaf, and nothing at a node that will branch.
        if not np.isfinite(y).all() or (
            value >= self._target
            and self._leaves.bound(self._lower, self._upper, y, is_ray) == -math.inf
        ):
            return False
        rows = np.flatnonzero(y)
        node.multipliers = Multipliers(rows, y[rows], is_ray)
        return True

    def _best_column(self, candidates: Array, x: Array, value: float) -> int:
        """Reliability branching (Achterberg, Koch and Martin)."""
        if candidates.size == 1:
            return int(candidates[0])
        fractions = x[candidates] - np.floor(x[candidates])
        trials = self._trials[:, candidates]
        average = self._rises.sum() / max(self._trials.sum(), 1) or 1.0
        costs = np.where(trials > 0, self._rises[:, candidates] / np.maximum(trials, 1), average)
        rises = costs * [fractions, 1 - fractions]
        least = 1e-6 * average  # so that a rise on one side alone still counts
        order = np.argsort(-np.maximum(rises, least).prod(axis=0))
        for k in order[trials.min(axis=0)[order] < _RELIABLE][:_TRIALS_A_NODE]:
            rises[:, k] = [self._try(int(candidates[k]), side, x, value) for side in (0, 1)]
        return int(candidates[np.maximum(rises, least).prod(axis=0).argmax()])

    def _try(self, column: int, side: int, x: Array, value: float) -> float:
        """How far one branch raises the bound."""
        lower, upper, split = self._lower[column], self._upper[column], math.floor(x[column])
        self._highs.changeColBounds(column, *((split + 1, upper) if side else (lower, split)))
        reached = self._relaxed_value()
        self._highs.changeColBounds(column, lower, upper)
        if math.isnan(reached):
            reached = value
        rise = min(reached, self._target) - value
        if rise == math.inf:
            rise = max(1.0, abs(value))
        self._learn(column, side, x[column] - split, rise)
        return rise

    def _learn(self, column: int, side: int, fraction: float, rise: float) -> None:
        moved = 1 - fraction if side else fraction
        self._rises[side, column] += max(rise, 0.0) / max(moved, _FRACTIONAL)
        self._trials[side, column] += 1
