"""Users' own rules, atoms, sets and packs."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
import sympy
from cvxegg import research
from scipy.special import entr

EXAMPLES = Path(__file__).parents[2] / "examples"
x, y = cx.Variable(name="x"), cx.Variable(name="y")


def checked(problem, tmp_path, **options):
    problem.solve(**options)
    assert problem.status == "optimal"
    problem.certificate().save(tmp_path / "c.json")
    return cx.check(tmp_path / "c.json", problem)


@pytest.fixture(scope="module")
def figures():
    return runpy.run_path(str(EXAMPLES / "paper_figures.py"))["problems"]()


@pytest.mark.parametrize(
    ("name", "value", "solver"),
    [
        ("least", 1, "CUTTING_PLANE"),
        ("neglog", 1 + np.log(2), "BARRIER"),
        ("nonnegative", -3, "BARRIER"),
        ("magnitude", 3, "HIGHS"),
        ("lesser", 1, "HIGHS"),
        ("entropy", np.log(4), "SCS"),
    ],
)
def test_the_papers_figures(figures, tmp_path, name, value, solver):
    problem = figures[name]
    report = checked(problem, tmp_path)
    assert (problem.value, problem.solver_stats.solver_name) == (pytest.approx(value), solver)
    assert report.status == "assumed"
    assert any(entry.startswith(f"{name}: ") for entry in report.assumed)
    assert problem.solve(solver="CUTTING_PLANE") == pytest.approx(value)
    with pytest.raises(cx.CertificateError, match="no atom named"):
        cx.check(tmp_path / "c.json")


def conjugate():
    return cx.Rule(
        "conjugate",
        lambda a: cx.sqrt(a + 1) - cx.sqrt(a),
        lambda a: 1 / (cx.sqrt(a + 1) + cx.sqrt(a)),
    )


def gap_of_roots(rules=None):
    return cx.Problem(cx.Minimize(cx.sqrt(x + 1) - cx.sqrt(x)), [x <= 4], rules=rules)


def test_a_rule_serves_only_the_library_that_it_was_added_to(tmp_path):
    rules = cx.default_rules().plus(conjugate())
    problem = gap_of_roots(rules)
    assert checked(problem, tmp_path).status == "valid"
    assert problem.value == pytest.approx(5**0.5 - 2)
    assert cx.check(tmp_path / "c.json", rules=rules).status == "valid"
    assert not gap_of_roots(cx.default_rules().without("calculus")).is_dcp()
    assert not gap_of_roots(rules.without("conjugate", "calculus")).is_dcp()
    with pytest.raises(cx.CertificateError, match="no rewrite"):
        cx.check(tmp_path / "c.json")


def test_a_rule_for_constraints_keeps_the_multiplier(tmp_path):
    def cubic(a):
        return a**3 + a

    rule = cx.Rule("cubic-is-monotone", lambda a, b: cubic(a) <= cubic(b), lambda a, b: a <= b)
    problem = cx.Problem(
        cx.Minimize((x - 2) ** 2 + y**2),
        [cubic(x) <= cubic(y)],
        rules=cx.default_rules().plus(rule),
    )
    checked(problem, tmp_path)
    assert (x.value, problem.constraints[0].dual_value) == pytest.approx((1, 2 / 4), rel=1e-5)


def test_a_side_condition_must_be_shown():
    rule = cx.Rule(
        "xlogx", lambda a: a * cx.abs(a - 1), lambda a: a**2 - a, when=lambda a: [a >= 1]
    )
    rules = cx.default_rules().without("abs-of-nonneg").plus(rule)
    for bound, accepted in ((1, True), (0.99, False)):
        assert (
            cx.Problem(cx.Minimize(x * cx.abs(x - 1)), [x >= bound], rules=rules).is_dcp()
            == accepted
        )


def epigraph_of_abs(a):
    t = cx.Variable(a.shape)
    return t, [a <= t, -t <= a]


def cyclic():
    @cx.atom(np.abs, "convex")
    def ping(a):
        return pong(a), []

    @cx.atom(np.abs, "convex")
    def pong(a):
        return ping(a), []

    return ping


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cx.Rule("r", lambda a: cx.sqrt(a**2), lambda a: a), r"refuted.*a ?= ?\[?-"),
        (
            lambda: cx.atom(lambda a: -np.abs(a), "convex", name="f")(epigraph_of_abs),
            "refuted.*convex",
        ),
        (lambda: cx.atom(np.square, "convex", name="f")(epigraph_of_abs), "its graph.*its value"),
        (
            lambda: cx.atom(np.abs, "convex", name="f")(lambda a: (cx.sqrt(cx.abs(a)), [])),
            "ruleset",
        ),
        (
            lambda: cx.simple_atom("convex", name="f", gradient=lambda a: a)(
                lambda a: np.square(a)
            ),
            "gradient",
        ),
        (
            lambda: cx.simple_atom("convex", name="f", gradient=np.exp, hessian=np.abs)(
                lambda a: np.exp(a)
            ),
            "Hessian",
        ),
        (
            lambda: cx.simple_set(interior_point=2, oracle=lambda a: (1, 1), name="s")(
                lambda a: abs(a) >= 1
            ),
            "refuted",
        ),
        (cyclic, "cyclic"),
        (lambda: cx.atom(np.abs, "convex", name="abs")(epigraph_of_abs), "taken"),
        (lambda: cx.Rule("chain", lambda a: a + 0.0, lambda a: a), "taken"),
        (lambda: "abs", "not a rule"),
    ],
)
def test_what_is_wrong_is_refused_when_added(make, message):
    with pytest.raises(cx.ModelError, match=message):
        cx.default_rules().plus(make())


@pytest.mark.parametrize("kept", [(0,), (1,), (0, 1)])
def test_a_graph_must_enforce_the_domain_of_each_argument(kept):
    def value(a, b):
        return np.where((a >= 0) & (b >= 0), np.minimum(a, b), np.nan)

    @cx.atom(value, "concave", domain=lambda a, b: [a >= 0, b >= 0])
    def least(a, b):
        return cx.minimum(a, b), [(a, b)[at] >= 0 for at in kept]

    assert ("its graph" in str(cx.audit(least).counterexample)) == (len(kept) == 1)


def entropy_by_its_formula(a):
    return a * cx.log(a), []


def ratio_under_its_own_bound(a):
    t, u = cx.Variable(a.shape), cx.Variable(a.shape)
    return t, [u >= 1, u <= 2, a**2 / u <= t]


def hyperbola_in_a_loop(a):
    t = cx.Variable(a.size)
    return t, [cx.sqrt(1 + entry * entry) <= t[at] for at, entry in enumerate(a.flatten("C"))]


@pytest.mark.parametrize(
    ("graph", "value", "domain"),
    [
        (entropy_by_its_formula, lambda a: -entr(a), lambda a: [a >= 0]),
        (ratio_under_its_own_bound, lambda a: a**2 / 2, None),
        (hyperbola_in_a_loop, lambda a: np.hypot(1, a), None),
    ],
)
def test_a_graph_is_rewritten_like_any_model(graph, value, domain, tmp_path):
    atom, v, at = cx.atom(value, "convex", domain=domain)(graph), cx.Variable(3), np.arange(1.0, 4)
    problem = cx.Problem(cx.Minimize(cx.sum(atom(v))), [v == at])
    assert problem.solve() == pytest.approx(value(at).sum())
    certificate, path = problem.certificate(), tmp_path / "proof.json"
    certificate.save(path)
    assert cx.check(path, problem).status == "assumed"
    assert "has a disciplined form" in certificate.explain("text")

    step = next(step for step in certificate.steps if step.rule == "graph-model")
    gathering, *accounts = step.premises
    step.premises = (gathering, *accounts[::-1], accounts[0])
    certificate.save(path)
    with pytest.raises(cx.CertificateError, match="step"):
        cx.check(path, problem)


def test_a_graph_with_a_product_is_not_scaled_as_if_it_were_linear():
    atom = cx.atom(lambda a: a**2 / 2, "convex")(ratio_under_its_own_bound)
    x, s = cx.Variable(), cx.Variable(nonneg=True)
    with pytest.raises(cx.ModelError, match="no perspective"):
        cx.Problem(cx.Minimize(cx.perspective(atom(x), s)), [x == 2, s == 3]).solve()


def test_a_set_whose_constraints_need_a_sign_follows_its_parameter():
    @cx.convex_set(parameters=1)
    def within(v, weight):
        return [weight * v**2 <= 4]

    x, weight = cx.Variable(), cx.Parameter(name="weight", value=1)
    problem = cx.Problem(cx.Maximize(x), [within(weight).contains(x)])
    assert problem.verify().status == "conditional" and problem.solve() == pytest.approx(2)
    weight.value = -1
    with pytest.raises(cx.DCPError, match="weight"):
        problem.solve()


def test_an_atom_that_was_never_added_is_audited_all_the_same():
    wrong = cx.atom(np.square, "convex", name="wrong")(epigraph_of_abs)
    assert cx.audit(wrong).status == "refuted"
    with pytest.raises(cx.ModelError, match="refuted"):
        cx.Problem(cx.Minimize(wrong(x))).solve()


def test_an_atom_with_a_parameter(tmp_path):
    @cx.atom(
        lambda r, w: np.maximum(np.abs(r) - w, 0),
        "convex",
        parameters=1,
        requires=lambda w: [w >= 0],
    )
    def deadzone(r, w):
        return cx.pos(cx.abs(r) - w), []

    width = cx.Parameter(name="width", value=1)
    problem = cx.Problem(cx.Minimize(cx.sum(deadzone(x - np.array([0, 5]), width))))
    assert (checked(problem, tmp_path).status, problem.value) == ("assumed", pytest.approx(3))
    width.value = -1
    with pytest.raises(cx.DCPError, match="width >= 0"):
        problem.solve()


def test_partial_minimisation_gives_a_function(tmp_path):
    inner = cx.Problem(cx.Minimize(y * y + 2 * cx.abs(x - y)))
    huber = cx.partial_function(inner, [x])
    assert [huber(v).value for v in (0.5, 3)] == pytest.approx([0.25, 5])
    z = cx.Variable()
    problem = cx.Problem(cx.Minimize(huber(z - 4) + huber(z + 4) + z**2))
    assert (checked(problem, tmp_path).status, problem.value) == ("valid", pytest.approx(14))
    assert cx.Problem(
        cx.Minimize(cx.partial_optimize(inner, [y])), [x >= 3]
    ).solve() == pytest.approx(5)
    with pytest.raises(cx.DCPError, match="need not be convex"):
        cx.partial_function(cx.Problem(cx.Minimize(cx.log(1 + (x - y) ** 2))), [x])


def test_the_example_pack_installed_apart(tmp_path):
    shutil.copytree(EXAMPLES / "pack", tmp_path / "source")
    install = [
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        "site",
        "./source",
    ]
    subprocess.run([sys.executable, "-m", *install], cwd=tmp_path, check=True)
    script = """
import cvxegg as cx
from cvxegg.cli import main

x, rules = cx.Variable(), cx.default_rules().plus(*cx.pack("example"))
models = {"roots.json": cx.sqrt(x + 1) - cx.sqrt(x), "fair.json": cx.abs(x) - cx.log(1 + cx.abs(x)) - 0.9 * x}
for file, cost in models.items():
    assert cx.Problem(cx.Minimize(cost), [x <= 4]).compile().cone_class == "smooth"
    problem = cx.Problem(cx.Minimize(cost), [x <= 4], rules=rules)
    problem.solve()
    assert abs(x.value - 4) < 1e-5
    problem.certificate().save(file)
    assert main(["check", file]) == 1
assert main(["check", "roots.json", "--rules", "example"]) == 0
assert main(["check", "fair.json", "--rules", "example"]) == 1
assert main(["check", "fair.json", "--rules", "example", "--allow-assumed"]) == 0
assert main(["check", "fair.json", "--rules", "absent"]) == 2

from cvxegg import research

few = {name: problem for name, problem in research.corpus().items() if "fair_" in name}
research.corpus = lambda: few
assert main(["rules", "--compare", "example"]) == 0
assert main(["rules", "--compare", "absent"]) == 2
few["nonconvex/mislabelled"] = few["unreached/fair_loss_regression"]
assert main(["rules", "--compare", "example"]) == 1
"""
    path = os.pathsep.join(["site", os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "assuming fair: convex in x" in done.stdout
    assert "gained: unreached/fair_loss_regression\n" in done.stdout
    assert "no proof used: conjugate-roots\n" in done.stdout
    assert "not convex: nonconvex/mislabelled" in done.stderr


def test_a_trace_shows_the_search():
    found = research.trace(cx.Problem(cx.Minimize(x * cx.log(x) + y)))
    run = found.runs[0]
    assert found.accepted and run.firings["entropy"] == 1
    assert list(run.growth) == sorted(run.growth) and run.growth[0] < run.growth[-1]
    assert "entr(x)" in run.forms[0] and len(run.forms) > 1
    assert run.dot.count("subgraph") > 3

    from egglog.bindings import EGraph

    fresh = EGraph()
    fresh.run_program(*fresh.parse_program(found.egglog))
    assert ':name "entropy' in found.egglog and ':name "T1' in found.egglog


def test_two_libraries_side_by_side():
    corpus = {
        "roots": gap_of_roots(),
        "entropy": cx.Problem(cx.Minimize(x * cx.log(x))),
        "plain": cx.Problem(cx.Minimize(x)),
    }
    lacking = ("entropy", "relative-entropy", "log-perspective", "perspective", "shared-logarithms")
    found = research.compare(
        corpus, cx.default_rules(), cx.default_rules().plus(conjugate()).without(*lacking)
    )
    assert (found.gained, found.lost) == (["roots"], ["entropy"])
    assert "conjugate" not in found.unneeded and "hyperbola" in found.unneeded
    assert "refused / socp" in str(found)


def test_the_schedule_and_the_cost_can_be_set():
    objective, brief = (
        cx.Minimize(cx.sqrt(cx.sum_squares(cx.Variable(2))) + x),
        cx.Limits(widenings=0),
    )
    late = (
        cx.default_rules()
        .without("power-of-sum-squares")
        .scheduled({"root-of-sum-squares": "widens"})
    )
    assert cx.Problem(objective, limits=brief).is_dcp()
    assert not cx.Problem(objective, rules=late, limits=brief).is_dcp()
    dislikes_entr = cx.Limits(cost=lambda name, cone: 100 if name == "entr" else 1)
    verdict = str(cx.Problem(cx.Minimize(x * cx.log(x) + y), limits=dislikes_entr).verify())
    assert "rel_entr" in verdict


def test_a_set_that_only_claims_to_be_convex_is_invalid():
    @cx.convex_set()
    def outside_ball(x):
        return [x**2 >= 1]

    @cx.convex_set()
    def wrapped(x):
        return [outside_ball().contains(x)]

    x = cx.Variable()
    for claimed in (outside_ball(), wrapped(), outside_ball() + 1):
        problem = cx.Problem(cx.Minimize(x), [claimed.contains(x)])
        assert problem.verify().status == "invalid" and not problem.is_dcp()


def test_a_set_is_convex_on_the_conditions_of_its_constraints(tmp_path):
    @cx.convex_set(parameters=1)
    def weighted_ball(x, weight):
        return [weight * x**2 <= 1]

    x, a = cx.Variable(), cx.Parameter(name="a")
    problem = cx.Problem(cx.Minimize(x), [weighted_ball(a).contains(x)])
    assert [str(condition) for condition in problem.verify().conditions] == ["a >= 0"]
    problem.certificate().save(tmp_path / "c.json")
    assert cx.check(tmp_path / "c.json", problem).status == "assumed"


@pytest.mark.parametrize(
    ("inner", "value"),
    [
        (lambda x, y: cx.Problem(cx.Minimize(cx.square(y - x)), [y <= 1]), 4),
        (lambda x, y: cx.Problem(cx.Minimize(cx.exp(y)), [y >= x]), np.exp(3)),
        (lambda x, y: cx.Problem(cx.Minimize(y * cx.log(y)), [y >= x]), 3 * np.log(3)),
    ],
)
def test_partial_minimisation_keeps_the_objective_as_written(inner, value):
    x, y = cx.Variable(), cx.Variable()
    cost = cx.partial_optimize(inner(x, y), opt_vars=[y])
    assert cx.Problem(cx.Minimize(cost), [x == 3]).solve() == pytest.approx(value)


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        (lambda a: cx.exp(cx.maximum(a, -20)), lambda a: cx.exp(a)),
        (lambda a: cx.log(cx.minimum(a, 1e6)), lambda a: cx.log(a)),
        (lambda a: cx.minimum(cx.norm1(a), 4 * cx.norm_inf(a)), lambda a: cx.norm1(a)),
    ],
)
def test_a_rule_that_fails_only_far_out_or_on_long_arrays_is_refuted(lhs, rhs):
    assert cx.audit(cx.Rule("rule", lhs, rhs)).status == "refuted"


def test_an_audit_finds_constants_that_meet_a_rules_conditions():
    sides = lambda a, c: cx.pos(a - c), lambda a, c: cx.maximum(a, c) - c
    rule = cx.Rule("rule", *sides, when=lambda a, c: [cx.is_constant(c), c >= 20])
    assert cx.audit(rule).status == "proved"


def test_a_graph_that_is_right_only_near_the_origin_is_refuted():
    def capped(a):
        t = cx.Variable(a.shape)
        return t, [a <= t, -a <= t, t <= 1000]

    assert cx.audit(cx.atom(np.abs, "convex")(capped)).status == "refuted"


def test_a_simple_atom_is_sampled_about_its_domain_point():
    @cx.simple_atom("convex", domain=lambda r: [r > 1000, r < 1000.5], domain_point=1000.2)
    def walls(r):
        return -sympy.log(r - 1000) - sympy.log(1000.5 - r)

    assert cx.Problem(cx.Minimize(walls(cx.Variable()))).solve() == pytest.approx(2 * np.log(4))


@pytest.mark.parametrize("other", [None, cx.Variable()])
def test_a_set_has_only_continuous_variables_of_its_own(other):
    @cx.convex_set()
    def below(a):
        return [a <= (cx.Variable(integer=True) if other is None else other)]

    x = cx.Variable()
    with pytest.raises(cx.ModelError, match=r"integer|neither its argument"):
        cx.Problem(cx.Maximize(x), [below().contains(x)]).solve()
