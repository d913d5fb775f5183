"""Evidence for a linear program with integers: an exact point, and a branching tree."""

import math

import numpy as np

from ...canon.program import Answer
from ...proofs.check.exact.program import ExactProgram
from ...proofs.check.proved.linear import linear_bounds
from ...proofs.check.proved.tree import LEAF
from ...proofs.format.proof import Proof
from .branching import Node, Search
from .linear import prove_linear

DEFAULT_NODE_LIMIT = 100_000


def prove_tree(exact: ExactProgram, answer: Answer, node_limit: int = DEFAULT_NODE_LIMIT) -> Proof:
    proof = prove_linear(exact, answer)
    if "exact_farkas" in proof and linear_bounds(exact, proof).lower == math.inf:
        return proof  # even the relaxation is infeasible
    proof.pop("exact_farkas", None)
    return proof | branching_tree(exact, answer, node_limit)


def branching_tree(exact: ExactProgram, answer: Answer, node_limit: int) -> Proof:
    """The parts for the lower bound, from at most `node_limit` nodes."""
    if answer.status == "unbounded":
        return {}
    incumbent = math.inf if answer.x is None else exact.middle.objective(answer.x)
    search = Search(exact, incumbent)
    search.grow(node_limit)
    nodes = _in_preorder(search.root)
    leaves = [node.multipliers for node in nodes if node.column == LEAF]
    parts = {
        "tree_cutoff": [search.cutoff],
        "tree_columns": [node.column for node in nodes],
        "tree_splits": [node.split for node in nodes if node.column != LEAF],
        "tree_rays": [leaf.is_ray for leaf in leaves],
        "tree_counts": [leaf.rows.size for leaf in leaves],
        "tree_rows": np.concatenate([leaf.rows for leaf in leaves]),
        "tree_multipliers": np.concatenate([leaf.entries for leaf in leaves]),
    }
    return {name: np.array(part, dtype=float) for name, part in parts.items()}


def _in_preorder(root: Node) -> list[Node]:
    nodes, pending = [], [root]
    while pending:
        nodes.append(pending.pop())
        pending += reversed(nodes[-1].children)
    return nodes
