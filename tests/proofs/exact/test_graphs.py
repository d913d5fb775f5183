"""No built-in graph rounds, and every atom on constants is enclosed."""

import cvxegg as cx
import mpmath
import numpy as np
import pytest
from cvxegg.proofs.audit.sampling.specimen import specimens
from cvxegg.proofs.check.exact.constants import BallConstants
from cvxegg.rules.built_in import builtin_atoms
from cvxegg.rules.declaring.atom import as_graph_takes
from cvxegg.rules.declaring.sets import membership
from cvxegg.terms.evaluation.evaluate import value_of
from cvxegg.terms.expressions.expression import Expression, term_of
from cvxegg.terms.table import dense
from cvxegg.terms.term import DATA, data, make, walk

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

ATOMS = [pytest.param(atom, id=atom.name) for atom in builtin_atoms()]
GRAPHS = [pytest.param(a, graph, id=graph.name) for a in builtin_atoms() for graph in a.graphs]
NEARLY_ONE = 1 + np.pi / 1000  # times this, a parameter needs all the digits of a double


def digits(array):
    return set(np.abs(np.frexp(np.ravel(dense(array)))[0]).tolist())


def computed_numbers(terms, given):
    """The long numbers in some terms, other than those given and their multiples by powers of 2."""
    found = set().union(*(digits(t.attr.array) for t in walk(terms) if t.op is DATA))
    return {n for n in found.difference(*map(digits, given)) if n * 2**20 % 1}


def numbers_of_graph(build, call, parameters):
    varying = list(call.args[: call.op.arity - call.op.parameters])
    value, constraints = build(*map(Expression, as_graph_takes(call, varying)), *parameters)
    terms = [term_of(value), *(constraint.term for constraint in constraints)]
    return computed_numbers(terms, [getattr(p, "value", p) for p in parameters])


@pytest.mark.parametrize(("atom", "graph"), GRAPHS)
def test_a_graph_holds_no_number_that_it_computed(atom, graph):
    for specimen in specimens(atom, np.random.default_rng(0)):
        parameters = [np.asarray(p, dtype=float) * NEARLY_ONE for p in specimen.parameters]
        if graph.only_if and not graph.only_if(*parameters):  # it needs a simple fraction
            parameters = [np.asarray(p, dtype=float) * 1.001 for p in specimen.parameters]
        parameters += [graph.witness.find(*parameters)] if graph.witness else []
        parameters = [*map(cx.Constant, parameters)] if graph.takes_terms else parameters
        assert not numbers_of_graph(graph.build, specimen.call, parameters)


@pytest.mark.parametrize("constant", [lambda p: 1 / p, np.log, np.square, lambda p: 2**0.5])
def test_a_graph_that_rounds_would_be_caught(constant):
    call = cx.huber(cx.Variable(2), NEARLY_ONE).term
    assert numbers_of_graph(lambda x, p: (x * constant(p), []), call, [NEARLY_ONE])


def test_a_standard_set_holds_no_number_that_it_computed():
    x, y, z, X = cx.Variable(3), cx.Variable(), cx.Variable(), cx.Variable((3, 3))
    p, sets = NEARLY_ONE, cx.sets
    members = {
        "simplex": (x, sets.simplex()),
        "ball": (x, sets.ball(p, p)),
        "box": (x, sets.box(-p, p)),
        "second_order_cone": ((x, y), sets.second_order_cone()),
        "rotated_cone": ((x, y, z), sets.rotated_cone()),
        "exponential_cone": ((x, y, z), sets.exponential_cone()),
        "power_cone": ((x, y, z), sets.power_cone(p / 2)),
        "psd_cone": (X, sets.psd_cone()),
        "hypo_entropy": ((y, z), sets.hypo_entropy()),
    }
    assert set(members) == set(sets.__all__) - {"integers", "finite"}
    for element, chosen in members.values():
        assert not computed_numbers(membership(chosen.contains(element).term), [p])


@pytest.mark.parametrize("atom", ATOMS)
def test_an_atom_on_constants_is_enclosed(atom):
    """Its formula here agrees with its value, which other tests compare with SciPy."""
    count = 0
    for specimen in specimens(atom, np.random.default_rng(0))[:6]:
        for point in specimen.points[:3]:
            args = tuple(data(np.asarray(a, dtype=float)) for a in (*point, *specimen.parameters))
            call = make(atom, args, specimen.call.attr)
            found, plain = BallConstants()._by_formula(call), value_of(call)
            assert found is not None, "add the atom to FORMULAS in proofs/check/exact/formulas.py"
            if np.isfinite(found.radius).all():
                size = max(np.abs(value_of(arg)).max() for arg in args)
                assert found.middle == pytest.approx(plain, rel=1e-9, abs=1e-9 * size)
                assert np.all(found.radius <= 3e-16 * np.abs(found.middle) + 1e-25 * size)
                count += 1
    assert count


@pytest.mark.parametrize(
    ("constant", "true"),
    [
        (lambda c: cx.exp(c(-800)), lambda: mpmath.exp(-800)),
        (lambda c: cx.sqrt(c(2)) / 3, lambda: mpmath.sqrt(2) / 3),
        (lambda c: c(1e30) ** (1 / 3), lambda: mpmath.cbrt(1e30)),
        (lambda c: cx.log(cx.exp(c(1e-9))), lambda: mpmath.mpf(1e-9)),
        (lambda c: cx.lambda_max(c([[0, 1], [1, 1]])), lambda: +mpmath.phi),
        (
            lambda c: cx.sum_largest(cx.sqrt(c([2, 5, 3])), 1.5),
            lambda: mpmath.sqrt(5) + mpmath.sqrt(3) / 2,
        ),
    ],
)
def test_an_irrational_constant_lies_in_its_ball(constant, true):
    found = BallConstants().array(constant(cx.Constant).term)
    with mpmath.workdps(60):
        assert abs(true() - float(found.middle)) <= float(found.radius)
        assert float(found.radius) <= 1e-15 * true() + 1e-320
