"""A slice of the mixed-integer models; `python -m tests.generators.integers.enumeration` runs more."""

import pytest

pytest.importorskip("cvxpy")

from ..generators.integers import enumeration


@pytest.mark.parametrize("seed", range(12))
def test_the_answer_and_its_bounds_agree_with_enumeration(seed):
    _, kind, fault = enumeration.judge(seed)
    assert fault is None
    assert kind != "no reference"


def test_a_wrong_value_is_noticed(monkeypatch):
    right = enumeration.enumerated
    monkeypatch.setattr(enumeration, "enumerated", lambda model: right(model) + 0.01)
    assert enumeration.judge(1)[1] == "FALSE"
