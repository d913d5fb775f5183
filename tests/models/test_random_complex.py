"""A slice of the random complex models; `tests.generators.complex_numbers.compare` runs more."""

import cvxegg as cx
import pytest

from ..generators.complex_numbers.compare import judge

SEEDS = range(12)


@pytest.fixture(scope="module")
def outcomes():
    return {seed: judge(seed) for seed in SEEDS}


def test_no_model_disagrees_with_cvxpy(outcomes):
    assert not {seed: fault for seed, (_, _, fault) in outcomes.items() if fault}
    assert sum(kind.startswith("optimal") for _, kind, _ in outcomes.values()) >= 0.7 * len(SEEDS)


def test_conjugated_multipliers_are_caught(outcomes, monkeypatch):
    right = cx.Constraint.dual_value.fget

    def conjugated(constraint):
        dual = right(constraint)
        return [part.conjugate() for part in dual] if isinstance(dual, list) else dual.conjugate()

    monkeypatch.setattr(cx.Constraint, "dual_value", property(conjugated))
    direct = [seed for seed, (way, _, _) in outcomes.items() if way == "directly"]
    assert any(judge(seed)[1] == "dual" for seed in direct)
