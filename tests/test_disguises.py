"""A slice of the disguised models; `python -m tests.generators.disguise` runs more."""

import pytest

from .generators import disguise

SEEDS = range(40)


@pytest.fixture(scope="module")
def outcomes():
    return {seed: disguise.compare(seed) for seed in SEEDS}


def test_no_disguise_gives_a_wrong_answer_or_an_error(outcomes):
    assert not {s: o for s, o in outcomes.items() if o.kind in ("WRONG", "error")}


def test_nearly_all_disguised_models_are_recovered(outcomes):
    missed = {s: (o.kind, o.model) for s, o in outcomes.items() if o.kind != "same"}
    assert len(missed) <= 0.05 * len(SEEDS), missed
