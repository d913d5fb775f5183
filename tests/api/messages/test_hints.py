"""What a newcomer types by mistake is answered with what to type instead."""

import math
import re
import warnings

import cvxegg as cx
import numpy as np
import pytest
import sympy

x, y, v = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(3, name="v")
S = cx.Variable((3, 3), name="S")

MISTAKES = [
    (lambda: cx.min(50, x), cx.ModelError, "cx.minimum(50, x)"),
    (lambda: cx.min(x, 50), cx.ModelError, "cx.minimum(x, 50)"),
    (lambda: cx.max(x, 0), cx.ModelError, "cx.maximum(x, 0)"),
    (lambda: cx.max(v, 0.5), cx.ModelError, "cx.maximum(v, 0.5)"),
    (lambda: cx.max(v, np.ones(3)), cx.ModelError, "cx.maximum(v, [1, 1, 1])"),
    (lambda: cx.max(x, y, 2), cx.ModelError, "cx.maximum(x, y)"),
    (lambda: cx.max(S, axis=2), cx.ModelError, "axis 2 does not fit"),
    (lambda: cx.sum(x, y), cx.ModelError, "cx.sum(cx.hstack([x, y]))"),
    (lambda: x ^ 2, TypeError, "x**2"),
    (lambda: x ^ 2 + y ^ 2, cx.ModelError, "x**2"),
    (lambda: 2 ^ v, TypeError, "x**2"),
    (lambda: math.log(x), TypeError, "cx.log"),
    (lambda: math.sqrt(x + y), TypeError, "x + y is an expression"),
    (lambda: math.exp(x), TypeError, "cx.exp"),
    (lambda: float(x), TypeError, ".value"),
    (lambda: int(x), TypeError, ".value"),
    (lambda: round(x, 2), TypeError, ".value"),
    (lambda: f"{x:.2f}", TypeError, ".value"),
    (lambda: v.__setitem__(0, 1), TypeError, "x[0] == 1"),
    (lambda: max(x, 0), cx.ModelError, "cx.maximum(a, b)"),
    (lambda: min(v), cx.ModelError, "cx.min(x)"),
    (lambda: 1 if x > 0 else 2, cx.ModelError, "`if`"),
    (lambda: 0 <= x <= 1, cx.ModelError, "[0 <= x, x <= 1]"),
    (lambda: x >= 0 and x <= 1, cx.ModelError, "`and`"),
    (lambda: x in [1, 2], cx.ModelError, "FiniteSet"),
    (lambda: x or y, cx.ModelError, "&, | and ~"),
    (lambda: (x >= 0) & (x <= 1), TypeError, "list them separately"),
    (lambda: (x <= 0) | (x >= 1), TypeError, "boolean variable"),
    (lambda: cx.bmat([[S, v], [v.T, x]]), cx.ModelError, "v[:, None]"),
    (lambda: cx.bmat([[x, v], [v + 1, S]]), cx.ModelError, "(v + 1)[:, None]"),
    (lambda: cx.bmat([[S, 0], [0, S]]), cx.ModelError, "np.zeros"),
    (lambda: cx.bmat(v), TypeError, "list of rows"),
    (lambda: cx.Variable("x"), cx.ModelError, "name='x'"),
    (lambda: cx.Problem(None, [[x >= 0, y >= 0]]), cx.ModelError, "unpack"),
]


@pytest.mark.parametrize(("mistake", "error", "fix"), MISTAKES)
def test_a_mistake_names_its_fix(mistake, error, fix):
    with pytest.raises(error, match=re.escape(fix)):
        mistake()


def test_only_an_axis_that_looks_like_a_number_is_warned_of():
    with pytest.warns(UserWarning, match=re.escape("cx.maximum(v, 0)")):
        assert cx.max(v, 0).shape == ()
    with warnings.catch_warnings(action="error"):
        shapes = [e.shape for e in (v.max(0), cx.max(v, axis=0), np.min(v, 0), cx.max(S, 0))]
    assert shapes == [(), (), (), (3,)]


def test_the_hints_leave_other_libraries_arithmetic_alone():
    for number in (sympy.Rational(1, 2), np.float64(0.5)):
        assert (number * x).term is (0.5 * x).term
    assert ([1, 2] * x).shape == (2,) and f"{x}" == "x"
    assert cx.bmat([[S, v[:, None]], [v, x]]).shape == (4, 4)


@pytest.mark.parametrize("kind", ["quasiconvex", "calculus"])
def test_a_proof_that_cannot_be_made_is_warned_of(kind, tmp_path):
    cost = -cx.ceil(x) if kind == "quasiconvex" else -x * cx.exp(x) - x
    problem = cx.Problem(cx.Maximize(cost), [x >= (0.1 if kind == "quasiconvex" else -1), x <= 3])
    problem.solve()
    assert kind in str(problem.verify())
    with pytest.warns(UserWarning, match="nothing is proved"):
        problem.certificate(prove=True).save(tmp_path / "proof.json")
    assert cx.check(tmp_path / "proof.json").evidence != "proved"
