"""A slice of the search for false bounds, and holes planted to show that it can find them."""

import math
from collections import Counter

import pytest
from cvxegg.proofs.check.proved import conic, leaves, linear

from ...generators.forger import climb
from ...generators.known_optima import CLOSED_FORMS


def climbs_of(name, count):
    """The numbers of the first climbs on a closed form."""
    at = [build.__name__ for build in CLOSED_FORMS].index(name)
    return [2 * (at + turn * len(CLOSED_FORMS)) + 1 for turn in range(count)]


PLANTED = range(0, 12, 2)  # one of each family


@pytest.mark.parametrize("number", [*PLANTED, *climbs_of("power", 1)])
def test_the_forger_finds_nothing_false(number):
    outcomes = [outcome for _, outcome in climb(number)]
    assert not [outcome.fault for outcome in outcomes if outcome.fault]
    kinds = Counter(outcome.kind for outcome in outcomes)
    assert kinds["refused"] and kinds["proved"] + kinds["tolerance"] + kinds["claimed"]


def forgiving(check, words):
    """The check, less its complaints that have these words."""

    def lenient(*args, **options):
        try:
            check(*args, **options)
        except Exception as complaint:
            if words not in str(complaint):
                raise

    return lenient


def believing_rays(bound):
    return lambda self, *leaf: math.inf if leaf[-1] else bound(self, *leaf)


@pytest.mark.parametrize(
    ("model", "owner", "name", "hole"),
    [
        ("thirds", linear, "_check_constraints", lambda check: forgiving(check, "breaks row")),
        ("ball", conic, "require_in_cones", lambda check: forgiving(check, "second-order")),
        ("knapsack", leaves.LinearLeaves, "bound", believing_rays),
    ],
)
def test_the_forger_finds_a_hole_in_a_checker(monkeypatch, model, owner, name, hole):
    monkeypatch.setattr(owner, name, hole(getattr(owner, name)))
    kinds = (outcome.kind for number in climbs_of(model, 8) for _, outcome in climb(number))
    assert "FALSE" in kinds
