"""Arrays with no entry or with one: their signs, their values, and the errors that they give."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Maximize, Minimize, Problem
from cvxegg.proofs.check.inference import Unsound, check_step
from cvxegg.proofs.format.model import Model, Reading
from cvxegg.rewrite.engine.analysis import facts_as_written
from cvxegg.rules.built_in import builtin_atoms
from cvxegg.rules.ranges.analysis import Ranges
from cvxegg.rules.rewrites.step import Step

pytestmark = pytest.mark.filterwarnings("ignore:.*no multiplier")
w, x = cx.Variable(3, name="w"), cx.Variable(name="x")
p = cx.Variable(3, name="p", pos=True)
STRICT = {"positive", "negative", "nonzero"}
SUMS = {
    "sum": lambda n: cx.sum(p[:n]),
    "negated": lambda n: cx.sum(-p[:n]),
    "exp": lambda n: cx.sum(cx.exp(w[:n])),
    "matmul": lambda n: p[:n] @ cx.exp(w[:n]),
    "axis": lambda n: cx.sum(cx.Variable((2, n), pos=True), axis=1),
    "broadcast": lambda n: cx.sum(w[:n] ** 2 + 1),
    "parameter": lambda n: cx.sum(cx.Parameter(n, pos=True)),
    "norm": lambda n: cx.norm1(p[:n]),
}


@pytest.mark.parametrize("build", SUMS.values(), ids=SUMS)
def test_a_sum_has_a_strict_sign_only_if_it_has_a_term(build):
    assert "nonzero" in facts_as_written(build(1).term)
    assert not STRICT & facts_as_written(build(0).term)
    assert not STRICT & set(Ranges([]).signs(build(0).term))


def test_the_checker_refuses_a_positive_empty_sum():
    def check(count):
        total = cx.sum(p[:count]).term
        step = Step("sign", "positive", (total,), (Step("sign", "positive", total.args),))
        check_step(step, Reading(Model(None, ()), []), cx.default_rules())

    check(1)
    with pytest.raises(Unsound):
        check(0)


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize(
    ("function", "reference"),
    [
        (cx.norm1, lambda a: np.linalg.norm(a, 1)),
        (cx.norm, np.linalg.norm),
        (cx.norm_inf, lambda a: np.abs(a).max(initial=0)),
        (lambda a: cx.pnorm(a, 3), lambda a: np.linalg.norm(a, 3)),
        (cx.sum_squares, lambda a: a @ a),
        (lambda a: cx.quad_over_lin(a, 2), lambda a: a @ a / 2),
        (lambda a: cx.sum_largest(a, 2), np.sum),
        (cx.prod, np.prod),
        (lambda a: cx.sum(cx.abs(a)), lambda a: np.abs(a).sum()),
        (lambda a: cx.sum(cx.exp(a)), lambda a: np.exp(a).sum()),
        (lambda a: cx.sqrt(cx.sum(a * a)), np.linalg.norm),
        (lambda a: cx.sum(cx.abs(a) ** 3) ** (1 / 3), lambda a: np.linalg.norm(a, 3)),
        (lambda a: cx.log(1 + cx.sum(cx.exp(a))), lambda a: np.log(1 + np.exp(a).sum())),
        (lambda a: a @ a + x * x, lambda a: a @ a),
    ],
)
def test_values_agree_with_numpy(certified, function, reference, count):
    at = np.array([2.0, -1.0, 3.0])
    problem = Problem(Minimize(function(w[:count])), [w == at])
    certified(problem)
    assert problem.value == pytest.approx(reference(at[:count]), abs=1e-5)


@pytest.mark.parametrize(
    "atom", [a for a in builtin_atoms() if a.kind == "reduction" and a.arity == 1], ids=str
)
def test_a_reduction_of_nothing_has_its_neutral_value_or_is_an_error(atom):
    if atom.neutral is None:
        with pytest.raises(cx.ModelError, match="empty array"):
            atom(w[:0])
        return
    assert atom(np.zeros(0)).value == atom.value(np.zeros((1, 0)))[0]
    assert atom(np.array([-2.0, atom.neutral])).value == atom(np.array([-2.0])).value


def test_an_empty_call_supplies_no_domain():
    nothing = cx.sum(cx.rel_entr(x, w[:0]))
    assert not Problem(Minimize(x**3 - x + nothing), [x >= -1]).is_dcp()


def test_a_loop_may_start_from_an_empty_sum(certified):
    rows = [cx.sum(w[:i] ** 2) + w[i] * w[i] <= i for i in range(3)]
    problem = Problem(Maximize(w[2]), rows)
    certified(problem)
    assert problem.value == pytest.approx(np.sqrt(2), abs=1e-5)


@pytest.mark.parametrize("nothing", [cx.sum(w[:0] ** 2), w[:0] @ w[:0], cx.sum(cx.exp(w[:0]))])
def test_an_empty_sum_does_not_hide_a_constraint_with_no_interior(certified, nothing):
    problem = Problem(Minimize(x), [nothing + x * x <= 0])
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-9))


def test_an_empty_factor_does_not_restrict_the_other():
    """Splitting the logarithm would require x > 0."""
    rule = cx.default_rules().rewrites["log-of-product"]
    assert rule.instance(cx.log(p[:0] * x).term) is None
    assert rule.instance(cx.log(p[:1] * x).term) is not None


def test_empty_bounds_give_a_certificate_that_checks(tmp_path):
    e = cx.Variable(0, bounds=[np.zeros(0), np.zeros(0)])
    problem = Problem(Minimize(cx.sum(e) + cx.square(x - 1)), [cx.square(cx.pos(e)) <= 0])
    assert problem.solve() == pytest.approx(0, abs=1e-7)
    problem.certificate().save(tmp_path / "empty.json")
    assert cx.check(tmp_path / "empty.json", problem).status == "valid"
