"""The evidence for a rule or an atom: it is sampled, and then proved if that can be done."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from ..rules.atom import Atom
from ..rules.identity import Procedure, Rule
from ..rules.library import Item, Library
from ..rules.precise import by_formula, to_digits
from ..terms.errors import ModelError
from ..terms.term import walk
from . import atom_sampling, rule_sampling
from .atom_sampling import Counterexample
from .rule_sampling import RuleCounterexample

_SEED = 0
_FURTHER_ROUNDS = 4
_FORMULA_POINTS = 6


@dataclass(frozen=True)
class Audit:
    """A proof holds for all sizes and values. A test shows only that no sample contradicts it."""

    name: str
    status: Literal["proved", "tested", "refuted"]
    method: str
    counterexample: Counterexample | RuleCounterexample | None = None

    def __str__(self) -> str:
        found = f"\n  {self.counterexample}" if self.counterexample else ""
        return f"{self.name}: {self.status} by {self.method}{found}"


def audit(item: Item) -> Audit:
    """Sample a rule, procedure or atom, and then try to prove it. The result is repeatable.

    An atom's claims are its curvature, monotonicity, range and signs. Its graph implementations
    are not looked at here, since that needs a solver. A procedure is never more than tested.
    Proofs need Z3, and take each atom to be its `formula`, which is itself only sampled.
    """
    rng = np.random.default_rng(_SEED)
    found: Counterexample | RuleCounterexample | None
    if isinstance(item, Procedure):
        found = rule_sampling.procedure_refutation(item, rng)
    elif isinstance(item, Rule):
        found = rule_sampling.refutation(item, rng)
    elif isinstance(item, Atom):
        found = atom_sampling.refutation(item, rng)
    else:
        raise ModelError(f"audit takes a rule, a procedure or an atom, not {type(item).__name__}")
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
    """The audit of each rewrite and each atom, by name."""
    atoms = [op for op in library.operators.values() if isinstance(op, Atom)]
    items: list[Item] = [*library.rewrites.values(), *atoms]
    return {item.name: by(item) for item in items if library.allows(item.name)}


def proof(item: Rule | Atom) -> Audit:
    """The second half of `audit`: what the prover makes of an item that sampling has passed."""
    try:
        import z3  # noqa: F401
    except ImportError:
        return Audit(item.name, "tested", "sampling (Z3 is not installed)")
    from . import atom_proving, rule_proving, smt

    sides = [item.patterns.lhs, item.patterns.rhs] if isinstance(item, Rule) else []
    conditions = [term for _, term in item.patterns.conditions] if isinstance(item, Rule) else []
    for op in (item, *(term.op for term in walk([*sides, *conditions]))):
        if isinstance(op, Atom) and not _formula_fits(op):
            method = f"sampling (the formula of {op.name} is not its value)"
            return Audit(item.name, "tested", method)
    try:
        if isinstance(item, Rule):
            rule_proving.prove(item)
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
    for specimen in atom_sampling.specimens(atom, np.random.default_rng(_SEED))[:4]:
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
