"""A parameter's value can be changed in place, and everything that reads it sees the change."""

import copy
import gc
import pickle
import weakref

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp


def nearest(p):
    x = cx.Variable(p.shape)
    return cx.Problem(cx.Minimize(cx.sum_squares(x - p)), [x <= 100]), x


def test_each_way_of_changing_reaches_the_next_solve():
    p = cx.Parameter(3, value=[1, 2, 3])
    problem, x = nearest(p)
    problem.solve()
    p.value[0] = 5
    problem.solve()
    assert x.value == pytest.approx([5, 2, 3])
    tail = p.value[1:]
    p.value += 1
    problem.solve()
    tail[:] = 0
    assert (2 * p).value.tolist() == [12, 0, 0]
    problem.solve()
    assert x.value == pytest.approx([6, 0, 0], abs=1e-9)


def test_a_coefficient_and_a_bound_are_read_again():
    A, top = cx.Parameter((2, 2), value=np.eye(2)), cx.Parameter(2, value=[9, 9])
    x = cx.Variable(2)
    problem = cx.Problem(cx.Maximize(cx.sum(x)), [A @ x <= 1, x <= top])
    assert problem.solve() == 2
    A.value[0, 0] = 0.25
    assert problem.solve() == 5
    top.value[0] = 3
    assert problem.solve() == 4


def test_equal_data_and_arrays_that_were_assigned_or_replaced_stay_apart():
    given = np.ones(3)
    p, q, fixed = cx.Parameter(3, value=given), cx.Parameter(3, value=given), cx.Constant(given)
    given[0] = 7
    p.value[1] = 8
    assert [(1 * e).value.tolist() for e in (p, q, fixed)] == [[1, 8, 1], [1, 1, 1], [1, 1, 1]]
    old, p.value = p.value, np.zeros(3)
    old[:] = 4
    assert not (1 * p).value.any()


@pytest.mark.filterwarnings("ignore:Changing the sparsity")
def test_sparse_and_complex_values():
    S, z = cx.Parameter((2, 2), value=sp.eye_array(2)), cx.Parameter(2, complex=True, value=[1, 1j])
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(0), [S @ x == cx.real(z) + 2 * cx.imag(z)])
    entries = S.value.data
    problem.solve()
    entries *= 2
    z.value[0] = 3j
    problem.solve()
    assert x.value == pytest.approx([3, 1])
    S.value[0, 1] = 4
    problem.solve()
    assert x.value == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("attributes", "entry", "cause"),
    [
        ({"nonneg": True}, -1, "nonnegative"),
        ({}, np.nan, "NaN"),
        ({"integer": True}, 0.5, "integer"),
        ({"symmetric": True}, 1, "symmetric"),
        ({"hermitian": True}, 1j, "Hermitian"),
    ],
)
def test_attributes_are_tested_at_each_use_until_the_value_is_valid(attributes, entry, cause):
    P = cx.Parameter((2, 2), "P", np.eye(2), **attributes)
    x = cx.Variable()
    problem = cx.Problem(cx.Minimize(x), [x >= cx.sum(cx.real(P))])
    problem.solve()
    P.value[0, 1] = entry
    for use in (problem.solve, problem.certificate, lambda: (2 * P).value):
        with pytest.raises(cx.ModelError, match=f"P was changed in place.*{cause}"):
            use()
    P.value[0, 1] = P.value[1, 0] = 2
    assert problem.solve() == pytest.approx(6)


def test_a_change_that_breaks_convexity_is_refused():
    w, x = cx.Parameter(2, value=[1, 1]), cx.Variable(2)
    problem = cx.Problem(cx.Minimize(w @ cx.square(x)), [x >= 1, x <= 2])
    assert problem.solve() == pytest.approx(2)
    w.value[0] = -1
    with pytest.raises(cx.DCPError):
        problem.solve()
    P = cx.Parameter((2, 2), PSD=True, value=np.eye(2))
    P.value[0, 0] = -1
    with pytest.raises(cx.ModelError, match="semidefinite"):
        cx.Problem(cx.Minimize(cx.quad_form(x, P))).solve()


def test_a_certificate_never_pairs_an_old_answer_with_new_values(tmp_path):
    p = cx.Parameter(2, value=[101, 102])
    problem, _ = nearest(p)
    problem.solve()
    earlier = problem.certificate()
    p.value[0] = 103
    earlier.save(tmp_path / "old.json")
    assert cx.check(tmp_path / "old.json").certificate.value == pytest.approx(5)
    with pytest.raises(cx.CertificateError, match="other data"):
        cx.check(tmp_path / "old.json", problem)
    assert problem.certificate().answer is None


def test_copies_and_sweeps_take_the_changed_value():
    p = cx.Parameter(2, "p", [1, 2])
    p.value[0] = 101
    assert pickle.loads(pickle.dumps(p)).value.tolist() == [101, 2]
    twin = copy.deepcopy(p)
    twin.value[0] = 0
    assert cx.sweep(nearest(p)[0], [{}])[0].value == pytest.approx(1)


def test_a_copy_that_is_let_go_is_freed():
    p = cx.Parameter(2, value=[1, 2])
    handed, symbol = weakref.ref(p.value), weakref.ref(p.term.attr)
    assert (2 * p).value is not None and handed() is None
    p.value[0] = 3
    del p
    gc.collect()
    assert symbol() is None
