"""Branching trees on cone programs, against closed forms and enumeration."""

import itertools
import json
import math
from dataclasses import replace

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.canon.program import Answer, Cones, Program
from cvxegg.proofs.check.proved.balls import affine, doubles
from cvxegg.proofs.check.proved.combined import program_bounds
from cvxegg.proofs.check.proved.conic_leaves import is_part_of_leaf
from cvxegg.proofs.check.proved.tree import tree_bounds
from cvxegg.solvers.proving.gathering import gather

from .doubles import of_doubles

INF = math.inf


def program_of(c, A, b, cones, lower, upper, integer, P=None):
    c, A, b, lower, upper = (np.array(part, float) for part in (c, A, b, lower, upper))
    P = None if P is None else sp.csr_array(np.array(P, float))
    return Program(c, 0.0, P, sp.csr_array(A), b, cones, lower, upper, np.array(integer, bool))


def nearest_lattice_point(seed):
    """The least `t >= norm(b - A @ n)`, with nothing to bound `t` or `n`."""
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(3, 2)) + 2 * np.eye(3, 2), 2 * random.normal(size=3)
    n = min(itertools.product(range(-9, 10), repeat=2), key=lambda n: np.linalg.norm(b - A @ n))
    rows, free = np.block([[np.zeros((1, 2)), -1], [A, np.zeros((3, 1))]]), np.full(3, INF)
    program = program_of([0, 0, 1], rows, [0, *b], Cones(soc=(4,)), -free, free, [1, 1, 0])
    return program, np.array([*n, np.linalg.norm(b - A @ n)])


def parabola():
    """`n**2 / 4 - n` is least at 2. Its linear part moves in whole steps, and its value does not."""
    program = program_of([-1], [[1]], [1.5], Cones(nonneg=1), [-5], [5], [1], P=[[0.5]])
    return program, np.array([1.0])


def switched_off():
    """`t >= x**2 / on`, at a price that keeps it off. The optimum is the cone's apex."""
    rows = [[1, 0, -6], [0, -1, -1], [0, -1, 1], [-2, 0, 0]]
    cones = Cones(nonneg=1, soc=(3,))
    program = program_of([-3, 1, 4], rows, [0] * 4, cones, [0, -INF, 0], [INF, INF, 1], [0, 0, 1])
    return program, np.zeros(3)


def exponential():
    """The least `exp(n) - 4 n`."""
    rows, free = [[-1, 0], [0, 0], [0, -1]], np.full(2, INF)
    program = program_of([-4, 1], rows, [0, 1, 0], Cones(exp=1), -free, free, [1, 0])
    return program, np.array([1, math.e])


def disc(radius):
    """About (0.5, 0.5), so it holds a lattice point only if its radius is over 0.707."""
    rows, free = [[0, 0], [1, 0], [0, 1]], np.full(2, INF)
    return program_of([1, 1], rows, [radius, 0.5, 0.5], Cones(soc=(3,)), -free, free, [1, 1])


def proof_of(program, x, node_limit=None):
    answer = Answer("infeasible", "") if x is None else Answer("optimal", "", x)
    return gather(of_doubles(program), answer, node_limit)


def lower_by(program, proof):
    return tree_bounds(of_doubles(program), proof).lower


@pytest.mark.parametrize(
    ("program", "x"),
    [*map(nearest_lattice_point, range(3)), parabola(), switched_off(), exponential()],
)
def test_the_bounds_hold_the_optimum(program, x):
    bounds = program_bounds(of_doubles(program), proof_of(program, x))
    assert bounds.lower <= program.objective(x) <= bounds.upper
    assert bounds.is_tight


def test_a_disc_between_lattice_points_is_proved_empty():
    assert lower_by(disc(0.7), proof_of(disc(0.7), None)) == INF


def test_a_tree_cut_short_gives_a_weaker_bound():
    program, x = nearest_lattice_point(0)
    bounds = [lower_by(program, proof_of(program, x, limit)) for limit in (1, 100)]
    assert -INF < bounds[0] < bounds[1] <= x[-1]


def test_a_wrong_answer_does_not_raise_the_bound():
    program, x = exponential()
    for claimed in (None, np.array([3, math.exp(3)])):
        assert -INF < lower_by(program, proof_of(program, claimed, 30)) <= program.objective(x)


def test_the_tree_of_a_smaller_disc_does_not_empty_a_larger():
    assert lower_by(disc(0.71), proof_of(disc(0.7), None)) <= 0


def test_a_tree_may_not_branch_on_a_continuous_column():
    program, x = exponential()
    relaxed = of_doubles(replace(program, integer=np.zeros(2, bool)))
    assert "continuous" in tree_bounds(relaxed, proof_of(program, x)).reasons[0]


def test_a_leaf_needs_multipliers_of_its_own():
    program, x = exponential()
    proof = {name: part for name, part in proof_of(program, x).items() if "leaf2" not in name}
    bounds = tree_bounds(of_doubles(program), proof)
    assert bounds.lower == -INF
    assert "leaf 2" in bounds.reasons[0]


def one_leaf(name, vector):
    parts = {"tree_cutoff": [INF], "tree_columns": [-1], "tree_splits": [], f"leaf1_{name}": vector}
    return {name: np.array(part, float) for name, part in parts.items()}


def test_multipliers_outside_the_dual_cone_prove_nothing():
    assert lower_by(disc(2), one_leaf("conic_farkas", [-1, 0, 0])) == -INF


def test_a_tangent_to_a_concave_objective_is_not_a_bound():
    program = replace(parabola()[0], P=sp.csr_array([[-0.5]]))
    assert lower_by(program, one_leaf("conic_dual", [0, -2])) <= program.objective(np.array([-5.0]))


def test_the_rows_of_a_cone_do_not_bound_the_variables():
    program = replace(disc(2), c=np.array([-1.0, -1.0]))
    assert lower_by(program, one_leaf("conic_dual", [0, 0, 0])) <= -3


@pytest.mark.parametrize("make", [lambda: nearest_lattice_point(1), parabola, exponential])
def test_no_edit_of_the_tree_passes_the_optimum(make):
    (program, x), random = make(), np.random.default_rng(0)
    honest, survivors = proof_of(program, x), 0
    names = [name for name in honest if name.startswith(("leaf", "tree"))]
    names = [name for name in names if isinstance(honest[name], np.ndarray) and honest[name].size]
    for _ in range(30):
        name, other = random.choice(names, 2)
        part = honest[name].copy()
        if part.shape == honest[other].shape and name != other:
            part = honest[other]
        else:
            at = random.integers(part.size)
            part[at] = random.choice([0, part[at] + 1, part[at] - 1, part[at] * (1 - 1e-4)])
        lower = lower_by(program, honest | {name: part})
        assert lower <= program.objective(x)
        survivors += lower > -INF
    assert survivors


def test_only_dual_parts_belong_to_a_leaf():
    assert is_part_of_leaf("leaf12_conic_farkas_rows")
    assert not any(
        map(is_part_of_leaf, ["leaf1_conic_point", "leaf0_conic_dual", "leaf_conic_dual"])
    )


def test_only_a_row_that_copies_an_entry_is_free_of_rounding():
    rows = sp.csr_array([[-1.0, 0, 1], [1, 1, 0], [0.3, 0, 0], [0.7, 0.3, 0], [1, 0, 0]])
    constant = doubles(np.array([0, 0, 0, 0, 0.7]))
    image = affine(rows, sp.csr_array(rows.shape), doubles(np.array([0.1, 0.2, 0])), constant)
    assert (image.radius == 0).tolist() == [True, False, False, False, False]


@pytest.fixture(scope="module")
def two_plants(tmp_path_factory):
    """One stays off, on its cone's boundary. An irrational cost rules out exact arithmetic."""
    made, on = cx.Variable(2, nonneg=True), cx.Variable(2, boolean=True)
    squares = sum(cx.quad_over_lin(made[i], on[i]) for i in range(2))
    cost = cx.sqrt(cx.Constant(2)) * squares + np.array([3, 4]) @ on
    problem = cx.Problem(cx.Minimize(cost), [made <= 6 * on, cx.sum(made) == 1])
    problem.solve()
    path = tmp_path_factory.mktemp("plants") / "certificate.json"
    problem.certificate(prove=True).save(path)
    return path


def test_a_plant_that_is_switched_off_is_proved(two_plants):
    lower, upper = cx.check(two_plants, strict=True).bounds
    assert lower <= 3 + math.sqrt(2) <= upper


def test_a_file_with_a_part_that_no_leaf_can_have_is_rejected(two_plants, tmp_path):
    document = json.loads(two_plants.read_text())
    document["proof"]["leaf1_cuts"] = document["proof"]["tree_cutoff"]
    (tmp_path / "forged.json").write_text(json.dumps(document))
    with pytest.raises(cx.CertificateError, match="unknown part"):
        cx.check(tmp_path / "forged.json")


def test_a_tree_with_no_point_says_so():
    program, x = exponential()
    proof = {name: part for name, part in proof_of(program, x).items() if "point" not in name}
    assert "no feasible point" in program_bounds(of_doubles(program), proof).reasons[0]


def test_a_leaf_that_is_infeasible_only_in_the_limit_gets_a_bound():
    """With `on = 0` and `x >= 1`, points come ever nearer to `t * on >= x**2`, so no ray exists."""
    rows, cones = [[0, -1, -1], [0, -1, 1], [-2, 0, 0]], Cones(soc=(3,))
    program = program_of([0, 1, 9], rows, [0] * 3, cones, [1, -INF, 0], [INF, INF, 1], [0, 0, 1])
    assert 10 - 1e-4 <= lower_by(program, proof_of(program, np.ones(3))) <= 10
