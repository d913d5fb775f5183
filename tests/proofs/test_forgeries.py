"""Well-formed certificates of false things, each refused for the right reason."""

from dataclasses import replace

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.certificate import Certificate
from cvxegg.rules.rewrites.step import Step, in_order
from cvxegg.terms.operators import MINIMIZE
from cvxegg.terms.term import data, make

x, y, v = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(2, name="v")


def minimise(objective, *constraints):
    return cx.Problem(cx.Minimize(objective), list(constraints))


def term(thing):
    return getattr(thing, "term", thing)


def step(rule, claim, things, *premises, **more):
    return Step(rule, claim, tuple(map(term, things)), premises, **more)


def goal(objective):
    return minimise(objective)._model.objective


def valid(statement):
    """An honest proof that a constraint, or minimising an expression, follows the ruleset."""
    is_constraint = statement.term.op.sort == "constraint"
    problem = minimise(0, statement) if is_constraint else minimise(statement)
    return [s for s in problem.certificate().steps if s.claim == "valid"][is_constraint * 1]


def recast(rewrite, after):
    """The account of an objective whose expression is rewritten to `after`."""
    ends = [make(MINIMIZE, (side,)) for side in rewrite.terms]
    lifted = step("congruence", "rewrites", ends, rewrite)
    return step("rewritten", "replaces", ends, lifted, valid(after))


def forged(problem, *accounts, groups=None, first=()):
    model = problem._model
    groups = groups or tuple((at,) for at in range(len(model.constraints)))
    gathers = step("like-statements", "gathers", [], groups=groups)
    return Certificate(model, in_order([step("T1", "equivalent", [], *first, gathers, *accounts)]))


def assumed(thing):
    return step("written", "defined", [thing])


def chain(*links):
    return step("chain", "rewrites", [links[0].terms[0], links[-1].terms[1]], *links)


@pytest.fixture
def refused(tmp_path):
    def save_and_check(certificate, reason):
        certificate.steps = in_order(certificate.steps[-1:])
        certificate.save(tmp_path / "forged.json")
        with pytest.raises(cx.CertificateError, match=reason):
            cx.check(tmp_path / "forged.json")

    return save_and_check


def test_a_missing_side_condition(refused):
    ends = goal(x**3), goal(x)
    rewrite = step("minimize-power", "rewrites", ends, step("declared", "positive", [data(3.0)]))
    account = step("rewritten", "replaces", ends, rewrite, valid(x))
    refused(forged(minimise(x**3), account), "side condition is missing")
    rewrite.premises += (step("range", "nonneg", [x]),)
    refused(forged(minimise(x**3), account), "bounds do not show it")


def root_squared():
    sign = step("range-in-domain", "nonneg", [x])
    return recast(step("collect", "rewrites", [cx.sqrt(x) ** 2, x], sign), x), sign


def test_a_dropped_domain(refused):
    refused(forged(minimise(cx.sqrt(x) ** 2), root_squared()[0]), "lacks a premise .* x >= 0")


def test_a_domain_that_justifies_itself(refused):
    account, sign = root_squared()
    implied = step("implied", "implied", [x >= 0], sign)
    refused(forged(minimise(cx.sqrt(x) ** 2), account, implied), "would justify itself")


def test_a_bound_that_justifies_itself(refused):
    implied = step("implied", "implied", [x >= 0], step("range", "nonneg", [x]))
    refused(forged(minimise(x, x >= 0), valid(x), implied), "would justify itself")


def test_a_dropped_constraint(refused):
    problem = minimise(x, x >= 0, cx.abs(x) >= 1)
    refused(forged(problem, valid(x), valid(x >= 0)), "lacks a premise")
    refused(forged(problem, valid(x), valid(x >= 0), groups=((0,),)), "each constraint once")


def test_a_constraint_hidden_in_a_group_of_another_form(refused):
    honest = minimise(x, cx.abs(x) <= 1, cx.abs(y) <= 2).certificate()
    model = minimise(x, cx.abs(x) <= 1, cx.sqrt(y) <= 2)._model
    refused(Certificate(model, honest.steps), "of one form")


def test_a_rewrite_used_backwards_to_add_a_domain(refused):
    detour = cx.exp(cx.log(x))
    forward = step("exp-of-log", "rewrites", [detour, x])
    backward = step("reverse", "rewrites", [x, detour], forward)
    for evidence, reason in (
        ((), "premises are not those"),
        ((assumed(detour),), "assumes another's domain"),
        ((step("written", "defined", [detour]),), "another's domain"),
    ):
        backward.premises = (forward, *evidence)
        refused(forged(minimise(x), recast(backward, x)), reason)


def test_a_false_witness_in_a_rewrite(refused):
    saddle, bowl = x * x + 3 * x * y, cx.square(x + y)
    rewrite = step("quadratic-form", "rewrites", [saddle, bowl])
    refused(forged(minimise(saddle), recast(rewrite, bowl)), "witness does not justify")


@pytest.mark.parametrize("witness", [np.eye(2), np.zeros((0, 2)), np.ones(3), np.array(1.0)])
def test_a_false_witness_in_a_graph(refused, witness):
    certificate = minimise(x, cx.quad_form(v, np.array([[2.0, 1], [1, 2]])) <= x).certificate()
    next(s for s in certificate.steps if s.rule == "quad_form.socp").introduces = (data(witness),)
    refused(certificate, r"step \d+ \(quad_form.socp\)")


def test_an_indefinite_matrix_in_quad_form(recheck, certified):
    document = certified(minimise(x, cx.quad_form(v, np.array([[2.0, 1], [1, 2]])) <= x))
    matrix = next(row for row in document["problem"]["terms"] if row["op"] == "data")
    matrix["value"]["values"] = [1.0, 2.0, 2.0, 1.0]
    for forgery in (document, unsolved(document)):
        with pytest.raises(cx.CertificateError, match=r"witness is false|semidefinite"):
            recheck(forgery)


def unsolved(document):
    """The same derivation as far as the valid statements, with no program."""
    steps = document["steps"]
    steps = steps[: next(at for at, s in enumerate(steps) if s["claim"].startswith("expands"))]
    last = document["steps"][-1]
    last = last | {"premises": [at for at in last["premises"] if at < len(steps)]}
    kept = {key: document[key] for key in ("format", "problem", "terms")}
    return kept | {"steps": [*steps, last], "program": None}


def test_a_graph_variable_that_is_not_new(refused):
    certificate = minimise(cx.abs(x) + cx.abs(y), x >= 1).certificate()
    first, second = (s for s in certificate.steps if s.rule == "abs.lp")
    for second.introduces in (first.introduces, (x.term,)):
        refused(certificate, "not new")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ({}, {}, "not shown positive"),
        ({"nonneg": True}, {}, "not shown positive"),
        ({"integer": True, "bounds": [1, 5]}, {}, "not shown positive"),
        ({"bounds": [1, 5]}, {}, "not its logarithm"),
        ({"pos": True}, {"nonneg": True}, "not its logarithm"),
    ],
)
def test_a_false_change_of_variables(refused, old, new, reason):
    p, u = cx.Variable(**old), cx.Variable(**new)
    change = step("log-variables", "substitutes", [p], introduces=(u.term,))
    refused(forged(minimise(p), valid(cx.exp(u)), first=[change]), reason)


def turned_over(pad):
    """-x*x is padded with huge terms that cancel, and so comes within their rounding of x*x."""
    cap, bowl = y - x * x, y + cx.sum_squares(x)
    padded = y + ((1e12 * x) * x - (1e12 * x + x) * x)
    flip = step("quadratic-form", "rewrites", [padded, bowl])
    return forged(minimise(cap), recast(chain(pad(cap, padded), flip), bowl))


def test_padding_brought_in_by_a_witness(refused):
    refused(
        turned_over(lambda *ends: step("quadratic-form", "rewrites", ends)),
        "witness does not justify",
    )


def test_padding_brought_in_by_a_reversed_rewrite(refused):
    def backwards(cap, padded):
        shrink = step("quadratic-form", "rewrites", [padded, cap])
        return step("reverse", "rewrites", [cap, padded], shrink, assumed(padded))

    refused(turned_over(backwards), r"step \d+")


def solved(problem, value, **evidence):
    problem.solve()
    certificate = problem.certificate()
    vectors = {name: np.array(vector, dtype=float) for name, vector in evidence.items()}
    return replace(certificate, answer=replace(certificate.answer, **vectors), value=value)


@pytest.mark.parametrize("size", [1e7, 1e12, 1e20])
@pytest.mark.parametrize("at", [0.0, 5.0])
def test_multipliers_so_large_that_any_point_passes(refused, size, at):
    problem = minimise(x, x + y == 1, 2 * (x + y) == 2, x >= -1)
    refused(solved(problem, at, x=[at, 1 - at], y=[2 * size, -size, 0]), "solution")


def test_a_point_so_large_that_any_row_passes(refused):
    refused(solved(minimise(x - y, x - y >= 1), 0.0, x=[1e12, 1e12]), "solution")


def test_a_feasible_milp_called_infeasible_beside_its_point(refused):
    n = cx.Variable(integer=True)
    certificate = solved(minimise(n, n >= 0.5), np.inf)
    certificate.answer.status = "infeasible"
    refused(certificate, "solution")
