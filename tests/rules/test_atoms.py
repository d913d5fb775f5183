"""Every built-in atom by itself: its declaration, its value, its graphs and its bounds."""

import inspect
import itertools
from functools import cache

import cvxegg as cx
import numpy as np
import pytest
import sympy
from cvxegg.modelling.symbolic import Translator
from cvxegg.proofs.audit.sampling.atom_sampling import refutation
from cvxegg.proofs.audit.sampling.specimen import between, specimens
from cvxegg.rules.built_in import builtin_atoms
from cvxegg.rules.declaring.atom import CONE_CLASSES, Atom
from cvxegg.rules.ranges.analysis import Ranges
from scipy import linalg, special, stats

UNDEFINED = np.nan


def top_sum(x, k):
    """The sum of the k largest, as the running sum interpolated between whole k."""
    return np.interp(k, range(x.size + 1), [0, *np.cumsum(sorted(x, reverse=True))])


def on_orthant(formula):
    return lambda x, *rest: formula(x, *rest) if np.min(x) >= 0 else UNDEFINED


def on_symmetric(formula):
    return lambda A, *rest: formula(A, *rest) if np.allclose(A, A.T) else UNDEFINED


def is_definite(A):
    """By Sylvester's criterion."""
    return np.allclose(A, A.T) and all(linalg.det(A[:k, :k]) > 0 for k in range(1, len(A) + 1))


def leontief(X):
    converges = X.min() >= 0 and max(abs(linalg.eigvals(X))) < 1
    return linalg.inv(np.eye(len(X)) - X) if converges else np.full(X.shape, UNDEFINED)


def best_assignment(x, W):
    return max(np.dot(chosen, W) for chosen in itertools.permutations(x, len(W)))


# An entrywise formula takes numbers, a reduction takes one vector, and the rest take it all.
FORMULAS = {
    "running_sum": lambda x: x @ np.triu(np.ones((x.shape[-1],) * 2)),
    "one_minus_pos": lambda x: 1 - x if x < 1 else UNDEFINED,
    "pf_eigenvalue": lambda X: max(abs(linalg.eigvals(X))),
    "eye_minus_inv": leontief,
    "log_pf_eigenvalue": lambda U, P: np.log(max(abs(linalg.eigvals(P * np.exp(U))))),
    "log_eye_minus_inv": lambda U, P: np.log(leontief(P * np.exp(U))),
    "log_add_exp": lambda x, y: special.logsumexp([x, y]),
    "exp_perspective": lambda x, y: y * np.exp(x / y) if y > 0 else 0 if y == 0 >= x else UNDEFINED,
    "power_over_lin": lambda x, y, p: y * abs(x / y) ** p if y > 0 else UNDEFINED,
    "square_perspective": lambda x, y: x * x / y if y > 0 else 0 if x == y == 0 else UNDEFINED,
    "power_perspective": lambda x, y, p: (
        y * abs(x / y) ** p if y > 0 else 0 if x == y == 0 else UNDEFINED
    ),
    "square_over_lin": lambda x, y: x * x / y if y > 0 else UNDEFINED,
    "root_product": lambda x, y: (x * y) ** 0.5 if min(x, y) >= 0 else UNDEFINED,
    "parallel": lambda x, y: UNDEFINED if min(x, y) < 0 else x * y and x * y / (x + y),
    "leg": lambda t, x: (t * t - x * x) ** 0.5 if t >= abs(x) else UNDEFINED,
    "power_leg": lambda t, x, p: (t**p - abs(x) ** p) ** (1 / p) if t >= abs(x) else UNDEFINED,
    "weighted_log_sum_exp": lambda x, W: special.logsumexp(x, b=W, axis=1),
    "abs": lambda x: max(x, -x),
    "nonneg_indicator": lambda x, slack: 0 if x >= -slack else UNDEFINED,
    "pos": lambda x: (x + abs(x)) / 2,
    "negative_part": lambda x: (abs(x) - x) / 2,
    "maximum": max,
    "minimum": min,
    "max": max,
    "min": min,
    "sum_largest": top_sum,
    "norm_largest": lambda x, k: top_sum(abs(x), k),
    "norm1": lambda x: linalg.norm(x, 1),
    "norm2": lambda x: np.sqrt(x @ x),
    "norm_inf": lambda x: linalg.norm(x, np.inf),
    "hypot": lambda x, y: abs(complex(x, y)),
    "pnorm": np.linalg.norm,
    "concave_pnorm": on_orthant(np.linalg.norm),
    "square": lambda x: x * x,
    "sum_squares": lambda x: x @ x,
    "quad_over_lin": lambda x, y: x @ x / y if y > 0 else UNDEFINED,
    "quad_form": lambda x, P: np.sum(np.outer(x, x) * P),
    "assumed_quad_form": lambda x, P: np.sum(np.outer(x, x) * P),
    "sqrt": lambda x: x**0.5,
    "inv_pos": on_orthant(np.reciprocal),
    "huber": lambda x, M: 2 * special.huber(M, x),
    "abs_power": lambda x, p: (x * x) ** (p / 2),
    "convex_power": on_orthant(np.power),
    "concave_power": on_orthant(np.power),
    "negative_power": on_orthant(np.power),
    "power": lambda x, p: x**p if x >= 0 or p in (0, 1, 2, 4) else UNDEFINED,
    "geo_mean": on_orthant(stats.gmean),
    "weighted_mean": lambda x, y, w: on_orthant(stats.gmean)([x, y], 0, None, [w, 1 - w]),
    "ceil": lambda x: -(-x // 1),
    "floor": lambda x: x // 1,
    "sign": lambda x: 1 if x > 0 else -1,
    "length": lambda x: len(np.trim_zeros(x, "b")),
    "gen_lambda_max": lambda A, B: (
        linalg.eigvalsh(A, B)[-1] if np.allclose(A, A.T) and is_definite(B) else UNDEFINED
    ),
    "condition_number": lambda A: np.linalg.cond(A) if is_definite(A) else UNDEFINED,
    "prod": np.multiply.reduce,
    "exp": lambda x: np.e**x,
    "log": lambda x: special.xlogy(1, x),
    "entr": special.entr,
    "rel_entr": special.rel_entr,
    "kl_div": special.kl_div,
    "log_sum_exp": special.logsumexp,
    "logistic": lambda x: -special.log_expit(-x),
    "xexp": on_orthant(lambda x: x * np.e**x),
    "ptp": lambda x: np.max(x[:, None] - x),
    "cummax": lambda x: [list(itertools.accumulate(row, max)) for row in x],
    "dotsort": best_assignment,
    "increasing_dotsort": best_assignment,
    "lambda_max": on_symmetric(lambda A: linalg.eigvals(A).real.max()),
    "lambda_sum_largest": on_symmetric(lambda A, k: top_sum(linalg.eigvals(A).real, k)),
    "log_det": lambda A: np.log(linalg.det(A)) if is_definite(A) else UNDEFINED,
    "matrix_frac": lambda X, P: np.sum(X * linalg.solve(P, X)) if is_definite(P) else UNDEFINED,
    "tr_inv": lambda X: np.trace(linalg.inv(X)) if is_definite(X) else UNDEFINED,
    "inv": lambda A: linalg.inv(A) if linalg.det(A) else np.full(A.shape, UNDEFINED),
    "det": linalg.det,
    "hermitian_det": on_symmetric(lambda A: np.prod(linalg.eigvalsh(A)[::2])),
    "sigma_min": lambda A: linalg.svdvals(A).min(),
    "det_root": on_symmetric(lambda A: on_orthant(stats.gmean)(linalg.eigvalsh(A))),
    "weighted_frac": lambda B, C, W: (
        np.trace(W @ B.T @ linalg.solve(C, B)) if is_definite(C) else UNDEFINED
    ),
    "schur_lambda_max": lambda A, B, C: (
        FORMULAS["lambda_max"](A + B.T @ linalg.solve(C, B)) if is_definite(C) else UNDEFINED
    ),
    "schur_log_det": lambda A, B, C: (
        FORMULAS["log_det"](np.block([[A, B.T], [B, C]])) - FORMULAS["log_det"](C)
    ),
    "sigma_max": lambda A: np.sqrt(linalg.eigvalsh(A @ A.T).max()),
    "normNuc": lambda A: np.trace(linalg.polar(A)[1]),
}

ATOMS = [pytest.param(atom, id=atom.name) for atom in builtin_atoms()]
GRAPHS = [pytest.param(a, graph, id=graph.name) for a in builtin_atoms() for graph in a.graphs]


@cache
def specimens_of(atom):
    found = specimens(atom, np.random.default_rng(0))
    assert all(specimen.points for specimen in found)
    return found


@pytest.fixture
def drawn(atom):
    """The atom's specimens, seeded so that no test depends on which others have run."""
    found = specimens_of(atom)
    for seed, specimen in enumerate(found):
        specimen.rng = np.random.default_rng(seed)
    return found


def expected(specimen, point):
    assert specimen.atom.name in FORMULAS, "add an independent formula for the atom to FORMULAS"
    formula, args = FORMULAS[specimen.atom.name], [*point, *specimen.parameters]
    with np.errstate(all="ignore"):
        if specimen.atom.kind == "whole":
            return np.asarray(formula(*args))
        result = np.empty(specimen.call.shape)
        spread = [np.broadcast_to(arg, result.shape) for arg in args[1:]]
        if specimen.atom.kind == "reduction":
            last = range(-len(specimen.axes), 0)
            first = np.moveaxis(args[0], specimen.axes, last).reshape(*result.shape, -1)
        else:
            first = np.broadcast_to(args[0], result.shape)
        for index in np.ndindex(result.shape):
            result[index] = formula(first[index], *(arg[index] for arg in spread))
        return result


def called(specimen, args):
    along = {"axis": specimen.axes} if specimen.atom.kind == "reduction" else {}
    return specimen.atom(*args, **along)


def moderate_point(specimen, inside):
    """A point of ordinary size, so far from the domain's edge that a solver can be held to it."""
    for scale in [1.0, 0.3] * 200:
        point = specimen.draw(scale)
        reach = between(point, specimen.centre, -0.02 if inside else 0.02)
        if specimen.is_finite(point) == specimen.is_finite(reach) == inside and (
            not inside or np.abs(specimen.value(point)).max() < 1000
        ):
            return point
    pytest.fail(f"no point of {specimen.call} was drawn {'inside' if inside else 'outside'}")


@cache
def only(atom, graph):
    """A library in which no other graph, and no rewrite, can stand in for this one."""
    library = cx.default_rules()
    return library.without(*(g.name for g in atom.graphs if g is not graph), *library.rewrites)


def pinned_problem(specimen, graph, point, place, roles):
    """Push the call as far as its graph allows, with each argument held at the point."""
    args, pins = [], []
    for value, role in zip([*point, *specimen.parameters], roles, strict=True):
        if role == "variable":
            args.append(cx.Variable(value.shape))
            pins.append(args[-1] == value)
        else:
            args.append(cx.Parameter(value.shape, value=value) if role == "parameter" else value)
    call, convex = called(specimen, args), specimen.atom.curvature != "concave"
    if place == "constraint":
        bound = cx.Variable(call.shape)
        call, pins = bound, [*pins, call <= bound if convex else call >= bound]
    weights = 1 + np.arange(call.size).reshape(call.shape)  # so that a misplaced entry shows
    objective = (cx.Minimize if convex else cx.Maximize)(cx.sum(cx.multiply(weights, call)))
    return cx.Problem(objective, pins, rules=only(specimen.atom, graph)), weights


def roles_of(atom, varying="variable", parameters="constant"):
    return [varying] * (atom.arity - atom.parameters) + [parameters] * atom.parameters


def places_of(graph):
    return ["objective"] if graph.cone == "qp" else ["objective", "constraint"]


def assert_solves_to_value(specimen, graph, place, roles):
    point = moderate_point(specimen, inside=True)
    problem, weights = pinned_problem(specimen, graph, point, place, roles)
    problem.solve()
    context = f"{roles} in the {place}, at {point} with {specimen.parameters}"
    assert problem.status == "optimal", context
    reported = pytest.approx(np.sum(weights * expected(specimen, point)), rel=1e-5, abs=1e-5)
    assert problem.value == reported, context
    program = problem.compile()
    assert CONE_CLASSES.index(program.cone_class) <= CONE_CLASSES.index(graph.cone), context
    return problem


def test_the_table_has_a_formula_for_each_atom_and_no_other():
    assert sorted(FORMULAS) == sorted(atom.name for atom in builtin_atoms())


@pytest.mark.parametrize("atom", ATOMS)
def test_sampling_does_not_refute_the_declaration(atom):
    found = refutation(atom, np.random.default_rng(1))
    assert found is None, str(found)


@pytest.mark.parametrize("atom", ATOMS)
def test_the_value_matches_an_independent_formula(atom, drawn):
    for specimen in drawn:
        for point in specimen.points[::2]:
            found, due = specimen.value(point), expected(specimen, point)
            np.testing.assert_allclose(
                *(np.where(np.isfinite(value), value, UNDEFINED) for value in (found, due)),
                rtol=1e-7,
                atol=1e-10,
                err_msg=f"at {point} with {specimen.parameters}",
            )


def smooth_point(specimen):
    """A point inside the domain, moved off the ties and zeros at which atoms have kinks."""
    return between(moderate_point(specimen, inside=True), specimen.centre, 0.3)


def finite_differences(specimen, point, at, step=1e-6):
    """The derivative by one argument, whose axes come first."""
    slopes = np.empty(point[at].shape + specimen.call.shape)
    for index in np.ndindex(point[at].shape):
        ahead, behind = ([np.array(x) for x in point] for _ in range(2))
        ahead[at][index] += step
        behind[at][index] -= step
        slopes[index] = (expected(specimen, ahead) - expected(specimen, behind)) / (2 * step)
    return slopes


@pytest.mark.parametrize("atom", ATOMS)
def test_sympy_finds_the_value_and_the_derivative(atom, drawn):
    for specimen in drawn[:2]:
        term, point = specimen.call, smooth_point(specimen)
        unknowns, due = [x.sympy for x in specimen.variables], expected(specimen, point)
        np.testing.assert_allclose(sympy.lambdify(unknowns, term)(*point), due, 1e-7, 1e-10)
        for at, unknown in enumerate(unknowns if atom.formula else ()):
            slopes = finite_differences(specimen, point, at)
            found = sympy.lambdify(unknowns, sympy.diff(term, unknown))(*point)
            np.testing.assert_allclose(np.reshape(found, slopes.shape), slopes, 1e-5, 1e-6)


@pytest.mark.parametrize("atom", ATOMS)
def test_the_formula_comes_back_from_sympy_with_its_value(atom, drawn):
    specimen = drawn[0]
    point = smooth_point(specimen)
    for variable, value in zip(specimen.variables, point, strict=True):
        variable.value = value
    # Tripled, so that it is translated and not just recognised.
    found = Translator().expression(3 * specimen.call.doit()).value
    np.testing.assert_allclose(np.ravel(found), 3 * expected(specimen, point).ravel(), 1e-7, 1e-10)


@pytest.mark.parametrize(("atom", "graph"), GRAPHS)
def test_a_graph_attains_the_value_at_pinned_variables(atom, graph, drawn):
    places = places_of(graph)
    for turn, specimen in enumerate(drawn):
        problem = assert_solves_to_value(
            specimen, graph, places[turn % len(places)], roles_of(atom)
        )
        assert graph.name in [step.rule for step in problem.certificate().steps]


@pytest.mark.parametrize(("atom", "graph"), GRAPHS)
def test_a_graph_takes_constants_and_parameters(atom, graph, drawn):
    count = atom.arity - atom.parameters
    mixes = [roles_of(atom, "constant"), roles_of(atom, "parameter", "parameter")]
    mixes += [roles_of(atom, "variable", "parameter")] * bool(atom.parameters)
    for at in range(count) if count > 1 else ():
        for role in ("constant", "parameter"):
            mixes.append(roles_of(atom, role))
            mixes[-1][at] = "variable"
    places = places_of(graph)
    for turn, roles in enumerate(mixes):
        assert_solves_to_value(drawn[turn % len(drawn)], graph, places[turn % len(places)], roles)


@pytest.mark.parametrize(("atom", "graph"), [g for g in GRAPHS if g.values[0].domain])
def test_a_point_outside_the_domain_is_infeasible(atom, graph, drawn):
    places = places_of(graph)
    partial = [specimen for specimen in drawn if len(specimen.defined) < len(specimen.points)]
    assert partial
    for turn, specimen in enumerate(partial[:4]):
        point = moderate_point(specimen, inside=False)
        place = places[turn % len(places)]
        problem, _ = pinned_problem(specimen, graph, point, place, roles_of(atom))
        problem.solve()
        assert problem.status == "infeasible", f"at {point} with {specimen.parameters}"


@pytest.mark.parametrize("atom", ATOMS)
def test_interval_bounds_contain_the_values(atom, drawn):
    for specimen in drawn:
        rng, points = specimen.rng, specimen.points
        for _ in range(4):
            a, b = (points[i] for i in rng.integers(len(points), size=2))
            lows, highs = [*map(np.minimum, a, b)], [*map(np.maximum, a, b)]
            boxed = [
                cx.Variable(low.shape, bounds=[low if keep[0] else None, high if keep[1] else None])
                for low, high, keep in zip(lows, highs, rng.random((len(a), 2)) < 0.8, strict=True)
            ]
            bounds = Ranges([]).interval(called(specimen, [*boxed, *specimen.parameters]).term)
            for sampled in (a, b, lows, highs, between(a, b, rng.random()), *points[::6]):
                point = tuple(map(np.clip, sampled, lows, highs))
                value = specimen.value(point)
                above = np.where(bounds.lower_open, value > bounds.lower, value >= bounds.lower)
                below = np.where(bounds.upper_open, value < bounds.upper, value <= bounds.upper)
                assert np.all((above & below) | ~np.isfinite(value)), f"{bounds} at {point}"


def declared(value, curvature, **attributes):
    return Atom("wrong", inspect.signature(value), value, curvature, **attributes)


def half_square(x):
    return np.where(x >= 0, x * x, np.inf)


def nonneg(x):
    return [x >= 0]


WRONG = [
    ("convex", declared(lambda x: x**3, "convex")),
    ("concave", declared(lambda x: np.abs(x), "concave")),
    ("affine", declared(lambda x: np.maximum(x, -20), "affine")),
    ("convex", declared(lambda x, y: x * y, "convex")),
    ("convex", declared(lambda x: np.median(x, axis=1), "convex", kind="reduction")),
    ("convex", declared(lambda x, p: abs(x) ** p, "convex", parameters=1, requires=nonneg)),
    (
        "convex",
        declared(
            lambda X: np.linalg.eigvalsh(X + X.T)[1],
            "convex",
            kind="whole",
            sample=lambda rng: [rng.normal(size=(3, 3))],
        ),
    ),
    (
        "convex domain",
        declared(
            lambda x: np.where(abs(x) >= 1, 0, np.inf), "convex", domain=lambda x: [cx.abs(x) >= 1]
        ),
    ),
    ("increasing in x", declared(lambda x: x * x, "convex", increasing="x")),
    ("increasing in x", declared(lambda x: (x - 1) ** 2, "convex", increasing={"x": 0})),
    # It rises throughout its domain, but falls from infinity on the way in.
    ("increasing in x", declared(half_square, "convex", increasing="x", domain=nonneg)),
    ("decreasing in x", declared(lambda x: -x * x, "concave", decreasing={"x": -1})),
    ("range", declared(lambda x: x * x - 0.01, "convex", range=(0, np.inf))),
    ("positive if x nonneg", declared(lambda x: x * x, "convex", signs=["positive if x nonneg"])),
    ("domain", declared(half_square, "convex")),
    ("domain", declared(half_square, "convex", domain=lambda x: [x >= -0.01])),
    ("domain", declared(lambda x: x * x, "convex", domain=nonneg)),
    pytest.param(
        "exact",
        declared(lambda x: x * x, "convex", exact=True),
        marks=pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="no wider float"),
    ),
]


@pytest.mark.parametrize(("claim", "wrong"), WRONG)
def test_sampling_refutes_a_wrong_declaration(claim, wrong):
    found = refutation(wrong, np.random.default_rng(0))
    assert found.property == claim
    assert all(tuple(call) == wrong.arguments for call in found.arguments)
    assert str(found).startswith(f"{claim} fails")


def test_overflow_and_underflow_refute_nothing():
    steep = declared(lambda x: np.exp(100 * x), "convex", increasing="x", signs=["positive"])
    assert refutation(steep, np.random.default_rng(0)) is None


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"kind": "whole"}, "must declare sample"),
        ({"parameters": 1, "requires": lambda p: [p > 100]}, "declare sample"),
        ({"domain": lambda x, p: [x > 1e6]}, "no value at any sampled point"),
    ],
)
def test_an_atom_that_cannot_be_sampled_is_an_error_not_a_pass(attributes, message):
    remote = declared(lambda x, p: np.log(x - 1e6), "concave", **attributes)
    with pytest.raises(cx.ModelError, match=message):
        refutation(remote, np.random.default_rng(0))
