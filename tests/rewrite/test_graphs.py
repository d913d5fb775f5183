"""Graphs as rewrite rules: what extraction chooses, `cone=`, and the trace."""

import pickle
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import cli, research
from cvxegg.rewrite.engine import bodies
from cvxegg.rules.atoms import quad_form

x = cx.Variable(3, name="x")
CENTRE = np.array([1.0, -2.0, 0.5])


def graphs_used(problem, cone=None):
    return [use.graph.name for use in problem._compile(cone).expanded.expansion.uses]


def checked(problem, tmp_path, /, **how):
    problem.certificate().save(tmp_path / "c.json")
    return cx.check(tmp_path / "c.json", **how)


def nearest(p, rules=None):
    """By Hölder's inequality the least value is 3**(1/p)."""
    return cx.Problem(cx.Minimize(cx.norm(x - CENTRE, p)), [cx.sum(x) >= 2.5], rules=rules)


def test_stack_loss_as_an_socp(tmp_path):
    path = Path(__file__).parents[2] / "examples" / "stackloss.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    A, b = np.column_stack([np.ones(len(table)), table[:, 1:]]), table[:, 0]
    problem = cx.Problem(cx.Minimize(cx.norm(A @ cx.Variable(4) - b, 1.5)))
    assert f"{problem.solve(cone='socp'):.6f}" == "19.670078"
    problem.export(tmp_path / "tower.cbf", cone="socp")
    assert "POW" not in (tmp_path / "tower.cbf").read_text()
    report = checked(problem, tmp_path, problem=problem)
    assert report.status == "valid" and report.certificate.program.cone_class == "socp"
    assert f"{report.certificate.value:.6f}" == "19.670078"


def test_the_certificate_follows_the_last_solve():
    problem = nearest(1.5, cx.default_rules())
    default = problem.compile()
    for cone, other in (("socp", None), (None, "socp")):
        assert problem.solve(cone=cone) == pytest.approx(3 ** (1 / 1.5), rel=1e-6)
        problem.compile(cone=other)
        certificate = problem.certificate()
        assert certificate.program is problem.compile(cone=cone) and certificate.answer
    assert problem.compile() is default


def test_the_limit_follows_a_parameter():
    p = cx.Parameter(value=1.5)
    problem = nearest(p)
    assert problem.solve(cone="socp") == pytest.approx(3 ** (1 / 1.5), rel=1e-6)
    p.value = np.pi
    with pytest.raises(cx.ModelError, match="needs a power cone"):
        problem.solve(cone="socp")
    p.value = 3
    assert problem.solve(cone="socp") == pytest.approx(3 ** (1 / 3), rel=1e-6)
    p.value = 1
    assert problem.compile(cone="lp").cone_class == "lp"


MATRIX = cx.Variable((3, 3), PSD=True, name="M")


@pytest.mark.parametrize(
    ("cost", "constraints", "cone", "words"),
    [
        (cx.sum(cx.huber(x)), [], "lp", r"huber\(x, 1\) needs a quadratic objective"),
        (cx.norm(x, 1.5) + x[0], [], "qp", r": norm\(x, 1.5\) needs a second-order cone"),
        (cx.norm(x) + cx.norm(x, np.pi), [], "socp", r": norm\(x, 3.14.*needs a power cone"),
        (cx.log_sum_exp(x) + cx.norm(x), [], "sdp", r"log_sum_exp\(x\) needs an exponential"),
        (cx.norm(x, 1), [cx.SOC(x[0], x[1:])], "qp", "the constraint SOC.*second-order"),
        (cx.trace(MATRIX), [], "exp", "M.* needs a semidefinite cone"),
        (x[0], [], "SOCP!", "cone must be one of lp, qp, socp, pow, exp, sdp"),
    ],
)
def test_the_error_names_what_needs_more(cost, constraints, cone, words):
    with pytest.raises(cx.ModelError, match=words):
        cx.Problem(cx.Minimize(cost), constraints).compile(cone=cone)


def test_an_empty_call_needs_no_cone():
    cost = cx.sum(cx.pnorm(cx.Variable((0, 3)), np.pi, axis=1)) + cx.norm(x, 1)
    assert cx.Problem(cx.Minimize(cost)).compile(cone="lp").cone_class == "lp"


def test_the_search_keeps_to_the_limit():
    """Left to itself it keeps the exponential cone, which puts no condition on the parameter."""
    problem = cx.Problem(cx.Maximize(cx.sum(x)), [cx.exp(x) <= cx.Parameter(value=2.0)])
    assert problem.compile().cone_class == "exp" and problem.compile(cone="lp").cone_class == "lp"
    assert problem.solve(cone="lp") == pytest.approx(3 * np.log(2))


@pytest.mark.parametrize(("gone", "left"), [("pow", "socp"), ("socp", "pow")])
def test_without_one_graph_the_other_is_extracted(gone, left):
    problem = nearest(1.5, cx.default_rules().without(f"pnorm.{gone}"))
    assert graphs_used(problem) == [f"pnorm.{left}"] and problem.compile().cone_class == left


def test_the_whole_expansion_is_priced():
    """Both graphs declare one class, and the first has the smaller body of its own."""

    @cx.atom(lambda r: np.abs(r), "convex", "lp")
    def size(r):
        return cx.norm(cx.stack([r / 2, r / 2, r / 2, r / 2], axis=-1), 1, axis=-1) / 2, []

    @size.graph("lp")
    def directly(r):
        t = cx.Variable(r.shape)
        return t, [r <= t, -t <= r]

    rules = cx.default_rules().trusting(size)
    size.admitted = True
    assert graphs_used(cx.Problem(cx.Minimize(cx.sum(size(x))), rules=rules)) == ["size.lp1"]
    problem = cx.Problem(cx.Minimize(cx.sum(size(x))), rules=rules.without("size.lp1"))
    assert graphs_used(problem) == ["size.lp", "norm1.lp"]


def test_pricing_builds_one_small_sample_and_no_witness(monkeypatch):
    sizes, built = [], bodies._built
    monkeypatch.setattr(bodies, "_built", lambda c, *rest: sizes.append(c.size) or built(c, *rest))
    monkeypatch.setattr(quad_form, "factor", lambda *_: pytest.fail("it was factored"))
    rules = cx.default_rules().trusting()
    for length in (3000, 4000):
        v = cx.Variable(length)
        cost = cx.norm(v, 1.7) + cx.quad_form(v[:200], np.diag(np.arange(1.0, 201)))
        cx.Problem(cx.Minimize(cost), rules=rules)._compile()
    assert sizes == [8, 8]


@cx.exp.graph("exp")
def by_logarithm(r):
    t = cx.Variable(r.shape)
    return t, [r <= cx.log(t)]


def test_a_graph_is_added_like_a_rule(tmp_path):
    assert [graph.name for graph in cx.exp.graphs] == ["exp.exp"]
    both = cx.default_rules().plus(by_logarithm)
    goal = cx.Minimize(cx.sum(cx.exp(x) - x))
    assert graphs_used(cx.Problem(goal, rules=both)) == ["exp.exp"]

    rules = pickle.loads(pickle.dumps(both.without("exp.exp")))
    problem = cx.Problem(goal, rules=rules)
    assert problem.solve() == pytest.approx(3) and graphs_used(problem)[0] == "exp.by_logarithm"
    report = checked(problem, tmp_path, rules=rules)
    assert report.status == "assumed" and report.assumed[0].startswith("exp.by_logarithm")
    with pytest.raises(cx.CertificateError):
        checked(problem, tmp_path)
    with pytest.raises(cx.DCPError, match="no implementation"):
        cx.Problem(goal, rules=rules.without("exp.by_logarithm")).compile()


def test_a_wrong_graph_is_refused():
    @cx.abs.graph("lp")
    def one_sided(r):
        return cx.pos(r), []

    with pytest.raises(cx.ModelError, match=r"abs\.one_sided is refuted"):
        cx.default_rules().plus(one_sided)


def test_the_trace_shows_the_rules_firing():
    from egglog.bindings import EGraph, ExtractBest, RunScheduleOutput

    problem = cx.Problem(cx.Minimize(cx.sum(cx.power(x, 1.5)) - cx.sum(x)))
    found = research.trace(problem, cone="pow")
    choice = found.expansions[0]
    prices = {offer.graph: offer.price for offer in choice.offers}
    assert len(prices) == 2 and choice.chosen == min(prices, key=prices.get)
    assert choice.chosen == graphs_used(problem, "pow")[0]
    assert all(
        f"{price:,}" in found.dot and f"{price:,}" in str(found) for price in prices.values()
    )

    fresh = EGraph()
    outputs = fresh.run_program(*fresh.parse_program(found.egglog))
    reports = [o.report for o in outputs if isinstance(o, RunScheduleOutput)]
    fired = {name.split()[0] for r in reports for name, n in r.num_matches_per_rule.items() if n}
    assert {"convex-power-pow", "convex-power-socp", "abs-power-pow", "abs-power-socp"} <= fired
    assert prices[choice.chosen] in [o.cost for o in outputs if isinstance(o, ExtractBest)]
    assert "second-order cone" in research.trace(problem, cone="lp").fault


def test_the_commands_take_a_cone(tmp_path, capsys):
    model, out = tmp_path / "fit.cvx", tmp_path / "fit.cbf"
    model.write_text("variable x[3];\nminimize norm(x - 1, 1.5) + x[1] / 2;\n")
    assert cli.main(["export", str(model), "--cone", "socp", "-o", str(out)]) == 0
    assert "POW" not in out.read_text()
    assert cli.main(["solve", str(model), "--cone", "lp"]) == 2
    assert "needs a second-order cone" in capsys.readouterr().err
