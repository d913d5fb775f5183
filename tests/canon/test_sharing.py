"""An affine term that many rows share gets a variable, and nothing else changes for the user."""

from dataclasses import replace

import cvxegg as cx
import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.canon.definitions import defined
from cvxegg.rewrite import expand

N = 400
RNG = np.random.default_rng(0)
TALL, WIDE, TARGET = RNG.normal(size=(N, 3)), RNG.normal(size=(3, N)), RNG.normal(size=N)


def definitions(problem):
    return [step for step in problem.certificate().steps if step.claim == "defines"]


def checked(certificate, folder):
    certificate.save(folder / "certificate.json")
    return cx.check(folder / "certificate.json")


def in_a_loop(x):
    total = sum(float(TARGET[i]) * x[i] for i in range(N))
    return cx.max(x), [x[i] <= total + i for i in range(N)]


def by_columns(x):
    X = cx.reshape(x, (N // 2, 2), order="C")
    return cx.sum(cx.abs(X - cx.mean(X, axis=0))), []


FILLING = {
    "centred": lambda x: (cx.norm(x - cx.sum(x) / N), []),
    "columns": by_columns,
    "outer": lambda x: (cx.max(cx.outer(np.ones(N), WIDE @ x)), []),
    "low rank": lambda x: (cx.norm1(TALL @ (WIDE @ x) - TARGET), []),
    "var": lambda x: (cx.var(x), []),
    "std": lambda x: (cx.std(x), []),
    "form": lambda x: (cx.quad_form(x - cx.mean(x), sp.eye_array(N)), []),
    "loop": in_a_loop,
    "offset": lambda x: (cx.max(x), [x <= cx.sum(x) + cx.Parameter(value=1.0)]),
}


@pytest.mark.parametrize("name", FILLING)
def test_the_program_stays_sparse_and_its_certificate_checks(name, tmp_path):
    objective, constraints = FILLING[name](cx.Variable(N))
    problem = cx.Problem(cx.Minimize(objective), constraints)
    program = problem.compile()
    assert program.A.nnz + (0 if program.P is None else program.P.nnz) < 25 * N
    assert checked(problem.certificate(), tmp_path).status == "valid"


def test_terms_that_fill_nothing_get_no_variable():
    x, y = cx.Variable(N), cx.Variable(3)
    square, band = RNG.normal(size=(N, N)), sp.eye_array(N) - sp.eye_array(N, k=1)
    state = y
    for _ in range(40):
        state = state + WIDE[:, :3] @ state / 10
    for term in square @ (square @ x), band @ (band @ x), TALL @ (2 * y + 1), TALL @ state:
        assert not definitions(cx.Problem(cx.Minimize(cx.norm(term)), [cx.sum(x) == 1]))


def test_values_and_duals_follow_a_parameter():
    x, gain = cx.Variable(N), cx.Parameter(value=1.0)
    level = x - gain * cx.mean(x) == TARGET
    problem = cx.Problem(cx.Minimize(cx.sum_squares(x)), [level])
    for gain.value in 0.5, 3.0:
        problem.solve()
        matrix = np.eye(N) - gain.value / N
        assert np.allclose(x.value, np.linalg.solve(matrix, TARGET), atol=1e-6)
        assert np.allclose(level.dual_value, np.linalg.solve(matrix, -2 * x.value), atol=1e-5)
    assert definitions(problem)


def capped(**attributes):
    """No entry may pass the mean by more than 1, so the rest must add up to 1."""
    x = cx.Variable(128, "x", nonneg=True, **attributes)
    return x, cx.Problem(cx.Minimize(cx.sum(x)), [x <= cx.sum(x) / 128 + 1, x[0] >= 2])


@pytest.mark.parametrize("integer", [False, True])
def test_bounds_are_proved_and_files_are_read_back(integer, tmp_path, monkeypatch):
    _, problem = capped(integer=integer)
    assert problem.solve() == pytest.approx(128) and definitions(problem)
    problem.certificate(prove=True).save(tmp_path / "proof.json")
    problem.export(tmp_path / "program.mps")
    monkeypatch.setattr(expand, "worth_a_variable", None)
    report = cx.check(tmp_path / "proof.json")
    assert report.evidence == "proved"
    assert 127.999 < report.bounds[0] <= 128 <= report.bounds[1] < 128.001
    assert "many rows share" in problem.certificate().explain()
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "program.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(128)


def test_a_conflict_is_named_as_written():
    x = cx.Variable(N)
    constraints = [x[1] <= 7, x >= cx.mean(x) + 1, x[0] >= 0]
    problem = cx.Problem(cx.Minimize(0), constraints)
    problem.solve()
    assert definitions(problem) and problem.status == "infeasible"
    assert [c.term for c in problem.diagnose().constraints] == [constraints[1].term]


def test_an_affine_constraint_is_tested_as_written():
    _, problem = capped()
    problem.solve()
    solution = problem._solution
    point = solution.answer.x.copy()
    point[:128] = 128 * np.eye(128)[0]
    outcome = problem._compile().translation.outcome(
        solution.program, replace(solution.answer, x=point)
    )
    assert "is off by" in outcome.fault


def test_an_infinite_bound_stays_idle():
    x = cx.Variable(N)
    loose = cx.sum(x) + cx.Parameter(value=np.inf)
    problem = cx.Problem(cx.Minimize(cx.sum(x)), [x <= loose, x >= -1])
    assert problem.solve() == pytest.approx(-N)
    with pytest.raises(cx.ModelError, match="finite affine"):
        defined([problem.constraints[0].term], {loose.term: cx.Variable().term})


@pytest.mark.parametrize(
    "forged",
    [
        lambda x: {"introduces": (cx.Variable(nonneg=True).term,)},
        lambda x: {"introduces": (cx.Variable(integer=True).term,)},
        lambda x: {"introduces": (cx.Variable(2).term,)},
        lambda x: {"introduces": ()},
        lambda x: {"terms": (x.term,), "introduces": (x.term,)},
        lambda x: {"terms": (cx.max(x).term,)},
        lambda x: {"terms": (cx.sum(2 * x).term,)},
        lambda x: {"rule": "membership"},
    ],
)
def test_a_forged_definition_is_rejected(forged, tmp_path):
    x, problem = capped()
    certificate = problem.certificate()
    [step] = [step for step in certificate.steps if step.claim == "defines"]
    for field, value in forged(x).items():
        setattr(step, field, value)
    with pytest.raises(cx.CertificateError, match="step"):
        checked(certificate, tmp_path)
