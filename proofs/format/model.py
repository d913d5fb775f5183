"""A problem as written, and the statements that a derivation reads in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...rules.atoms.powers import resolved
from ...rules.conditions import is_assertion, preconditions
from ...rules.declaring.atom import Atom
from ...rules.ranges.analysis import Ranges
from ...rules.ranges.domains import domains_in
from ...terms.errors import ModelError
from ...terms.evaluation.evaluate import evaluate
from ...terms.gather import gather_sums, like_groups, stack
from ...terms.operators import JOIN, MINIMIZE, balanced, reshape
from ...terms.term import VARIABLE, VARIABLES, Term, apply, data, substitute, symbols, walk


@dataclass(frozen=True)
class Model:
    objective: Term | None
    constraints: tuple[Term, ...]  # assertions among them

    @property
    def roots(self) -> list[Term]:
        return [*([] if self.objective is None else [self.objective]), *self.constraints]

    @property
    def holds_complex(self) -> bool:
        return any(root.holds_complex for root in self.roots)

    @property
    def rule(self) -> str:
        """The top-level rule for a problem of this type."""
        return "T3" if self.objective is None else "T1" if self.objective.op is MINIMIZE else "T2"

    def replacing(self, replacements: Mapping[Term, Term]) -> "Model":
        """A variable gives way even in a stack of several, which an earlier change may have made."""
        new = dict(replacements)
        if any(term.op is VARIABLE for term in new):
            for leaf in (term for term in walk(self.roots) if term.op is VARIABLES):
                if leaf not in new and not replacements.keys().isdisjoint(leaf.attr):
                    new[leaf] = _stacked([replacements.get(member, member) for member in leaf.attr])
        roots = substitute(self.roots, new)
        return Model(None if self.objective is None else roots.pop(0), tuple(roots))

    def with_values(self) -> "Model":
        """The model with the parameters' current values as its data. Assertions stay."""
        proper = [root for root in self.roots if root is self.objective or not is_assertion(root)]
        new = {p: data(evaluate([p])[p]) for p in symbols(proper) if p.fixed}
        for term in walk(proper, stop=lambda t: not t.parametric):
            if term.parametric and term not in new:
                args = tuple(new.get(arg, arg) for arg in term.args)
                if isinstance(term.op, Atom):
                    term.op.check_preconditions(args)
                new[term] = resolved(apply(term.op, args, term.attr))
        changed = {root: new.get(root, root) for root in proper}
        objective = None if self.objective is None else changed[self.objective]
        return Model(objective, tuple(changed.get(c, c) for c in self.constraints))

    def like_constraints(self) -> list[list[int]]:
        """The positions of the constraints proper, grouped by form."""
        proper = [at for at, c in enumerate(self.constraints) if not is_assertion(c)]
        groups = like_groups([self.constraints[at] for at in proper])
        return [[proper[member] for member in group] for group in groups]

    def stacked_constraints(self) -> list[Term]:
        """The constraints proper, with each group of like ones as one."""
        groups = ([self.constraints[at] for at in group] for group in self.like_constraints())
        return [group[0] if len(group) == 1 else stack(group) for group in groups]


def _stacked(terms: list[Term]) -> Term:
    """Terms of one shape along a new first axis, and as one call if they are of one form."""
    if len(like_groups(terms)) == 1:
        return stack(terms)
    return reshape(balanced(JOIN, terms), (len(terms), *terms[0].shape))


class Reading:
    """A model with each group of like constraints stacked into one statement."""

    def __init__(self, model: Model, groups: Sequence[Sequence[int]], sums: bool = True) -> None:
        if model.holds_complex:
            raise ModelError("complex numbers are not supported here; use real variables and data")
        self.model, self.groups = model, groups
        members = [[model.constraints[at] for at in group] for group in groups]
        stacked = [group[0] if len(group) == 1 else stack(group) for group in members]
        roots = stacked if model.objective is None else [model.objective, *stacked]
        self.statements = gather_sums(roots) if sums else roots
        self.has_like_terms = self.statements != roots
        self.memo: dict[str, Any] = {}  # what its readers have worked out
        self.assertions = [c for c in model.constraints if is_assertion(c)]
        found = symbols([*self.statements, *self.assertions])
        self.variables = [symbol for symbol in found if not symbol.fixed]
        self.parameters = [symbol for symbol in found if symbol.fixed]

    @classmethod
    def of(cls, model: Model) -> "Reading":
        """With all like constraints together."""
        return cls(model, model.like_constraints())

    @cached_property
    def has_integers(self) -> bool:
        return any(np.any(variable.attr.integer) for variable in self.variables)

    @cached_property
    def ranges(self) -> Ranges:
        """Bounds from attributes, assertions and affine constraints."""
        return Ranges([*self.assertions, *self.statements])

    @cached_property
    def ranges_in_domain(self) -> Ranges:
        """Those, and the bounds from the affine domains of all the model's calls."""
        domains = list(dict.fromkeys(c for _, c in domains_in(self.statements) if c.linear))
        return Ranges([*self.assertions, *self.statements, *domains]) if domains else self.ranges

    @cached_property
    def preconditions(self) -> list[Term]:
        if not self.parameters:
            return []
        return preconditions(self.model.roots, self.ranges, self.assertions)
