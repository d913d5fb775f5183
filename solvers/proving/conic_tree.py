"""Branch and bound on a cone program, which keeps proved multipliers for each leaf."""

import heapq
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.exact.program import ExactProgram
from ...proofs.check.proved.balls import Unproved
from ...proofs.check.proved.bounds import WIDEST
from ...proofs.check.proved.conic_leaves import name_at_leaf
from ...proofs.check.proved.convexity import least_curvatures
from ...proofs.check.proved.tree import LARGEST_SPLIT, LEAF, objective_step
from ...proofs.format.proof import Proof
from ...terms.table import Array
from ..running.progress import progress
from .relaxations import Relaxation, Relaxations

_MOST_NODES = 5_000
_MOST_ENTRIES = 5_000_000  # in the parts of all leaves, so that the reader takes the file
_GAP = WIDEST / 20  # at which a node is closed
_LOSS = 0.4 * WIDEST  # that the proof of a leaf's bound may cost
_SECOND_CHANCES = 30  # leaves that branch because their own multipliers fall short


@dataclass(slots=True)
class _Node:
    parent: "_Node | None"
    relaxation: Relaxation
    bound: float = -math.inf  # which `parts` prove
    parts: Proof = field(default_factory=dict)
    is_tried: bool = False
    column: int = LEAF
    split: int = 0
    children: tuple["_Node", ...] = ()


def conic_tree(exact: ExactProgram, answer: Answer, node_limit: int | None) -> Proof:
    """The parts for the lower bound, from at most `node_limit` nodes."""
    if np.any(least_curvatures(exact) == -np.inf):
        return {}
    incumbent = math.inf if answer.x is None else exact.middle.objective(answer.x)
    with np.errstate(all="ignore"), suppress(Unproved):
        search = _Search(exact, incumbent)
        search.grow(node_limit or _default_node_limit(exact.middle))
        return search.proof()
    return {}


def _default_node_limit(program: Program) -> int:
    entries_a_leaf = 2 * program.b.size + 3 * program.c.size
    return min(_MOST_NODES, 1 + 2 * (_MOST_ENTRIES // entries_a_leaf))


class _Search:
    def __init__(self, exact: ExactProgram, incumbent: float) -> None:
        self._relaxations = Relaxations(exact)
        self._integers = np.flatnonzero(exact.middle.integer)
        self._root = _Node(None, self._relaxations.root)
        self._target = self._enough = math.inf  # for a relaxation's value, and for its proof
        if incumbent < math.inf:
            size, step = max(1.0, abs(incumbent)), float(objective_step(exact) or 0)
            self._target = incumbent - max(_GAP * size, step - WIDEST * size)
            self._enough = self._target - _LOSS * size
        # Pseudocosts, down and up: the rises of the bound for each unit moved, and their count.
        self._rises, self._trials = np.zeros((2, 2, exact.middle.c.size))

    def grow(self, node_limit: int) -> None:
        """Weakest node first, so that a tree cut short still has a good bound."""
        age, nodes, chances = itertools.count(), 1, _SECOND_CHANCES
        waiting = [(-math.inf, next(age), self._root)]
        with progress("proving optimality", node_limit) as bar:
            while waiting and nodes + 2 <= node_limit:
                node = heapq.heappop(waiting)[-1]
                relaxation = node.relaxation
                candidates = self._integers[(relaxation.lower < relaxation.upper)[self._integers]]
                if not candidates.size:
                    continue
                if not relaxation.value < self._target:
                    self._prove(node)
                    if node.bound >= self._enough or not chances:
                        continue
                    chances -= 1
                self._branch(node, candidates)
                for child in node.children:
                    value = child.relaxation.value
                    heapq.heappush(waiting, (np.nan_to_num(value, nan=-np.inf), next(age), child))
                nodes += 2
                bar.update(2)

    def _branch(self, node: _Node, candidates: Array) -> None:
        relaxation = node.relaxation
        x = np.clip(relaxation.point(), -LARGEST_SPLIT, LARGEST_SPLIT)
        splits = np.minimum(np.floor(x), relaxation.upper - 1)
        moves = np.array([x - splits, splits + 1 - x])
        average = self._rises.sum() / max(self._trials.sum(), 1) or 1.0
        costs = np.where(self._trials > 0, self._rises / np.maximum(self._trials, 1), average)
        scores = (np.maximum(costs, 1e-3 * average) * moves).prod(axis=0)
        column = int(candidates[scores[candidates].argmax()])
        node.column, node.split = column, int(splits[column])
        for side in (0, 1):
            lower, upper = relaxation.lower.copy(), relaxation.upper.copy()
            (upper, lower)[side][column] = node.split + side
            child = _Node(node, self._relaxations.solved(lower, upper))
            node.children += (child,)
            rise = min(child.relaxation.value, self._target) - relaxation.value
            if math.isfinite(rise):
                self._rises[side, column] += max(rise, 0.0) / max(moves[side, column], 1e-3)
                self._trials[side, column] += 1

    def _prove(self, node: _Node) -> None:
        if not node.is_tried:
            node.is_tried, value = True, node.relaxation.value
            enough = self._enough
            if value < self._target:
                enough = min(enough, value - _LOSS * max(1.0, abs(value)))
            node.bound, node.parts = self._relaxations.proved(node.relaxation, enough)

    def _evidence(self, leaf: _Node) -> Proof:
        """What holds for a node holds for those below it, so that may stand in for its own."""
        path = [leaf]
        while (parent := path[-1].parent) is not None:
            path.append(parent)
        for node in path:
            if node.bound >= self._enough:
                return node.parts
        for node in path:
            self._prove(node)
            if node.bound > -math.inf:
                self._enough = min(self._enough, node.bound)  # the weakest leaf decides
                return node.parts
        raise Unproved("a leaf has no bound")

    def proof(self) -> Proof:
        nodes = list(self._in_preorder())
        leaves = [node for node in nodes if not node.children]
        proof: Proof = {
            "tree_cutoff": np.array([math.inf]),
            "tree_columns": np.array([node.column for node in nodes], float),
            "tree_splits": np.array([node.split for node in nodes if node.children], float),
        }
        with progress("proving the leaves' bounds", len(leaves)) as bar:
            for at in np.argsort([leaf.relaxation.value for leaf in leaves]).tolist():
                for name, part in self._evidence(leaves[at]).items():
                    proof[name_at_leaf(at + 1, name)] = part
                bar.update()
        return proof

    def _in_preorder(self) -> Iterator[_Node]:
        pending = [self._root]
        while pending:
            node = pending.pop()
            yield node
            pending += reversed(node.children)
