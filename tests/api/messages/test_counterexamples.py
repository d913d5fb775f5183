"""A printed counterexample can be checked from its text alone."""

import ast
import operator
import re

import cvxegg as cx
import numpy as np
import pandas as pd
import pytest

a, v, w = cx.Variable(name="a"), cx.Variable(3, "v"), cx.Variable(500, "w")
W = cx.Variable((2, 2), "W")


def refusal(objective, constraints=()):
    return str(cx.Problem(objective, constraints, limits=cx.Limits(nodes=0)).verify())


def printed(text):
    """For each of the three points, its one variable's value and the line after it."""
    found = re.findall(r"(?:first|second|middle): +[^=]+ = (.*)\n(.*)", text)
    points = [np.array(ast.literal_eval(point), dtype=float) for point, _ in found]
    first, second = map(float, re.search(r"= (\S+)\*first \+ (\S+)\*second", text).groups())
    np.testing.assert_allclose(first * points[0] + second * points[1], points[2], 1e-4, 1e-5)
    return points, [line for _, line in found], second


@pytest.mark.parametrize(
    ("sense", "cost", "constraints"),
    [
        (cx.Minimize, lambda t: t**3 - 3 * t, []),
        (cx.Maximize, lambda t: t**3 - 3 * t, []),
        (cx.Minimize, lambda t: 1e6 - (t - 1000.5) * (t - 1000.5), [a >= 999, a <= 1002]),
    ],
)
def test_the_objective_is_on_the_wrong_side_of_the_printed_chord(sense, cost, constraints):
    points, lines, t = printed(refusal(sense(cost(a)), constraints))
    shown = [float(line.split(" = ")[1]) for line in lines]
    sign = 1 if sense is cx.Minimize else -1
    for first, second, middle in (shown, map(cost, points)):
        assert sign * (middle - (1 - t) * first - t * second) > 0
    assert shown == pytest.approx([cost(point) for point in points], rel=1e-5)


@pytest.mark.parametrize(
    ("constraint", "left", "compare"),
    [
        (v @ v >= 1, lambda p: p @ p, operator.ge),
        (v @ v == 1, lambda p: p @ p, operator.eq),
        (a != 1, lambda p: p, operator.ne),
        (w * w >= np.arange(500) - 498.0, lambda p: p * p, operator.ge),
        (W @ W.T >> np.eye(2), lambda p: np.linalg.eigvalsh(p @ p.T)[0] - 1, operator.ge),
    ],
)
def test_the_printed_sides_follow_from_the_printed_points(constraint, left, compare):
    points, lines, _ = printed(refusal(None, [constraint]))
    sides = [tuple(map(float, re.search(r"reads (\S+) \S+ (\S+):", s).groups())) for s in lines]
    assert [compare(*pair) for pair in sides] == [True, True, False]
    assert [pair[0] for pair in sides] == pytest.approx(
        [float(left(p)) for p in points], 1e-4, 1e-4
    )


def test_a_long_vector_is_shortened_and_an_entry_has_its_label():
    text = refusal(cx.Maximize(cx.sum_squares(w)))
    assert ", ..., " in text and len(text) < 1200 and ".counterexample" in text
    assert "first:  v['b'] = " in refusal(None, [v * v >= pd.Series([-1, 1, -1], ["a", "b", "c"])])


def test_a_complex_equality_is_shown_as_written():
    z = cx.Variable(2, "z", complex=True)
    text = refusal(None, [z * z == 1j])
    found = re.findall(r"entry \[[01]\] of z\*z == 1j reads (\S+) == 0\+1j", text)
    assert [abs(complex(side) - 1j) < 1e-5 for side in found] == [True, True, False]
