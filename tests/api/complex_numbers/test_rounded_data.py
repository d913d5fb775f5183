"""Data as users compute it: Hermitian or real only up to rounding, or in arrays of objects."""

import cvxegg as cx
import numpy as np
import pytest
from scipy.linalg import eigvalsh

rng = np.random.default_rng(0)
G, F = rng.normal(size=(2, 4, 4)) + 1j * rng.normal(size=(2, 4, 4))
R, C = np.linalg.inv(G @ np.diag([1, 2, 3, 4]) @ G.conj().T), F @ F.conj().T
HERMITIAN = [{"hermitian": True}, {"complex": True, "PSD": True}]


@pytest.mark.parametrize("attributes", HERMITIAN, ids="-".join)
@pytest.mark.parametrize(
    "held", [np.asarray, lambda R: cx.Parameter((4, 4), value=R, complex=True)]
)
def test_rounding_in_a_trace_is_not_a_constraint(attributes, held, certified):
    assert (R != R.conj().T).any()
    X = cx.Variable((4, 4), **attributes)
    unit = cx.trace(held(R) @ X) == 1
    problem = cx.Problem(cx.Minimize(cx.real(cx.trace(C @ X))), [X >> 0, unit])
    certified(problem)
    least = eigvalsh(C, R)[0]
    assert problem.value == pytest.approx(least, rel=1e-6)
    assert unit.dual_value.real == pytest.approx(-least, rel=1e-4)


def test_rounding_in_the_real_part_is_not_one_either():
    X = cx.Variable((4, 4), hermitian=True)
    unit = cx.trace(1j * R @ X) == 1j
    value = cx.Problem(cx.Minimize(cx.real(cx.trace(C @ X))), [X >> 0, unit]).solve()
    assert (value, -unit.dual_value.imag) == pytest.approx([eigvalsh(C, R)[0]] * 2, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_hermitian_variable_can_equal_a_computed_matrix(unit):
    X = cx.Variable((4, 4), hermitian=True)
    value = cx.Problem(cx.Minimize(cx.trace(X)), [X == unit * R]).solve()
    assert value == pytest.approx(unit * np.trace(R).real, rel=1e-6)


def test_an_imaginary_part_that_is_not_rounding_still_counts():
    X, x = cx.Variable((4, 4), hermitian=True), cx.Variable()
    for impossible in (X == R + 1e-3j * np.eye(4), x == 1e6 + 1j):
        assert cx.Problem(cx.Minimize(0), [impossible]).solve() == np.inf


def test_an_array_of_objects_keeps_its_imaginary_part():
    objects = np.array([np.complex128(1j), 2], dtype=object)
    assert cx.Constant(objects).value.tolist() == [1j, 2]
    assert cx.Parameter(2, value=objects, complex=True).value.tolist() == [1j, 2]
    with pytest.raises(cx.ModelError, match="must be real"):
        cx.Parameter(2, value=objects)


def test_a_real_parameter_takes_a_complex_type_with_no_imaginary_part():
    assert cx.Parameter(2, value=np.array([1 + 0j, 2])).value.tolist() == [1, 2]


@pytest.mark.parametrize("phase", [1, 1j])
def test_rounding_in_a_parameter_is_not_a_constraint(phase):
    Z, P = cx.Variable((4, 4), complex=True), cx.Parameter((4, 4), value=phase * R, complex=True)
    unit = cx.trace(P @ (Z + Z.H)) == phase
    value = cx.Problem(cx.Minimize(cx.sum_squares(Z - C)), [unit]).solve()
    miss = 2 * np.trace(R @ C).real - 1
    assert value == pytest.approx((miss / np.linalg.norm(2 * R)) ** 2, rel=1e-6)
    assert (unit.dual_value / phase).real == pytest.approx(2 * value / miss, rel=1e-4)


def test_rounding_that_doubles_hide_is_not_a_constraint():
    S = R.real
    for unit in (3, 10, 0.7):
        X = cx.Variable((4, 4), hermitian=True)
        level = 100 * cx.trace(S @ (X / unit + X.H / unit)) == 1
        value = cx.Problem(cx.Minimize(cx.sum_squares(X - C)), [level]).solve()
        miss = np.trace(S @ C).real - unit / 200
        assert value == pytest.approx((miss / np.linalg.norm(S)) ** 2, rel=1e-6)
