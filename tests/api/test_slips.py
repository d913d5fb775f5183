"""A slip in a declaration gets a message that names the declaration, the argument and the fix."""

import math
import pickle
import re
from importlib.metadata import EntryPoint, EntryPoints

import cvxegg as cx
import numpy as np
import pytest
import sympy
from cvxegg.rules import packs


def epigraph(r):
    return cx.abs(r), []


def scaled(r, w):
    return w * cx.abs(r), []


def atom(graph=epigraph, value=np.abs, curvature="convex", **keywords):
    return lambda: cx.atom(value, curvature, **{"name": "f"} | keywords)(graph)


def weighted(**keywords):
    return atom(scaled, lambda r, w: w * np.abs(r), parameters=1, **keywords)


def whole(**keywords):
    defaults = {"value": lambda r: np.abs(r).sum(), "sample": lambda rng: [rng.normal(size=2)]}
    return atom(lambda r: (cx.norm1(r), []), kind="whole", **defaults | keywords)


def simple(value=lambda r: np.exp(r), curvature="convex", **keywords):
    return lambda: cx.simple_atom(curvature, name="f", **{"gradient": np.exp} | keywords)(value)


def rule(lhs=lambda a: cx.abs(a), rhs=lambda a: a, **keywords):
    return lambda: cx.Rule("f", lhs, rhs, **keywords)


def convex_set(constraints=lambda v: [v >= 0], **keywords):
    constraints.__name__ = "f"
    return lambda: cx.convex_set(**keywords)(constraints)


def simple_set(indicator=lambda v: v >= 0, **keywords):
    defaults = {"name": "f", "interior_point": 1, "oracle": lambda v: (1, 0)}
    return lambda: cx.simple_set(**defaults | keywords)(indicator)


def f(r):
    return cx.abs(r), []


SLIPS = [
    (lambda: cx.atom(f), "arguments are missing; write @cx.atom(np.abs"),
    (lambda: cx.atom(np.abs, name="f")(f), "curvature is missing"),
    (lambda: cx.atom("convex", np.abs)(f), "value must be a function of (r), not 'convex'"),
    (atom(curvature="Convex"), "did you mean 'convex'?"),
    (atom(cone="SOC"), "did you mean 'socp'?"),
    (atom(kind="elementwise"), "kind must be one of 'entrywise'"),
    (atom(incresing="r"), "no keyword 'incresing'; did you mean 'increasing'?"),
    (atom(increasing=True), "increasing must be names of arguments, such as ['r']"),
    (atom(decreasing=[0]), "decreasing must be names of arguments"),
    (atom(increasing=["x"]), "a name in increasing must be one of 'r', not 'x'"),
    (atom(range=0), "range must be two numbers"),
    (atom(range=(0, None)), "such as (0, np.inf)"),
    (atom(range=(1, 0)), "the least first"),
    (atom(signs="nonnegative"), "a sign in signs must be one of"),
    (atom(signs=["positive if x nonzero"]), "a name in signs must be one of 'r'"),
    (atom(signs=True), "signs must be rules such as"),
    (atom(parameters=1), "parameters must be how many of the last of (r)"),
    (atom(scaled, parameters=["w"]), "parameters must be how many"),
    (atom(scaled), "value must be a function of (r, w), but absolute takes 1"),
    (atom(value=lambda r: None), "value must return real numbers"),
    (atom(value=lambda r: cx.abs(r)), "value must return real numbers, computed with NumPy"),
    (atom(value=math.fabs), "write it with NumPy's functions"),
    (atom(value=np.linalg.norm), "declare kind='reduction'"),
    (atom(value=lambda r: np.abs(r).sum(), kind="reduction"), "one number for each row"),
    (atom(lambda r: cx.abs(r)), "its graph must return an objective and a list of constraints"),
    (atom(lambda r: (cx.Minimize(cx.sum(r)), [])), "where t is a plain expression"),
    (atom(lambda r: (cx.abs(r), None)), "its graph must return"),
    (atom(lambda r: (cx.abs(r), [True])), "its graph must return"),
    (atom(lambda r: (cx.absolute_value(r), [])), "its graph raised AttributeError"),
    (atom(domain=(0, 1)), "domain must be a function of (r)"),
    (atom(domain=lambda r: r), "domain must return a constraint or a list"),
    (atom(domain=lambda r: 0 <= r <= 1), "list the constraints separately"),
    (atom(domain=lambda r: cx.Variable() >= r), "on its arguments alone"),
    (atom(requires=lambda r: r >= 0), "add parameters=1"),
    (weighted(requires=lambda r, w: w >= 0), "requires must be a function of (w)"),
    (weighted(requires=lambda w: None), "requires must return a constraint"),
    (weighted(sample=lambda: [1]), "sample must be a function of (rng)"),
    (weighted(sample=lambda rng: 1.0), "sample must return a list of values, [w]"),
    (whole(shape=lambda r: 1), "shape must return a tuple"),
    (whole(value=np.abs), "declare its shape with shape="),
    (atom(exact=lambda r: True), "exact must be a function of (result, r)"),
    (atom(accurate="no"), "accurate must be True or False"),
    (atom(formula=abs(sympy.Symbol("r"))), "formula must be a function of (r)"),
    (atom(formula=lambda r: np.hypot(r, 0)), "write it with SymPy's functions"),
    (atom(formula=lambda r: "abs(r)"), "formula returned 'abs(r)'"),
    (lambda: atom()().graph(f), "the cone class in graph(...) must be one of"),
    (lambda: atom()().graph("lp")(scaled), "its graph must be a function of (r)"),
    (lambda: weighted()().graph(only_if=True)(scaled), "only_if must be a function of (w)"),
    (lambda: cx.simple_atom(f), 'write @cx.simple_atom("convex")'),
    (simple(curvature="affine"), "curvature must be one of 'convex', 'concave'"),
    (simple(grad=np.exp), "did you mean 'gradient'?"),
    (simple(gradient=1), "gradient must be a function of (r)"),
    (simple(gradient=lambda r: (r, r)), "gradient must return an array with one number for each"),
    (
        simple(lambda a, b: np.exp(a + b), gradient=lambda a, b: np.exp(a + b)),
        "a tuple of 2 arrays",
    ),
    (simple(kind="reduction"), "its value must return one number"),
    (simple(domain_point=[1, 2]), "domain_point must be a finite number"),
    (lambda: cx.implement_simply(atom()(), np.abs, None), "gradient must be a function of (r)"),
    (lambda: cx.convex_set(f), "write @cx.convex_set() above"),
    (convex_set(params=1), "did you mean 'parameters'?"),
    (convex_set(parameters=1), "parameters must be how many"),
    (convex_set(lambda v: None), "must return a constraint or a list"),
    (convex_set(lambda v: (v, [v >= 0])), "must return a constraint or a list"),
    (simple_set(interior_point=None), "interior_point must be a finite number"),
    (simple_set(oracle=lambda v: 1), "oracle must return a pair (a, b)"),
    (simple_set(barrier=lambda v: -np.log(v)), "declared with @cx.simple_atom"),
    (simple_set(kind="reduction"), "kind must be one of 'entrywise', 'vector'"),
    (simple_set(lambda v: np.where(v >= 0, 0, np.inf)), "its indicator must return True or False"),
    (simple_set(lambda v: np.all(v >= 0)), "declare kind='vector'"),
    (rule(lhs=cx.abs(cx.Variable())), "lhs must be a function"),
    (rule(lhs=cx.abs), "lhs must name one or more arguments"),
    (rule(rhs=0), "rhs must be a function of (a)"),
    (rule(rhs=lambda a, b: a), "rhs must be a function of (a), but it takes (a, b)"),
    (rule(rhs=lambda a: None), "rhs must return one expression"),
    (rule(rhs=lambda a: [a >= 0]), "rhs must return one expression"),
    (rule(rhs=lambda a: a.magnitude), "write it with cvxegg's functions"),
    (rule(where=lambda a: a >= 0), "did you mean 'when'?"),
    (rule(role="simplify"), "did you mean 'simplifies'?"),
    (rule(when=[lambda a: a >= 0]), "when must be a function of (a)"),
    (rule(when=lambda a: a.is_constant()), "such as [a >= 0, cx.is_constant(a)], not False"),
    (rule(when=lambda a: cx.is_constant(a + 1)), "only of the rule's own arguments"),
    (rule(lhs=lambda a: a[0] + a[1]), "stand for arrays of any shape"),
    (rule(lhs=lambda a: cx.log_det(a)), "or call a function of matrices"),
    (rule(lhs=lambda a: a.T), "but it is just a"),
    (rule(lambda a, b: cx.abs(a), lambda a, b: b), "but it lacks b"),
    (rule(rhs=lambda a: cx.Variable(name="x")), "it uses x"),
]


@pytest.mark.parametrize(("declare", "fix"), SLIPS, ids=[fix[:40] for _, fix in SLIPS])
def test_a_slip_is_named(declare, fix):
    with pytest.raises(cx.ModelError, match=r"^(atom 'f'|set 'f'|rule f): ") as raised:
        item = declare()
        cx.default_rules().plus(item)
        cx.Problem(cx.Minimize(0), [item().contains(cx.Variable())]).solve()
    assert fix in str(raised.value)


DOUBTS = [
    (atom(increasing={"r": True}), "write increasing=['r']"),
    (atom(increasing={"r": math.nan}), "increasing['r'] must be the point"),
    (atom(lambda *r: (cx.abs(r[0]), [])), "must name one or more arguments"),
    (atom(sample=lambda rng: []), "leave it out"),
    (atom(domain=[]), "domain must be a function or None"),
    (atom(shape=lambda r: r), "declare kind='whole'"),
    (whole(shape=()), "shape must be a function or None"),
    (atom(neutral=0), "declare kind='reduction'"),
    (atom(exact="yes"), "exact must be True, False or a function"),
    (simple(subgradient=np.exp), "only one of gradient and subgradient"),
    (simple(lambda r: sympy.exp(r), gradient=None, hessian=np.exp), "hessian needs gradient"),
    (simple(hessian=lambda r: None), "hessian must return"),
    (simple_set(degree=0), "degree must be positive"),
    (rule(rhs=lambda a: cx.abs(-a), when=[]), "when must be a function or None"),
    (rule(when=lambda a: [cx.is_constant(a) and a >= 0]), "list the conditions"),
    (
        rule(lambda a, c: cx.abs(a) * c, lambda a, c: a * c, when=lambda c, a: [c >= 0]),
        "that order",
    ),
]


@pytest.mark.parametrize(("declare", "fix"), DOUBTS, ids=[fix[:40] for _, fix in DOUBTS])
def test_a_slip_that_can_be_worked_with_is_a_warning(declare, fix):
    with pytest.warns(UserWarning, match=re.escape(fix)) as caught:
        item = declare()
        assert item in cx.default_rules().plus(item).added
    assert __file__ in {warning.filename for warning in caught}


def test_arguments_in_another_order_are_named_before_the_audit_refutes_them():
    with pytest.warns(UserWarning, match=r"value must be a function of \(r, w\), in that order"):
        item = atom(scaled, lambda w, r: w * abs(r))()
    with pytest.raises(cx.ModelError, match="refuted"):
        cx.default_rules().plus(item)


def test_a_cost_of_the_wrong_arity_is_a_warning():
    with pytest.warns(UserWarning, match=r"cost must be a function of \(name, cone_class\)"):
        cx.Limits(cost=lambda name: 1)


@pytest.mark.parametrize("names", [["a", "b"], ("a", "b"), {"a", "b"}, "a b", "a, b"])
def test_monotonicity_by_names(names):
    declared = cx.atom(np.maximum, "convex", increasing=names)(lambda a, b: (cx.maximum(a, b), []))
    assert declared.increasing == {0: -np.inf, 1: -np.inf}


def test_one_condition_needs_no_list():
    @cx.atom(
        lambda r, w: np.where(r >= 0, np.maximum(r, w), np.nan),
        "convex",
        parameters=1,
        signs="nonneg",
        domain=lambda r, w: r >= 0,
        requires=lambda w: w >= 0,
    )
    def at_least(r, w):
        return cx.maximum(r, w), r >= 0

    @cx.convex_set()
    def above_two(v):
        return v >= 2

    x = cx.Variable()
    problem = cx.Problem(cx.Minimize(at_least(x, 1)), [above_two().contains(x)])
    assert problem.solve() == pytest.approx(2)
    assert cx.audit(rule(when=lambda a: a >= 0)()).status != "refuted"
    assert cx.audit(rule(when=lambda a: a >= -1)()).status == "refuted"
    assert cx.audit(rule(when=cx.is_constant)()).status == "refuted"


size = cx.atom(np.abs, "convex", name="size")(epigraph)


def test_a_checked_atom_can_be_pickled():
    assert pickle.loads(pickle.dumps(size(cx.Constant(-2)))).value == 2


ONE, STRAY, TWICE = rule()(), [rule()(), epigraph], [rule()(), rule()()]


@pytest.mark.parametrize(
    ("target", "fix"),
    [
        ("", "must be a list of rules, atoms and sets"),
        (":epigraph", "not the function epigraph"),
        (":ABSENT", "raised AttributeError"),
        (":STRAY", "STRAY[1] must be a rule, an atom or a set"),
        (":TWICE", "named 'f'; rename one"),
        (":ONE", None),
    ],
)
def test_a_slip_in_a_pack(monkeypatch, target, fix):
    entry = EntryPoint("mine", __name__ + target, packs.GROUP)
    monkeypatch.setattr(packs, "entry_points", lambda group: EntryPoints([entry]))
    if fix is None:
        assert cx.pack("mine") == (ONE,)
    else:
        with pytest.raises(cx.ModelError, match=f"^pack 'mine': .*{re.escape(fix)}"):
            cx.pack("mine")


@pytest.mark.parametrize(
    ("slip", "fix"),
    [
        (lambda: cx.Rule(epigraph, epigraph), 'as in Rule("name", lhs, rhs)'),
        (lambda: cx.default_rules().plus([ONE]), "write plus(*items)"),
        (lambda: cx.default_rules().without(["entropy"]), "each name must be a string"),
        (lambda: cx.default_rules().scheduled(["entropy"]), "roles must be a dict"),
        (lambda: cx.default_rules().scheduled({"entropy": "widen"}), "did you mean 'widens'?"),
        (lambda: cx.Problem(rules=[ONE]), "write rules=cx.default_rules().plus(*rules)"),
        (lambda: cx.sets.simplex.contains(cx.Variable(2)), "write simplex().contains(...)"),
    ],
)
def test_a_slip_in_putting_a_declaration_to_use(slip, fix):
    with pytest.raises(cx.ModelError, match=re.escape(fix)):
        slip()
