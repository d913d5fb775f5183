"""Edited certificates. generators/certificates.py says how harmless edits are told apart."""

import random

import pytest

from ..generators.certificates import MODELS, honest, judge, mutants


@pytest.mark.parametrize("name", MODELS)
def test_an_edit_that_changes_the_meaning_is_refused_by_its_place(name, recheck, tmp_path):
    assert recheck(honest(name)).status == "valid"
    rng, every = random.Random(0), mutants(name)
    for kind in sorted({mutant.kind for mutant in every}):
        alike = [mutant for mutant in every if mutant.kind == kind]
        for mutant in rng.sample(alike, min(len(alike), 3)):
            judge(name, mutant, tmp_path / "mutant.json")
