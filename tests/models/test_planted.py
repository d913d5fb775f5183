"""Planted answers survive restatement, and the judge of them can tell a false one."""

import collections
from types import SimpleNamespace

import numpy as np
import pytest

from ..generators.planted import (
    REQUIRED_SHARE,
    describe,
    fault_of_point,
    judge,
    planted,
    solve_and_judge,
)


def test_no_plain_status_is_false_and_nearly_all_are_right():
    count, found = 120, collections.defaultdict(list)
    for seed in range(count):
        case = planted(seed)
        verdict, reason = solve_and_judge(case)
        found[verdict].append(f"{describe(seed, case)}: {reason}")
    assert not found["FALSE"]
    assert len(found["right"]) >= REQUIRED_SHARE * count, found["inaccurate"] + found["error"]


@pytest.mark.parametrize(
    "seed", [105118, 108996, 109122, 109886, 113878, 116580, 117764, 304473, 308854, 311654]
)
def test_an_offset_buys_no_poorer_point(seed):
    assert solve_and_judge(planted(seed)) == ("right", "optimal")


@pytest.mark.parametrize("seed", [309887, 316697])
def test_a_far_point_does_not_make_an_infeasible_model_unbounded(seed):
    assert solve_and_judge(planted(seed))[0] in ("right", "inaccurate")


def optimal_cases(restatements):
    cases = (planted(seed, restatements=restatements) for seed in range(18))
    return [case for case in cases if case.status == "optimal"]


def test_the_judge_sees_a_false_status_or_value_in_any_units():
    for case in optimal_cases(("objective units",)):
        off = float(case.value) + 1e-4 * case.scale
        for status, verdict in (
            ("optimal", "FALSE"),
            ("infeasible", "FALSE"),
            ("optimal_inaccurate", "inaccurate"),
        ):
            case.problem = SimpleNamespace(status=status, value=off)
            assert judge(case)[0] == verdict


def place(model, x):
    written = model.units * (x + model.offsets)
    model.blocks = [(part, SimpleNamespace(value=written[part])) for part, _ in model.blocks]


@pytest.mark.parametrize("restatements", [(), ("variable units", "objective units", "offsets")])
def test_the_judge_accepts_the_planted_point_and_not_one_beside_it(restatements):
    for case in optimal_cases(restatements):
        plant = case.model.plant
        if plant.point is not None:
            place(case.model, plant.point)
            assert fault_of_point(case) is None
            for step in (-0.05, 0.05):
                place(case.model, plant.point + step * np.sign(plant.cost))
                assert fault_of_point(case)
