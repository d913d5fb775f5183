"""A slice of the disguised models; `python -m tests.generators.disguise` runs more."""

import pytest

from ..generators import disguise
from ..generators.extreme_spelling import KINDS

SEEDS = range(40)


@pytest.fixture(scope="module")
def outcomes():
    return {seed: disguise.compare(seed) for seed in SEEDS}


def test_no_disguise_gives_a_wrong_answer_or_an_error(outcomes):
    assert not {s: o for s, o in outcomes.items() if o.kind in ("WRONG", "error")}


def test_nearly_all_ordinary_models_are_recovered(outcomes):
    ordinary = {s: o for s, o in outcomes.items() if not disguise.is_extreme(s)}
    missed = {s: (o.kind, o.model) for s, o in ordinary.items() if o.kind != "same"}
    assert len(missed) <= 0.05 * len(ordinary), missed


def test_the_extreme_models_are_of_every_kind_and_many_are_recovered(outcomes):
    extreme = [o for s, o in outcomes.items() if disguise.is_extreme(s)]
    assert set(KINDS) <= {tag for outcome in extreme for tag in outcome.tags}
    assert sum(outcome.kind == "same" for outcome in extreme) >= len(extreme) / 2
