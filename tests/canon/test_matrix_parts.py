"""Matrix inequalities as smaller cones: values, whole multipliers, and what the checker refuses."""

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.canon import matrix_plan
from cvxegg.canon.matrix_parts import ARROW, EVEN_ARROW, MATRIX, ROW, Split
from cvxegg.canon.matrix_plan import plan_for
from cvxegg.proofs.check.replay import Replay
from cvxegg.rules.declaring.cones import MATRIX_FORMS
from cvxegg.rules.matrices.sparsity import support
from cvxegg.terms.term import data
from scipy.linalg import block_diag


def arrow(side):
    mask = np.eye(side)
    mask[0] = mask[:, 0] = 1
    return mask


def shuffled(mask, rng):
    order = rng.permutation(len(mask))
    return mask[order][:, order]


def drawn(mask, rng):
    half = rng.normal(size=mask.shape)
    return (half + half.T) * mask


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(matrix_plan, "FEWEST_LINES", 0)


@pytest.fixture
def checked(tmp_path):
    def check(certificate, **options):
        certificate.save(tmp_path / "proof.json")
        return cx.check(tmp_path / "proof.json", **options)

    return check


def steps_of(certificate):
    return [step for step in certificate.steps if step.claim == "splits"]


MIXED = block_diag(1, arrow(2), np.ones((3, 3)), arrow(4), 1, np.ones((3, 3)), arrow(3))
# The pattern, and then the second-order and PSD cones that are due.
SHAPES = {
    "scalar": (np.eye(1), (), ()),
    "diagonal": (np.eye(4), (), ()),
    "2x2": (arrow(2), (3,), ()),
    "arrow": (arrow(5), (3,) * 4, ()),
    "mixed": (MIXED, (3,) * 6, (3, 3)),
    "band": (np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1), (), (4,)),
}


@pytest.mark.parametrize(("mask", "soc", "psd"), SHAPES.values(), ids=SHAPES)
@pytest.mark.usefixtures("at_any_size")
def test_the_largest_eigenvalue_and_its_projector_are_found(mask, soc, psd, checked):
    rng = np.random.default_rng(0)
    A, t = drawn(shuffled(mask, rng), rng), cx.Variable()
    inequality = t * np.eye(len(A)) >> A
    problem = cx.Problem(cx.Minimize(t), [inequality])
    values, vectors = np.linalg.eigh(A)
    assert problem.solve() == pytest.approx(values[-1], abs=1e-6)
    assert problem.status == "optimal"
    assert (problem.compile().cones.soc, problem.compile().cones.psd) == (soc, psd)
    top = vectors[:, -1]
    np.testing.assert_allclose(inequality.dual_value, np.outer(top, top), atol=1e-4)
    assert checked(problem.certificate(prove=True)).evidence == "proved"


@pytest.mark.usefixtures("at_any_size")
def test_an_arrow_with_an_even_diagonal_is_one_cone():
    x, t, b = cx.Variable(3), cx.Variable(), np.array([1.0, 2.0, 2.0])
    column = x[:, None]
    inequality = cx.bmat([[t * np.eye(3), column], [column.T, t * np.eye(1)]]) >> 0
    problem = cx.Problem(cx.Minimize(t), [inequality, x == b])
    assert problem.solve() == pytest.approx(3)
    assert problem.compile().cones.soc == (5,)
    null = np.append(b, -3)
    np.testing.assert_allclose(inequality.dual_value, np.outer(null, null) / 18, atol=1e-5)
    assert "smaller cones" in str(problem.certificate())


@pytest.mark.usefixtures("at_any_size")
def test_inequalities_keep_their_own_shapes_and_multipliers():
    rng = np.random.default_rng(1)
    masks = [np.eye(3), arrow(3), np.ones((3, 3)), arrow(3)[::-1, ::-1], block_diag(arrow(2), 1)]
    matrices, t = [drawn(mask, rng) for mask in masks], cx.Variable(len(masks))
    inequalities = [t[at] * np.eye(3) >> A for at, A in enumerate(matrices)]
    problem = cx.Problem(cx.Minimize(cx.sum(t)), inequalities)
    problem.solve()
    assert problem.compile().cones.psd == (3,)
    for inequality, A in zip(inequalities, matrices, strict=True):
        top = np.linalg.eigh(A)[1][:, -1]
        np.testing.assert_allclose(inequality.dual_value, np.outer(top, top), atol=1e-4)
    for at, A in enumerate(matrices):
        cap = t[at] <= np.linalg.eigvalsh(A)[-1] - 0.1
        capped = cx.Problem(problem.objective, [*inequalities, cap])
        capped.solve()
        named = capped.diagnose().constraints
        assert [*map(id, named)] == [id(inequalities[at]), id(cap)]


@pytest.mark.usefixtures("at_any_size")
def test_variables_and_the_graphs_of_atoms_are_split_too(checked):
    X, C = cx.Variable((2, 2), PSD=True), np.array([[2.0, 1.0], [1.0, 2.0]])
    problem = cx.Problem(cx.Minimize(cx.lambda_max(X + C)), [cx.trace(X) == 4])
    assert problem.solve() == pytest.approx(4)
    assert problem.compile().cone_class == "socp"
    assert checked(problem.certificate()).status == "valid"


@pytest.mark.usefixtures("at_any_size")
def test_only_the_symmetric_part_counts():
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(x), [np.diag([1.0, 4.0, 1.0]) + x * np.eye(3, k=-2) >> 0])
    assert problem.solve() == pytest.approx(2)


@pytest.mark.usefixtures("at_any_size")
def test_diagonal_entries_of_far_different_sizes_are_not_added():
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(x), [np.diag([1e9, 4e-9]) + x * (1 - np.eye(2)) >> 0])
    assert problem.solve() == pytest.approx(2, rel=1e-6)


@pytest.mark.usefixtures("at_any_size")
def test_a_parameter_that_is_zero_for_now_is_no_structure():
    t, P = cx.Variable(), cx.Parameter((3, 3), value=np.eye(3))
    problem = cx.Problem(cx.Minimize(t), [t * np.eye(3) >> P])
    assert problem.solve() == pytest.approx(1)
    P.value = np.ones((3, 3))
    assert problem.solve() == pytest.approx(3)


@pytest.mark.usefixtures("at_any_size")
def test_a_parameter_on_an_arrow_is_no_even_diagonal():
    t, d = cx.Variable(), cx.Parameter(2, value=np.ones(2))
    matrix = cx.diag(cx.hstack([t, d])) + arrow(3) - np.eye(3)
    problem = cx.Problem(cx.Minimize(t), [matrix >> 0])
    assert problem.solve() == pytest.approx(2)
    d.value = np.array([1.0, 0.25])
    assert problem.solve() == pytest.approx(5)


@pytest.mark.parametrize(
    ("lacking", "psd"),
    [
        (["PSD.diagonal"], [1, 1, 3, 3]),
        (["PSD.2x2"], [2, 3, 3]),
        (["PSD.arrow"], [3, 3, 3, 4]),
        (["PSD.blocks"], [17]),
        (MATRIX_FORMS, [17]),
    ],
)
@pytest.mark.usefixtures("at_any_size")
def test_a_form_can_be_taken_out_of_the_library(lacking, psd, checked):
    A, t = drawn(MIXED, np.random.default_rng(2)), cx.Variable()
    model, rules = (cx.Minimize(t), [t * np.eye(17) >> A]), cx.default_rules().without(*lacking)
    problem = cx.Problem(*model, rules=rules)
    assert sorted(problem.compile().cones.psd) == psd
    assert problem.solve() == pytest.approx(np.linalg.eigvalsh(A)[-1], abs=1e-6)
    with pytest.raises(cx.CertificateError, match="lacks PSD"):
        checked(cx.Problem(*model).certificate(), rules=rules)


def test_the_support_is_that_of_the_values():
    rng = np.random.default_rng(3)
    x, D = cx.Variable(3), cx.Variable((3, 3), diag=True)
    x.value, D.value = rng.uniform(1, 2, 3), np.diag(rng.uniform(1, 2, 3))
    F, M = sp.random_array((9, 3), density=0.2, random_state=rng).tocsr(), np.eye(3, k=1)
    for term in [
        (F @ x).reshape((3, 3), "C") / 3,
        M @ D - cx.diag(x) @ M.T,
        cx.sum(cx.multiply(x[:, None, None], rng.random((3, 3, 3)) < 0.2), axis=0),
        cx.bmat([[-D, M], [x[0] * sp.csr_array(M), np.zeros((3, 3))]]).T,
    ]:
        np.testing.assert_array_equal(support(term.term), term.value != 0)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ([[0, 1, 2], [ROW] * 3], "between two blocks"),
        ([[0, 0, 2], [MATRIX] * 3], "between two blocks"),
        ([[1, 1, 1], [ARROW] * 3], "outside an arrow"),
        ([[0, 0, 0], [EVEN_ARROW] * 3], "may differ"),
        ([[0, 0, 0], [ROW] * 3], "wrong side"),
        ([[0, 0, 0], [ARROW, ARROW, MATRIX]], "malformed"),
        ([[1, 2, 0], [ARROW] * 3], "malformed"),
        ([[0, 0, 0.5], [ARROW] * 3], "malformed"),
        ([[0, 0], [ARROW] * 2], "malformed"),
    ],
)
@pytest.mark.usefixtures("at_any_size")
def test_the_checker_refuses_a_shape_that_the_matrix_lacks(plan, message):
    t, A = cx.Variable(), np.array([[0, 1, 1e-300], [1, 1, 0], [1e-300, 0, 1 + 2.0**-52]])
    certificate = cx.Problem(cx.Minimize(t), [t * np.eye(3) >> A]).certificate()
    [step] = steps_of(certificate)
    matrix = step.terms[0].args[0]
    assert Split(matrix, plan_for(matrix, lambda rule: True, False)).rules() == {"PSD.arrow"}
    step.introduces = (data(np.array(plan, float)[:, None]), *step.introduces[1:])
    with pytest.raises(cx.CertificateError, match=message):
        Replay(certificate.model, certificate.steps, cx.default_rules(), expanded=True)


@pytest.mark.parametrize(
    ("mask", "cone", "due"),
    [
        (np.eye(3), None, "lp"),
        (arrow(3), None, "sdp"),
        (arrow(30), None, "socp"),
        (arrow(3), "socp", "socp"),
        (block_diag(arrow(2), 1), "socp", "socp"),
    ],
)
def test_a_small_matrix_stays_whole_unless_it_is_diagonal_or_cone_forbids(mask, cone, due, checked):
    A, t = drawn(mask, np.random.default_rng(4)), cx.Variable()
    problem = cx.Problem(cx.Minimize(cx.lambda_max(A + t * np.eye(len(A)))), [t >= 1])
    assert problem.solve(cone=cone) == pytest.approx(np.linalg.eigvalsh(A)[-1] + 1, abs=1e-6)
    assert problem.compile(cone=cone).cone_class == due
    assert checked(problem.certificate(prove=True)).evidence == "proved"


def test_the_error_names_the_inequality_whose_part_needs_more():
    t, X = cx.Variable(name="t"), cx.Variable((2, 2), PSD=True, name="X")
    with pytest.raises(cx.ModelError, match=r"the constraint .*t.* needs a second-order cone"):
        cx.Problem(cx.Minimize(t), [t * np.eye(3) >> arrow(3)]).compile(cone="lp")
    with pytest.raises(cx.ModelError, match="the variable in X needs a second-order cone"):
        cx.Problem(cx.Minimize(cx.trace(X))).compile(cone="lp")
    with pytest.raises(cx.ModelError, match="needs a semidefinite cone"):
        cx.Problem(cx.Minimize(t), [t * np.eye(17) >> MIXED]).compile(cone="socp")
