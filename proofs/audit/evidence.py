"""The evidence for a rule or an atom: it is sampled, and then proved if that can be done."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from ...rules.algebra.precise import by_formula, to_digits
from ...rules.declaring.atom import AddedGraph, Atom
from ...rules.library import Item, Library
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.procedure import Procedure
from ...rules.ruleset import IMPLICATIONS, clauses_of
from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.term import Operator, walk
from .sampling import atom_sampling, clause_sampling, extreme_sampling, rule_sampling
from .sampling.atom_sampling import Counterexample
from .sampling.rule_sampling import RuleCounterexample
from .sampling.specimen import specimens

_SEED = 0
_AT_EXTREMES = "sampling at the extremes"
_FURTHER_ROUNDS = 4
_FORMULA_POINTS = 6


@dataclass(frozen=True)
class Audit:
    """The result of `audit`. It is true unless the item is refuted.

    Attributes:
        name: The name of the item.
        status: "proved" for all sizes and values; "tested" if no sample contradicts it; or "refuted".
        method: How that was found.
        counterexample: The values that refute it, or None.
    """

    name: str
    status: Literal["proved", "tested", "refuted"]
    method: str
    counterexample: Counterexample | RuleCounterexample | None = None

    @property
    def fails_only_at_extremes(self) -> bool:
        """Whether it is refuted, but only by rounding, underflow, overflow or a tiny array."""
        return self.method == _AT_EXTREMES

    def __bool__(self) -> bool:
        return self.status != "refuted"

    def __str__(self) -> str:
        found = f"\n  {self.counterexample}" if self.counterexample else ""
        return f"{self.name}: {self.status} by {self.method}{found}"


def audit(item: Item) -> Audit:
    """Sample a rule, procedure or atom, and then try to prove it. The result is repeatable.

    An atom's claims are its curvature, monotonicity, range and signs. Its graph implementations
    are not looked at here, since that needs a solver. A procedure is never more than tested.
    Proofs need Z3, and take each atom to be its `formula`, or a built-in reduction to be its
    recurrence. Those are themselves only sampled.
    """
    verdict = _at_moderate_sizes(item)
    if verdict.status != "refuted" and (found := extreme_refutation(item)):
        return Audit(item.name, "refuted", _AT_EXTREMES, found)
    return verdict


def extreme_refutation(item: Item) -> Counterexample | RuleCounterexample | None:
    """A fault on arrays of one entry or none, or with constants from 1e-300 to 1e300.

    No proof covers these: it speaks of one arbitrary entry, and of real numbers rather than of the
    doubles that a rewrite computes.
    """
    rng = np.random.default_rng(_SEED)
    if isinstance(item, Rule | Procedure):
        return extreme_sampling.refutation(item, rng)
    assert isinstance(item, Atom)
    if item.formula is None or item.kind == "whole" or not _formula_fits(item):
        return atom_sampling.extreme_refutation(item, rng)
    return clause_sampling.refutation(item, clauses_of(item), rng)


def audit_ruleset() -> dict[str, Audit]:
    """The audit of the clauses about arithmetic and statements, and of those about any term."""
    audits = {}
    subjects: list[Operator | None] = [
        *ops.ARITHMETIC,
        *ops.COMPARISONS,
        ops.MINIMIZE,
        ops.MAXIMIZE,
    ]
    for op in [*subjects, None]:
        name = f"clauses about {op or 'any term'}"
        clauses = clauses_of(op) if op else IMPLICATIONS
        found = clause_sampling.refutation(op, clauses, np.random.default_rng(_SEED))
        audits[name] = Audit(name, "refuted" if found else "tested", "sampling", found)
    return audits


def _at_moderate_sizes(item: Item) -> Audit:
    rng = np.random.default_rng(_SEED)
    found: Counterexample | RuleCounterexample | None
    if isinstance(item, Procedure):
        found = rule_sampling.procedure_refutation(item, rng)
    elif isinstance(item, Rule):
        found = rule_sampling.refutation(item, rng)
    elif isinstance(item, Atom):
        found = atom_sampling.refutation(item, rng)
    else:
        hint = ""
        if isinstance(item, str):
            hint = "; find a built-in by default_rules().rewrites[name] or .operator(name)"
        elif isinstance(item, list | tuple):
            hint = "; call it for each item"
        raise ModelError(f"audit takes a rule, an atom or a set, not {type(item).__name__}{hint}")
    if found:
        return Audit(item.name, "refuted", "sampling", found)
    if isinstance(item, Procedure):
        return Audit(item.name, "tested", "sampling")
    verdict = proof(item)
    if isinstance(item, Rule) and verdict.status == "tested":
        # Samples are then all its evidence, and one round tries few pairs of constants.
        for _ in range(_FURTHER_ROUNDS):
            if found := rule_sampling.refutation(item, rng):
                return Audit(item.name, "refuted", "sampling", found)
    return verdict


def audit_library(library: Library, by: Callable[[Item], Audit] = audit) -> dict[str, Audit]:
    """The audit of each rewrite and each atom, and of the ruleset's clauses, by name."""
    atoms = [op for op in library.operators.values() if isinstance(op, Atom)]
    items: list[Item] = [*library.rewrites.values(), *atoms]
    items += [item for item in library.added if isinstance(item, AddedGraph)]
    return {item.name: by(item) for item in items if library.allows(item.name)} | audit_ruleset()


def proof(item: Rule | Atom) -> Audit:
    """Part of `audit`: what the prover makes of an item that sampling has passed."""
    try:
        import z3  # noqa: F401
    except ImportError:
        return Audit(item.name, "tested", "sampling (Z3 is not installed)")
    from .proving import atom_proving, induction, rule_proving, smt

    sides = [item.patterns.lhs, item.patterns.rhs] if isinstance(item, Rule) else []
    conditions = [term for _, term in item.patterns.conditions] if isinstance(item, Rule) else []
    for op in (item, *(term.op for term in walk([*sides, *conditions]))):
        if isinstance(op, Atom) and not _formula_fits(op):
            method = f"sampling (the formula of {op.name} is not its value)"
            return Audit(item.name, "tested", method)
    try:
        if isinstance(item, Rule):
            rule_proving.prove(item)
        elif item.kind == "reduction":
            induction.prove(item)
        else:
            atom_proving.prove(item)
    except smt.Unproved:
        return Audit(item.name, "tested", "sampling")
    except smt.Refuted as failure:
        values = {name: np.array(x) for name, x in failure.values.items()}
        if isinstance(item, Atom):
            return Audit(item.name, "refuted", "Z3", Counterexample(failure.claim, (values,)))
        rewrite = "  ->  ".join(map(str, sides))
        return Audit(item.name, "refuted", "Z3", RuleCounterexample(failure.claim, values, rewrite))
    return Audit(item.name, "proved", "Z3")


@cache
def _formula_fits(atom: Atom) -> bool:
    """A proof about a formula says nothing of an atom whose value is something else."""
    if atom.formula is None or atom.kind != "entrywise":
        return True  # no proof will use it
    for specimen in specimens(atom, np.random.default_rng(_SEED))[:4]:
        for point in specimen.defined[:_FORMULA_POINTS]:
            given = {x.term: to_digits(v) for x, v in zip(specimen.variables, point, strict=True)}
            try:
                exact = by_formula(specimen.call, given).astype(complex)
            except ZeroDivisionError:
                continue
            close = np.isclose(exact, specimen.value(point), rtol=1e-7, atol=1e-10)
            if not np.all(close | ~np.isfinite(exact)):
                return False
    return True
