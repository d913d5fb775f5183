"""The API reference has every public name, with its real arguments, and says what they mean."""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import cvxegg as cx
import pytest
from cvxegg import research
from cvxegg.modelling.unsupported import REASONS

SITE = runpy.run_path(str(Path(__file__).parent.parent / "docs" / "site" / "public_names.py"))
LISTED = [listed for section in SITE["SECTIONS"].values() for listed in section]
ENTRIES = {entry.name.removeprefix("cvxegg."): entry for entry in map(SITE["entry_of"], LISTED)}
ENTRIES |= {f"{name}.{m.name}": m for name, entry in ENTRIES.items() for m in entry.members}


def described(name):
    """The names under a heading such as `Args:`."""
    return set(re.findall(r"^    \**(\w+):", ENTRIES[name].text, re.MULTILINE))


def test_every_public_name_has_an_entry_with_text():
    public = {name for name in cx.__all__ if not inspect.ismodule(getattr(cx, name))}
    for prefix, module in (("sets", cx.sets), ("logic", cx.logic), ("research", research)):
        public |= {f"{prefix}.{name}" for name in module.__all__}
    public |= {f"transforms.{name}" for name in set(cx.transforms.__all__) - public}
    assert public - ENTRIES.keys() - set(SITE["constants"]()) - REASONS.keys() == set()
    assert [name for name, entry in ENTRIES.items() if not entry.text] == []


@pytest.mark.parametrize("name", ["Expression", "Constraint", "Minimize", "Problem"])
def test_every_member_is_described(name):
    members = {member for member in dir(getattr(cx, name)) if not member.startswith("_")}
    mentioned = set(re.findall(r"`(\w+)`", ENTRIES[name].text))
    missing = {member for member in members - mentioned if f"{name}.{member}" not in ENTRIES}
    assert missing <= {"term", "place"}  # cvxegg's own


@pytest.mark.parametrize(
    "name",
    """Variable Constant Minimize Problem Problem.solve Problem.compile Problem.certificate
    Problem.export Limits sweep check load Certificate.save Certificate.explain Rule audit atom
    convex_set simple_atom simple_set implement_simply partial_function research.trace
    research.compare""".split(),  # noqa: SIM905
)
def test_every_argument_is_described(name):
    arguments = set(ENTRIES[name].signature.parameters)
    assert arguments - described(name) <= {"attributes"}  # `atom` lists them one by one


@pytest.mark.parametrize(
    "result", [kind for kind in LISTED if dataclasses.is_dataclass(kind)], ids=lambda k: k.__name__
)
def test_the_attributes_of_a_result_exist(result):
    fields = {field.name for field in dataclasses.fields(result)}
    assert described(result.__name__) <= fields


def test_generated_functions_show_their_real_arguments():
    assert str(ENTRIES["huber"].signature) == "(x, M=1)"
    assert str(ENTRIES["sum_largest"].signature) == "(x, k, axis=None, keepdims=False)"
    assert str(ENTRIES["sets.ball"].signature) == "(p=2, radius=1)"
    open_ended = [name for name, entry in ENTRIES.items() if "(*args" in str(entry.signature)]
    assert open_ended == []
