"""A slice of the random DCP models; `python -m tests.generators.dcp` runs more."""

from collections import Counter

import cvxpy
import pytest

from ..generators import dcp

SEEDS = range(60)


@pytest.fixture(scope="module")
def outcomes():
    return {seed: dcp.compare(seed) for seed in SEEDS}


def test_no_model_disagrees_with_cvxpy(outcomes):
    assert not {s: o for s, o in outcomes.items() if o.kind not in ("agree", "no reference")}


def test_nearly_all_models_have_a_reference_and_every_status_occurs(outcomes):
    agreed = Counter(o.what for o in outcomes.values() if o.kind == "agree")
    assert agreed.total() >= 0.9 * len(SEEDS)
    assert agreed["optimal, duals equal"] >= 0.5 * len(SEEDS)
    assert agreed["infeasible"] and agreed["unbounded"]


def test_wrong_multipliers_are_not_excused_as_not_unique(outcomes, monkeypatch):
    right = dcp.cx.Constraint.dual_value.fget
    monkeypatch.setattr(dcp.cx.Constraint, "dual_value", property(lambda c: 1.1 * right(c)))
    equal = [seed for seed, o in outcomes.items() if o.what == "optimal, duals equal"]
    judged = Counter(dcp.compare(seed).what for seed in equal[:8])
    assert judged["dual"] >= 4
    assert not judged["optimal, duals not unique"]


@pytest.mark.filterwarnings("ignore")
def test_the_models_are_dcp_as_written():
    assert all(dcp.build(cvxpy, seed).is_dcp() for seed in SEEDS)
