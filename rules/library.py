"""A library: the rules and atoms that a derivation may use."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from typing import Any, ClassVar, get_args

from ..terms.errors import ModelError
from ..terms.term import Operator, Term, walk
from . import standard_sets
from .atoms.perspective import PREFIX, perspective_of
from .built_in import CORE_OPERATORS, PROBLEM_RULES, STEP_NAMES, builtin_atoms, builtin_rewrites
from .declaring.atom import AddedGraph, Atom, Graph
from .declaring.cones import MATRIX_FORMS
from .declaring.sets import SetAtom
from .declaring.slips import Declaration, quoted, suggestion
from .declaring.towers import CONE_BY_TOWER
from .released_names import RELEASED_NAMES
from .rewrites.identity import Role, Rule
from .rewrites.procedure import Procedure
from .ruleset import IMPLICATIONS, Clause, clauses_of, graph_clause

Item = Atom | SetAtom | Rule | Procedure | AddedGraph

# The cone classes that a program may hold, for each value of `cone=`.
_SECOND_ORDER = ("lp", "qp", "socp")
CONE_LIMITS = {
    "lp": ("lp",),
    "qp": ("lp", "qp"),
    "socp": _SECOND_ORDER,
    **{cone: (*_SECOND_ORDER, cone) for cone in ("pow", "exp", "sdp")},
}


class Library:
    """An immutable collection of rules and atoms. Start from `default_rules()`."""

    _audit: ClassVar[Callable[[Item], None]]

    @classmethod
    def _audit_with(cls, audit: Callable[[Item], None]) -> None:
        """`audit` raises unless an item from outside may be used. It is set for the class,
        because a pickle rebuilds a library from its items alone."""
        cls._audit = audit

    def __init__(self, added: tuple[Item, ...] = (), removed: frozenset[str] = frozenset()) -> None:
        for item in added:
            _take_own_name(item)
        self.added, self._removed = added, removed
        self._clauses: dict[Operator | None, list[Clause]] = {}
        self._roles: dict[str, Role] = {}
        self.transcripts: list[list[str]] | None = None  # of each e-graph, if they are being kept
        self.cone: str | None = None  # the class to which extraction keeps, if it can
        self._within: dict[str, Library] = {}

    def _with(self, added: tuple[Item, ...], removed: frozenset[str]) -> "Library":
        library = Library(added, removed)
        library._roles, library.cone = dict(self._roles), self.cone
        return library

    def __repr__(self) -> str:
        text = "default_rules()"
        if self.added:
            text += f".plus({', '.join(item.name for item in self.added)})"
        if self._removed:
            text += f".without({', '.join(map(repr, sorted(self._removed)))})"
        return text

    def __deepcopy__(self, memo: Any) -> "Library":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self is default_rules():
            return default_rules, ()
        shadowed = {name for name in (*self._removed, *self._roles) if self._meant(name) != name}
        return Library, (self.added, self._removed), {"_roles": self._roles, "shadowed": shadowed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A built-in may have taken an item's name since the pickle was made."""

        def today(name: str) -> str:
            return name if name in state.get("shadowed", ()) else self._meant(name)

        self._removed = frozenset(map(today, self._removed))
        self._roles = {today(name): role for name, role in state["_roles"].items()}

    def _meant(self, name: str) -> str:
        """A user who names an item or a graph of their own means that, and not a built-in."""
        if not self.added or not isinstance(name, str):
            return name
        atom, dot, label = name.rpartition(".")
        graphs = [graph for item in self.added for graph in getattr(item, "graphs", ())]
        own = {item.name for item in (*self.added, *graphs)}
        return next((n for n in (own_name(name), own_name(atom) + dot + label) if n in own), name)

    def plus(self, *items: Item) -> "Library":
        """A library that also has these rules, atoms, sets and graphs.

        Raises:
            ModelError: If `audit` refutes one of them, or its name is taken.
        """
        for item in (item for item in items if not isinstance(item, Item)):
            hint = "; write plus(*items)" if isinstance(item, list | tuple) else ""
            raise ModelError(
                f"{quoted(item)} is not a rule, an atom or a set, nor a graph of an atom{hint}"
            )
        new = [item for item in dict.fromkeys(items) if item not in self.added]
        names = [item.name for item in self.added]
        for item in new:
            _take_own_name(item)
            if item.name in names:
                raise ModelError(f"the library already has an item named {item.name!r}")
            names.append(item.name)
            _admit(item)
        return self._with((*self.added, *new), self._removed - {item.name for item in items})

    def trusting(self, *items: Item) -> "Library":
        """As `plus`, with no audit: for a checker, which lists what it assumes."""
        return self._with((*self.added, *items), self._removed)

    def scheduled(self, roles: Mapping[str, Role]) -> "Library":
        """A library whose rewrites of these names run as "simplifies", "explores" or "widens"."""
        it = Declaration("scheduled")
        it.require(isinstance(roles, Mapping), "roles", 'a dict, such as {"name": "widens"}', roles)
        for name, role in roles.items():
            if self._meant(name) not in self.rewrites:
                it.fail(f"cannot give {name!r} a role, as the library has no rewrite of that name")
            it.choice(f"the role of {name!r}", role, get_args(Role))
        library = self._with(self.added, self._removed)
        library._roles.update({self._meant(name): role for name, role in roles.items()})
        return library

    def role(self, rule: Rule | Procedure) -> Role:
        return self._roles.get(rule.name, rule.role)

    def recording(self) -> "Library":
        """The same rules, in new e-graphs that keep what they are told."""
        library = self._with(self.added, self._removed)
        library.transcripts = []
        return library

    def _limited(self, cone: str) -> "Library":
        """The same rules, for `cone=`. It is kept, as its e-graphs are."""
        if not isinstance(cone, str) or cone not in CONE_LIMITS:
            raise ModelError(f"cone must be one of {', '.join(CONE_LIMITS)}, not {cone!r}")
        if cone not in self._within:
            library = self._with(self.added, self._removed)
            library.cone = cone
            self._within[cone] = library
        return self._within[cone]

    def allows_cone(self, cone: str) -> bool:
        return self.cone is None or cone in CONE_LIMITS[self.cone]

    def graphs(self, op: Operator) -> list[Graph]:
        """The graph implementations that calls of `op` may expand by."""
        known = [*getattr(op, "graphs", ()), *self._added_graphs(op)]
        return [graph for graph in known if self.allows(graph.name) and self.allows(op.name)]

    def _added_graphs(self, op: Operator) -> list[Graph]:
        return [i.graph for i in self.added if isinstance(i, AddedGraph) and i.atom is op]

    def admit(self, op: Operator | None) -> None:
        """An atom or a set that a model calls needs no `plus`, but it is audited all the same."""
        declared = op.base if isinstance(op, Atom) else op
        if (
            isinstance(declared, Atom | SetAtom)
            and self.operators.get(declared.name) is not declared
        ):
            _admit(declared)

    def reaching(self, terms: list[Term]) -> "Library":
        """This library, with the atoms and sets that some terms and their graphs call."""
        found: dict[Item, None] = {}
        pending = list({term.op for term in walk(terms)})
        pending += [op for i in self.added if isinstance(i, AddedGraph) for op in i.atom.uses]
        while pending:
            op = pending.pop()
            op = op.base if isinstance(op, Atom) else op
            if isinstance(op, Atom | SetAtom) and op not in found and op.name not in self.operators:
                self.admit(op)
                found[op] = None
                pending += op.uses
        return self._with((*self.added, *found), self._removed) if found else self

    def without(self, *names: str) -> "Library":
        """A library that lacks the rules, atoms or graph implementations of these names."""
        for name in names:
            due = 'a string, as in without("first", "second")'
            Declaration("without").require(isinstance(name, str), "each name", due, name)
        return self._lacking(*map(self._meant, names))

    def _lacking(self, *names: str) -> "Library":
        """As `without`, but the name of a built-in always means the built-in."""
        unknown = sorted(set(names) - self.names - self._removed)
        if unknown:
            hint = suggestion(unknown[0], self.names)
            raise ModelError(f"the library has no rule or atom named {', '.join(unknown)}{hint}")
        return self._with(self.added, self._removed | set(names))

    def allows(self, name: str) -> bool:
        return name not in self._removed

    def clauses(self, op: Operator | None) -> list[Clause]:
        """The clauses about calls of `op`, or with None those about any term."""
        if op not in self._clauses:
            declared = (
                IMPLICATIONS if op is None else clauses_of(op) if self.allows(op.name) else []
            )
            if isinstance(op, Atom) and self.allows(op.name):
                declared = [*declared, *(graph_clause(op, g) for g in self._added_graphs(op))]
            self._clauses[op] = [
                c for c in declared if self._removed.isdisjoint((c.name, *c.cites))
            ]
        return self._clauses[op]

    @cached_property
    def operators(self) -> dict[str, Operator]:
        found = [
            *CORE_OPERATORS,
            *builtin_atoms(),
            *standard_sets.ATOMS,
            *(i for i in self.added if isinstance(i, Operator)),
        ]
        return {op.name: op for op in found}

    def operator(self, name: str) -> Operator | None:
        """The atom or operator of this name, or None."""
        if name.endswith("}") and name not in self.operators and not name.startswith(PREFIX):
            from .calculus.functions import function_named  # which loads exact arithmetic

            return function_named(name)
        base = (
            self.operator(name[len(PREFIX) :])
            if name.startswith(PREFIX) and len(name) < 200
            else None
        )
        return perspective_of(base) if isinstance(base, Atom) else self.operators.get(name)

    @cached_property
    def rewrites(self) -> dict[str, Rule | Procedure]:
        found = [*builtin_rewrites(), *(i for i in self.added if isinstance(i, Rule | Procedure))]
        return {item.name: item for item in found if self.allows(item.name)}

    @cached_property
    def names(self) -> frozenset[str]:
        """The name of every rule and atom."""
        operators = [None, *self.operators.values()]
        cited = [n for op in operators for c in self.clauses(op) for n in (c.name, *c.cites)]
        atom_names = [op.name for op in self.operators.values() if isinstance(op, Atom)]
        return (
            frozenset(
                [*cited, *atom_names, *self.rewrites, *PROBLEM_RULES, *MATRIX_FORMS, CONE_BY_TOWER]
            )
            - self._removed
        )


def require_library(argument: str, given: object) -> None:
    """Raise unless it is a library. The message says how to make one of what was given."""
    if isinstance(given, Library):
        return
    fix = "cx.default_rules()"
    if isinstance(given, Item):
        fix += ".plus(rule)"
    elif isinstance(given, str):
        fix += f".plus(*cx.pack({quoted(given)}))"
    elif isinstance(given, Iterable):
        fix += ".plus(*rules)"
    raise ModelError(
        f"{argument} must be a library, not a {type(given).__name__}; write {argument}={fix}"
    )


def own_name(name: str) -> str:
    """What a user's item is called inside: with a prime, if a later built-in has the same name.

    Much code tells the built-ins by their names, so no other item may ever go by one of them.
    """
    if name in RELEASED_NAMES:  # the audit refuses it, if it did then
        return name
    ours = default_rules()
    is_taken = name in ours.operators or name in ours.names or name in STEP_NAMES
    is_formula = isinstance(name, str) and name.endswith("}") and ours.operator(name)
    return f"{name}'" if is_taken or is_formula else name


def _take_own_name(item: Item) -> None:
    """A rule or a graph acts only through a library. Atoms and sets took theirs when declared."""
    if isinstance(item, Atom | SetAtom) or (name := own_name(item.name)) == item.name:
        return
    if default_rules().rewrites.get(item.name) is not item:
        object.__setattr__(item, "name", name)
        if isinstance(item, AddedGraph):
            item.graph.name = name


def _admit(item: Item) -> None:
    if not getattr(item, "admitted", False):
        object.__setattr__(item, "admitted", True)  # first, as a cyclic definition comes back here
        try:
            Library._audit(item)
        except BaseException:
            object.__setattr__(item, "admitted", False)
            raise


def default_rules() -> Library:
    """The built-in `Library` of rules and atoms, which a `Problem` uses unless given another."""
    return _default_library()


@cache
def _default_library() -> Library:
    return Library()
