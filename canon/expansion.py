"""Graph expansion (paper §10.3): put each atom's model in place of its call."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..rules.declaring.atom import Atom, Graph, Parameterised, as_graph_takes
from ..rules.declaring.cones import POWER, SEMIDEFINITE
from ..rules.declaring.sets import MEMBER, membership
from ..rules.declaring.towers import tower_for_cone
from ..rules.ranges.analysis import Ranges, constant_range
from ..rules.ranges.integrality import has_integers, tightened
from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.evaluation.evaluate import evaluate
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression, term_of
from ..terms.expressions.leaves import Variable
from ..terms.symbol import ON_NEW_VARIABLE
from ..terms.table import Array, dense
from ..terms.term import Operator, Term, apply, make, symbols, walk
from .definitions import defined
from .matrix_parts import Split

_DEEPEST_DEFINITION = 40
T = TypeVar("T")


class Guide(Protocol):
    """Who decides, and takes note: the engine as it derives, or the checker as it replays."""

    def choose(self, call: Term, in_objective: bool) -> tuple[Graph, Array | None]:
        """The graph to use for a call, and its witness."""

    def unfold(self, membership: Term) -> None:
        """A membership is about to give way to its set's constraints."""

    def new_variable(self, variable: Term) -> Term:
        """The variable that the graph or set in hand is to use, for one that it has made."""

    def needs_rewriting(self, curvature: str, objective: Term) -> bool:
        """Whether the objective of a graph's model must become a constraint, to be rewritten."""

    def require(self, fact: str, term: Term) -> None:
        """Raise unless that objective follows the ruleset."""

    def disciplined(self, statements: list[Term]) -> list[Term]:
        """Valid statements that hold at the same points as those of a graph's model."""

    def split(self, inequality: Term) -> Split | None:
        """The smaller cones that are to stand for an affine matrix inequality, if any."""

    def takes_tower(self, cone: Term) -> bool:
        """Whether second-order cones are to stand for an affine power cone."""

    def shared(self, statements: list[Term]) -> list[Term]:
        """The parts of some affine statements that are to get variables of their own."""


class Use(NamedTuple):
    """A graph that took the place of a call."""

    call: Term
    graph: Graph
    witness: Array | None
    is_rewritten: bool  # whether the graph's objective became a constraint, to be rewritten


class Expansion:
    """Collects the affine statements and new variables that stand for valid statements."""

    def __init__(self, guide: Guide) -> None:
        self.statements: list[Term] = []
        self.variables: list[Term] = []
        # For each statement of the problem, those here that came of it, its own last.
        self.positions: list[range] = []
        self.reads_parameters = False  # whether a graph was built from a parameter's value
        self.uses: list[Use] = []
        self.has_definitions = False  # whether variables stand for parts of affine statements
        # By the position of a cone that gave way to lesser ones, where those are.
        self.parts: dict[int, list[int]] = {}
        self.splits: dict[int, Split] = {}  # what was made of the matrix inequalities among them
        self._guide = guide
        self._lowered_in_objective: dict[Term, Term] = {}
        self._lowered_in_constraints: dict[Term, Term] = {}
        self._depth = 0
        self._ranges = Ranges([])

    @property
    def is_within_a_model(self) -> bool:
        """Whether the term in hand is part of an implementation, and not of the problem."""
        return self._depth > 0

    def add_problem(self, statements: list[Term], variables: list[Term]) -> Term:
        """Expand valid statements, and give the affine or quadratic term to minimise."""
        self._ranges = Ranges([s for s in statements if not s.parametric])
        for variable in variables:
            self.add_variable(variable)
        objective = ops.ZERO
        for statement in statements:
            first = len(self.statements)
            if statement.op.sort == "objective":
                objective = ops.excess(make(statement.op, (self._lower(statement.args[0], True),)))
            else:
                self.add_constraint(statement)
            self.positions.append(range(first, len(self.statements)))
        self._split_cones()
        self._define_shared(statements)
        return objective

    def _split_cones(self) -> None:
        for at, statement in enumerate(self.statements[:]):
            if statement.op is SEMIDEFINITE and (split := self._guide.split(statement)):
                self.splits[at] = split
                self._put_parts(at, split.statements)
            elif statement.op is POWER and self._guide.takes_tower(statement):
                self.reads_parameters |= statement.args[-1].parametric
                self._put_parts(at, partial(tower_for_cone, statement))

    def _put_parts(self, at: int, build: Callable[[], list[Term]]) -> None:
        """The first part takes the cone's position, and the others go to the end."""
        self.statements[at], *others = self.run(build)
        end = len(self.statements)
        self.parts[at] = [at, *range(end, end + len(others))]
        self.statements += others

    def _define_shared(self, statements: list[Term]) -> None:
        """Cones, sets and strict inequalities are tested by their rows, so those stay as written."""
        kept = {at for at, made in enumerate(self.statements) if made.op in (ops.LT, ops.GT)}
        for statement, positions in zip(statements, self.positions, strict=True):
            if statement.op.sort != "objective" and statement.op not in ops.COMPARISONS:
                kept.update(positions if statement.op is MEMBER else positions[-1:])
        kept.update(*(parts for at, parts in self.parts.items() if at in kept))
        free = [at for at in range(len(self.statements)) if at not in kept]
        before = [self.statements[at] for at in free]
        if terms := self._guide.shared(before):
            names = {term: self.run(partial(Variable, term.shape)).term for term in terms}
            after, equalities = defined(before, names)
            for at, statement in zip(free, after, strict=True):
                self.statements[at] = statement
            self.statements += equalities
            self.has_definitions = True

    def add_constraint(self, statement: Term) -> None:
        if statement.op is MEMBER:
            self._guide.unfold(statement)
            self.reads_parameters |= statement.args[1].parametric
            first = len(self.variables)
            model = self.run(lambda: membership(statement))
            self._require_closed(statement.args[1], model, [statement], first)
            _note_uses([term.op for term in walk(statement.args[1:])], model)
            self.add_model(str(statement.args[1]), model)
        elif statement.op in (ops.LT, ops.GT) and statement.linear and has_integers(statement):
            self.reads_parameters |= statement.parametric
            self.statements.append(tightened(statement, constant_range, self._ranges.interval))
        else:
            self.statements.append(self._lower(statement, False))

    def add_variable(self, variable: Term) -> None:
        self.variables.append(variable)
        structure = variable.attr.structure
        if structure in ("PSD", "NSD"):
            signed = variable if structure == "PSD" else make(ops.NEG, (variable,))
            self.statements.append(make(SEMIDEFINITE, (signed,)))
        elif structure == "diag":
            above = ops.positions(variable.shape)[np.triu_indices(variable.shape[0], 1)]
            self.statements.append(make(ops.EQ, (ops.take(variable, above), ops.ZERO)))

    def _lower(self, root: Term, in_objective: bool) -> Term:
        lowered = self._lowered_in_objective if in_objective else self._lowered_in_constraints

        def settled(term: Term) -> bool:
            return term.linear or term in lowered or term.op in ops.OBJECTIVE_TERMS

        for term in walk(
            [root], stop=lambda t: settled(t) or (in_objective and isinstance(t.op, Atom))
        ):
            if settled(term):
                lowered.setdefault(term, term)
            elif isinstance(term.op, Atom):
                args = [self._lower(arg, False) for arg in term.args]
                lowered[term] = self._expand(term, args, in_objective)
            else:
                lowered[term] = apply(term.op, tuple(lowered[arg] for arg in term.args), term.attr)
        return lowered[root]

    def _expand(self, call: Term, args: list[Term], in_objective: bool) -> Term:
        atom = call.op
        assert isinstance(atom, Atom)
        graph, witness = self._guide.choose(call, in_objective)
        varying = atom.arity - atom.parameters
        self.reads_parameters |= any(arg.parametric for arg in args[varying:])
        inputs: list[object] = [*map(Expression, as_graph_takes(call, args[:varying]))]
        inputs += map(Expression, args[varying:]) if graph.takes_terms else parameter_values(call)
        inputs += [witness] if graph.witness else []
        body = self.run(lambda: graph.build(*inputs))
        if not (
            isinstance(body, tuple)
            and len(body) == 2
            and all(isinstance(c, Constraint) for c in body[1])
        ):
            raise ModelError(f"{graph.name} must return an objective and a list of constraints")
        value, constraints = term_of(body[0]), body[1]
        _note_uses([atom], [value, *(constraint.term for constraint in constraints)])
        if value.size != call.size:
            raise ModelError(
                f"{graph.name} gives shape {value.shape}, where {call.shape} is expected"
            )
        statements = [constraint.term for constraint in constraints]
        curved = not value.linear and graph.cone != "qp"
        is_rewritten = curved and self._guide.needs_rewriting(str(atom.curvature), value)
        self.uses.append(Use(call, graph, witness, is_rewritten))
        if is_rewritten:
            bound = self.run(lambda: Variable(value.shape)).term
            statements.append(
                make(ops.LE if atom.curvature == "convex" else ops.GE, (value, bound))
            )
            value, curved = bound, False
        self.add_model(atom.name, statements)
        if curved:
            self._guide.require(str(atom.curvature), value)
        return ops.reshape(
            self.nested(atom.name, lambda: self._lower(value, in_objective)), call.shape
        )

    def _require_closed(
        self, subject: Term, model: list[Term], given: list[Term], first: int
    ) -> None:
        """A set that leans on a variable from elsewhere would change with it."""
        for stranger in set(symbols(model)) - {*symbols(given), *self.variables[first:]}:
            raise ModelError(
                f"{subject} uses {stranger}, which is neither its argument nor its own"
            )

    def run(self, build: Callable[[], T]) -> T:
        """Build an implementation's model, taking note of the variables that it makes."""

        def adopt(variable: Term) -> Term:
            if np.any(variable.attr.integer):
                raise ModelError("an implementation cannot have integer variables")
            adopted = self._guide.new_variable(variable)
            self.add_variable(adopted)
            return adopted

        token = ON_NEW_VARIABLE.set(adopt)
        try:
            return build()
        finally:
            ON_NEW_VARIABLE.reset(token)

    def add_model(self, name: str, statements: list[Term]) -> None:
        for statement in self._guide.disciplined(statements):
            self.nested(name, partial(self.add_constraint, statement))

    def nested(self, name: str, work: Callable[[], T]) -> T:
        self._depth += 1
        if self._depth > _DEEPEST_DEFINITION:
            raise ModelError(f"the implementation of {name} is cyclic: it leads back to itself")
        result = work()
        self._depth -= 1
        return result


def parameter_values(call: Term) -> list[Array]:
    parameters = call.args[call.op.arity - call.op.parameters :]
    values = evaluate(parameters)
    return [values[p] if call.op.keeps_sparse else dense(values[p])[()] for p in parameters]


def serves(graph: Graph, call: Term) -> bool:
    """Whether a graph is one for the values of this call's parameters."""
    return graph.only_if is None or graph.only_if(*parameter_values(call))


def _note_uses(users: list[Operator], model: list[Term]) -> None:
    """So that a checker can be handed every atom that a model reaches."""
    calls = walk(model, stop=lambda term: term.linear and term.op.sort == "number")
    used = {call.op for call in calls if isinstance(call.op, Parameterised)}
    for user in users:
        if isinstance(user, Parameterised) and not used <= user.uses:
            user.uses |= used
