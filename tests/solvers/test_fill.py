"""Iterative methods take the place of a factor that would fill in, and only of such a one."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.solvers.scaling import kkt
from cvxegg.solvers.scaling.fill import cg_beats_factor, joined_front


def laplacian(one, other, count):
    weights = sp.csr_array((np.ones(one.size), (one, other)), shape=(count, count))
    weights = weights + weights.T
    return sp.csr_array(sp.diags_array(weights.sum(axis=1)) - weights)


def random_graph(count):
    return laplacian(*np.random.default_rng(0).integers(count, size=(2, 3 * count)), count)


def test_only_a_graph_with_no_pattern_has_a_wide_front():
    count = 4096
    nodes = np.arange(1, count)
    assert joined_front(abs(laplacian(nodes, nodes - 1, count))) <= 2
    assert joined_front(abs(laplacian(nodes, nodes // 4, count))) == 1
    assert joined_front(abs(random_graph(count))) > count / 4


def test_conjugate_gradients_are_for_well_conditioned_programs():
    count = 1500
    P, no_rows = random_graph(count) + sp.eye_array(count), sp.csr_array((0, count))
    assert cg_beats_factor(P, no_rows)
    stiff = 1e4 * sp.random_array(
        (count // 2, count), density=4 / count, random_state=np.random.default_rng(1), format="csr"
    )
    assert not cg_beats_factor(P, sp.csr_array(stiff.multiply(np.logspace(-3, 0, count))))


def saddle_point(count):
    rng = np.random.default_rng(2)
    H = random_graph(count) + sp.eye_array(count)
    G = sp.random_array((count // 20, count), density=5 / count, random_state=rng, format="csr")
    G = sp.vstack([G, G[:10]])  # dependent rows
    u, w = rng.normal(size=count), rng.normal(size=G.shape[0])
    return u, (H.tocoo(), G.tocoo(), np.zeros(w.size), H @ u + G.T @ w, G @ u)


def test_a_saddle_point_that_would_fill_in_is_found_without_a_factor(monkeypatch):
    monkeypatch.delattr(kkt, "_sparse_solver")
    u, system = saddle_point(6000)
    assert kkt.solve_saddle_point(*system)[0] == pytest.approx(u, abs=1e-11)


def test_the_factor_takes_over_when_minres_runs_out_of_steps(monkeypatch):
    for name, value in {"_CHEAP_FRONT": 100, "_FEWEST_STEPS": 1, "_MOST_STEPS": 5}.items():
        monkeypatch.setattr(kkt, name, value)
    u, system = saddle_point(1000)
    assert kkt.solve_saddle_point(*system)[0] == pytest.approx(u, abs=1e-11)


def test_equalities_keep_their_multipliers_when_scs_uses_conjugate_gradients():
    x, total = cx.Variable(3), cx.Parameter()
    budget, cap = cx.sum(x) == total, x[0] - x[1] <= -2
    problem = cx.Problem(cx.Minimize(cx.sum_squares(x)), [budget, cap, cx.norm(x) <= 10])
    for total.value, factor in ((3, "cpu_indirect"), (-6, "cpu_indirect"), (9, "qdldl")):
        problem.solve("SCS", linear_solver=factor)
        assert problem.status == "optimal" and not problem.solver_stats.notes
        assert x.value == pytest.approx(total.value / 3 + np.array([-1, 1, 0]), abs=1e-6)
        assert budget.dual_value == pytest.approx(-2 * total.value / 3, abs=1e-6)
        assert cap.dual_value == pytest.approx(2, abs=1e-6)
    total.value = 100
    problem.solve("SCS", linear_solver="cpu_indirect")
    assert problem.status == "infeasible"
