"""CVXPY's complex problems, and its own tests of them, solved through the bridge."""

import inspect

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.tests import test_complex as theirs

pytestmark = pytest.mark.filterwarnings("ignore:::cvxpy", "ignore:(?s).*(deprecated|sparse CVXPY)")
cx.register_cvxpy()

SOLVING = [
    (suite, name)
    for suite in (theirs.TestComplex, theirs.TestComplex2RealAttributes)
    for name, test in vars(suite).items()
    if name.startswith("test_") and ".solve(" in inspect.getsource(test)
]
TARGET = np.array([[1 + 2j, -3j, 1], [2 - 1j, -1 + 1j, 4j], [0.5, 1j, -2]])


def solve(problem):
    return problem.solve(method="cvxegg")


@pytest.mark.parametrize(("suite", "name"), SOLVING, ids=[name for _, name in SOLVING])
def test_a_test_of_cvxpy_passes(suite, name, monkeypatch):
    solved, ours = [], cp.Problem.REGISTERED_SOLVE_METHODS["cvxegg"]

    def routed(problem, *solver, **options):
        solved.append(problem)
        return ours(problem)

    monkeypatch.setattr(cp.Problem, "solve", routed)
    getattr(suite(name), name)()
    assert solved


@pytest.mark.parametrize(
    ("attributes", "nearest"),
    [
        ({"complex": True}, TARGET),
        ({"imag": True}, 1j * TARGET.imag),
        ({"hermitian": True}, (TARGET + TARGET.conj().T) / 2),
        ({"complex": True, "symmetric": True}, (TARGET + TARGET.T) / 2),
        ({"complex": True, "diag": True}, TARGET * np.eye(3)),
        ({"imag": True, "diag": True}, 1j * TARGET.imag * np.eye(3)),
        ({"complex": True, "sparsity": ([0, 1], [1, 2])}, TARGET * np.eye(3, k=1)),
    ],
    ids=lambda item: "-".join(item) if isinstance(item, dict) else "",
)
def test_an_attribute_is_carried(attributes, nearest):
    X = cp.Variable((3, 3), **attributes)
    solve(cp.Problem(cp.Minimize(cp.sum_squares(X - TARGET))))
    assert sp.csr_array(X.value).toarray() == pytest.approx(nearest, abs=1e-6)


def test_small_data_keeps_both_parts():
    z, gain = cp.Variable(complex=True), (3 + 4j) * 1e-7
    solve(cp.Problem(cp.Minimize(cp.abs(z)), [gain * z == 1e-7]))
    assert z.value == pytest.approx(1 / (3 + 4j))


def test_a_cone_has_the_multiplier_that_cvxpy_lacks():
    t, z = cp.Variable(), cp.Variable(2, complex=True)
    cone = cp.SOC(t, z)
    solve(cp.Problem(cp.Minimize(t), [cone, z == np.array([3, 4j])]))
    radius, inside = cone.dual_value
    assert np.isrealobj(radius) and radius == pytest.approx(1)
    assert np.ravel(inside) == pytest.approx([-0.6, -0.8j], abs=1e-5)


def test_a_complex_parameter_is_read_at_each_solve():
    z, target = cp.Variable(3, complex=True), cp.Parameter(3, complex=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - target)))
    for target.value in (TARGET[0].real, TARGET[1], TARGET[2]):
        solve(problem)
        assert z.value == pytest.approx(target.value, abs=1e-6)
