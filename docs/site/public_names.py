"""The entries of the API reference, read from the installed package.

Atoms are objects and many names load on first use, so they cannot be read from the source text.
"""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxegg as cx
from cvxegg import research
from cvxegg.canon.program import Program
from cvxegg.modelling import functions
from cvxegg.modelling.unsupported import REASONS
from cvxegg.pipeline.conflict import Diagnosis
from cvxegg.pipeline.solution import SolverStats
from cvxegg.pipeline.verdict import Counterexample, Verdict
from cvxegg.problems.sweeps import SweepResult
from cvxegg.proofs.audit.evidence import Audit
from cvxegg.proofs.certificate import Certificate
from cvxegg.proofs.check.report import Report
from cvxegg.reference import documented_signature
from cvxegg.rewrite.engine.pricing import Choice, Offer
from cvxegg.rewrite.search.tracing import Run
from cvxegg.rules.declaring.atom import Atom
from cvxegg.rules.declaring.sets import Set
from cvxegg.rules.library import Library

# A string is a public name. A class is one that users receive and never construct.
SECTIONS: dict[str, list[str | type]] = {
    "Expressions": ["Variable", "Parameter", "Constant", "Expression", "Constraint"],
    "Problems": ["Minimize", "Maximize", "Problem", "Limits", "sweep", "installed_solvers"],
    "Results": [Verdict, Counterexample, Diagnosis, SolverStats, Program, SweepResult],
    "Certificates": ["check", Certificate, Report],
    "Files and CVXPY": ["load", "register_cvxpy", "from_cvxpy"],
    "Errors": ["DCPError", "ModelError", "SolverError", "CertificateError"],
    "Functions": sorted(set(functions.__all__) - set(REASONS), key=str.lower),
    "Transforms": ["partial_function", "partial_optimize", "suppfunc", "transforms.indicator"],
    "Sets": [Set, *(f"sets.{name}" for name in cx.sets.__all__)],
    "Logic": [f"logic.{name}" for name in cx.logic.__all__],
    "Your own rules": ["Rule", "is_constant", "default_rules", Library, "audit", Audit, "pack"],
    "Your own atoms and sets": [
        *("atom", Atom, "convex_set"),
        *("simple_atom", "simple_set", "implement_simply"),
    ],
    "Research": [
        *(f"research.{name}" for name in research.__all__),
        *(research.Trace, Run, Choice, Offer, research.Comparison, research.Result),
    ],
}
# The other members of these classes are for cvxegg's own use.
MEMBERS: dict[type, list[str]] = {
    Library: ["plus", "without", "scheduled", "operator"],
    Atom: ["graph"],
    Program: ["cone_class"],
    cx.Rule: [],
}


@dataclass(frozen=True)
class Entry:
    kind: str  # as Sphinx's Python domain names it
    name: str
    signature: inspect.Signature | None
    text: str
    members: tuple["Entry", ...] = ()


def signature_of(item: Any) -> inspect.Signature:
    parameters = list(documented_signature(item).parameters.values())
    if isinstance(item, Atom) and item.kind == "reduction":
        for name, default in (("axis", None), ("keepdims", False)):
            kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
            parameters.append(inspect.Parameter(name, kind, default=default))
    shown = [p for p in parameters if p.name not in ("self", "misspelt")]
    return inspect.Signature([p.replace(annotation=p.empty) for p in shown])


def _members(owner: type) -> Iterator[Entry]:
    """Those with a docstring, but for what is inherited from a class with an entry of its own."""
    bases = [base for base in owner.__mro__[1:] if base.__name__ in cx.__all__]
    for name in MEMBERS.get(owner, dir(owner)):
        member = inspect.getattr_static(owner, name)
        if name.startswith("_") or any(getattr(base, name, None) is member for base in bases):
            continue
        if isinstance(member, property) and member.__doc__:
            yield Entry("property", name, None, inspect.cleandoc(member.__doc__))
        elif inspect.isfunction(member) and member.__doc__:
            yield Entry("method", name, signature_of(member), inspect.cleandoc(member.__doc__))


def entry_of(listed: str | type) -> Entry:
    if isinstance(listed, type):
        text = inspect.getdoc(listed) or ""
        return Entry("class", listed.__name__, None, text, tuple(_members(listed)))
    module, _, attribute = listed.rpartition(".")
    item = getattr(getattr(cx, module) if module else cx, attribute)
    name, text = f"cvxegg.{listed}", inspect.getdoc(item) or ""
    if not isinstance(item, type):
        return Entry("function", name, signature_of(item), text)
    if issubclass(item, Exception):
        return Entry("exception", name, None, text)
    signature = None if item in (cx.Expression, cx.Constraint) else signature_of(item)
    return Entry("class", name, signature, text, tuple(_members(item)))


def constants() -> list[str]:
    """The names of solvers and statuses."""
    return [name for name in cx.__all__ if isinstance(getattr(cx, name), str)]
