"""How a function is declared: its prototype, attributes and implementations (paper §7, §10)."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...terms import copying, services
from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint, holds
from ...terms.expressions.expression import Expression, noted, term_of, with_term
from ...terms.operations.arrays import Axis, reduce, warn_of_positional_axis
from ...terms.printing.text import show
from ...terms.table import Array, Shape
from ...terms.term import Operator, Term, apply, make
from .slips import Declaration, Watched, watched_graph

CONE_CLASSES = ("lp", "qp", "socp", "pow", "exp", "sdp", "smooth")  # cheapest first
SIGNS = ("positive", "negative", "nonneg", "nonpos", "nonzero")
Body = tuple[Any, Sequence[Constraint]]  # an objective and its constraints
Model = Callable[..., Body]
Conditions = Callable[..., Sequence[Constraint]]


@dataclass(frozen=True)
class Witness:
    """A constant that a graph needs, such as a factor: found once, and only verified after that."""

    find: Callable[..., Array]  # from the atom's parameters
    holds: Callable[..., bool]  # of the witness, then the parameters


@dataclass(frozen=True)
class Measured:
    """How long a graph takes to solve, as a multiple of a rival of the cone class `against`."""

    against: str
    ratio: Callable[..., float]  # from the atom's parameters


@dataclass(eq=False)
class Graph:
    """A model whose least value (greatest, if the atom is concave) is the atom's value.

    `build` takes the arguments as affine expressions and the parameters as numbers, then the
    witness if there is one. It returns the objective and the constraints, which must hold the
    arguments to the atom's domain. Cone class "qp" is used only in an objective.

    A graph with `only_if` serves just the parameters whose values pass that test. One that
    `takes_terms` has no other need of the values, so it takes the parameters as they were written,
    with no rounding. One that was `measured` is preferred by its time, not by its cone class.
    """

    name: str
    cone: str
    build: Model
    witness: Witness | None = None
    guessed: bool = False  # the cone class was not declared, so the audit finds it
    only_if: Callable[..., bool] | None = None
    takes_terms: bool = False
    measured: Measured | None = None

    @property
    def ranks_as(self) -> str:
        """The cone class among whose graphs it competes, when every class is allowed."""
        return self.measured.against if self.measured else self.cone


class AddedGraph:
    """A graph for a built-in atom. It serves only in a library that has been given it."""

    admitted = False

    def __init__(self, atom: "Atom", graph: Graph) -> None:
        self.atom, self.graph, self.name = atom, graph, graph.name

    def __repr__(self) -> str:
        return self.name

    def __reduce_ex__(self, protocol: Any) -> Any:
        """It has taken its function's name in the module, which is where a copy finds it."""
        module, name = self.graph.build.__module__, self.name.rpartition(".")[2].rstrip("'")
        if getattr(sys.modules.get(module), name, None) is self:
            return copying.declared, (module, name)
        return super().__reduce_ex__(protocol)


class Parameterised(Operator):
    """A function or set whose parameters have preconditions (rule T10)."""

    arguments: tuple[str, ...]
    requires: Conditions | None
    uses: frozenset[Operator] = frozenset()  # what its implementations were seen to call
    source: str | None = None  # its declaration, if that was in the modelling language
    admitted = False  # whether it has passed the audit that those from outside must

    def take_own_name(self) -> None:
        """For a user's declaration, before any call of it: leave its name to a later built-in."""
        written, self.name = self.name, services.current.own_name(self.name)
        for graph in getattr(self, "graphs", ()):
            graph.name = self.name + graph.name.removeprefix(written)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)  # the built-ins are pickled by reference, and never come here
        self.take_own_name()

    def preconditions(self, args: Sequence[Term]) -> list[Term]:
        if self.requires is None:
            return []
        return [c.term for c in self.requires(*map(Expression, args[-self.parameters :]))]

    def check_preconditions(self, args: Sequence[Term]) -> None:
        """Raise if one fails for data. Those on parameters wait for their values."""
        for condition in self.preconditions(args):
            known = condition.fixed and not condition.parametric
            if known and not holds(condition):
                names = ", ".join(self.arguments[-self.parameters :])
                raise ModelError(f"{self.name}: {names} must satisfy {show(condition)}")


class Atom(Parameterised):
    """A function that cvxegg knows, such as one made by `atom`. Calling it gives an expression."""

    accurate = False
    is_by_calculus = False  # then a call stands only with the constants that a step has proved
    is_final_form = False  # then a call was chosen for its cones, and no cheaper form is sought
    is_valued_by_solving = False  # then each value costs a solve, which is too slow to sample
    is_inaccurate_at: Callable[..., bool] | None = None  # whether that solve was, for these values
    is_built_in = False  # then its own graphs never change
    # From a whole atom's arguments, the size of which its rounding error is a share, where that
    # may be far more than the sizes of the arguments and of the value.
    error_scale: Callable[..., float] | None = None
    neutral: float | None = None

    def __init__(
        self,
        name: str,
        signature: inspect.Signature,
        value: Callable[..., Array],
        curvature: str | None,
        *,
        kind: str = "entrywise",
        parameters: int = 0,
        shape: Callable[..., Shape] | None = None,
        increasing: str | Mapping[str, float] = "",
        decreasing: str | Mapping[str, float] = "",
        range: tuple[float, float] = (-np.inf, np.inf),
        signs: Sequence[str] = (),
        domain: Conditions | None = None,
        requires: Conditions | None = None,
        exact: bool | Callable[..., Array] = False,
        accurate: bool = False,
        neutral: float | None = None,
        sample: Callable[[np.random.Generator], Sequence[Any]] | None = None,
        formula: Callable[..., Any] | None = None,
    ) -> None:
        if curvature not in ("convex", "concave", "affine", None):
            raise ModelError(f"{name}: curvature must be convex, concave, affine or None")
        if kind not in ("entrywise", "reduction", "whole"):
            raise ModelError(f"{name}: kind must be entrywise, reduction or whole")
        self.signature, self.arguments = signature, tuple(signature.parameters)
        super().__init__(
            name, len(self.arguments), kind, value, shape or (lambda *_: ()), False, parameters
        )
        self.curvature, self.range, self.exact, self.formula = curvature, range, exact, formula
        self.accurate, self.neutral = accurate, neutral
        self.domain, self.requires, self.sample = domain, requires, sample
        # A convex function increases from a point on, and a concave one up to a point (Lemma 3).
        everywhere = np.inf if curvature == "concave" else -np.inf
        self.increasing = self._by_position(increasing, everywhere)
        self.decreasing = self._by_position(decreasing, -everywhere)
        self.signs = [self._sign_rule(text) for text in signs]
        self.graphs: list[Graph] = []
        self.derivatives: Any = None  # of a simple implementation
        self.is_its_graph = False  # then the graph defines it, and there is nothing to audit
        self.base: Atom = self  # the atom that this is the perspective of, if it is one

    def _position(self, argument: str) -> int:
        if argument not in self.arguments:
            raise ModelError(f"{self.name} has no argument named {argument!r}")
        return self.arguments.index(argument)

    def _by_position(self, given: str | Mapping[str, float], everywhere: float) -> dict[int, float]:
        turns = dict.fromkeys(given.split(), everywhere) if isinstance(given, str) else given
        return {self._position(argument): float(turn) for argument, turn in turns.items()}

    def _sign_rule(self, text: str) -> tuple[str, list[tuple[str, int]]]:
        sign, _, rest = text.partition(" if ")
        premises = [part.split() for part in rest.split(", ") if part]
        if sign not in SIGNS or any(len(p) != 2 or p[1] not in SIGNS for p in premises):
            raise ModelError(
                f'{self.name}: {text!r} is not like "positive if x positive, y nonneg"'
            )
        return sign, [(fact, self._position(argument)) for argument, fact in premises]

    def graph(
        self,
        cone: str | None = None,
        witness: Witness | None = None,
        only_if: Callable[..., bool] | None = None,
        *,
        takes_terms: bool = False,
        measured: Measured | None = None,
    ) -> Callable[[Model], Any]:
        """Decorate a further graph implementation of this atom.

        For a built-in atom the result is an item for `Library.plus`, named after the function.

        Args:
            cone: The cone class of the graph.
            witness: As for `atom`.
            only_if: A function of the atom's parameters that says whether the graph applies.
        """
        it = Declaration(f"atom {self.name!r}")
        if cone is not None:
            it.choice("the cone class in graph(...)", cone, CONE_CLASSES)

        def add(build: Model) -> Model | AddedGraph:
            is_users = self.is_built_in or isinstance(self.value, Watched)
            if is_users and self.graphs and cone != "smooth":  # `cx.atom` sees to the first graph
                it.require(isinstance(witness, Witness | None), "witness", "a Witness", witness)
                build = watched_graph(it, build, self.arguments + (("witness",) if witness else ()))
                if only_if is not None:
                    it.takes("only_if", only_if, self.arguments[self.arity - self.parameters :])
            if self.is_built_in:
                name = f"{self.name}.{getattr(build, '__name__', 'graph')}"
                fields = witness, not cone, only_if, takes_terms, measured
                return AddedGraph(self, Graph(name, cone or "sdp", build, *fields))
            label = f"{self.name}.{cone or 'graph'}"
            repeats = sum(graph.name.startswith(label) for graph in self.graphs)
            name, guessed = f"{label}{repeats or ''}", not cone
            self.graphs.append(
                Graph(name, cone or "sdp", build, witness, guessed, only_if, takes_terms, measured)
            )
            return build

        return add

    def __call__(self, *args: Any, **named: Any) -> Expression:
        along: dict[str, Any] = {}
        if self.kind == "reduction":
            axis: Axis = named.pop("axis", None)
            along = {"axis": axis, "keepdims": named.pop("keepdims", False)}
            if len(args) == 2 and isinstance(args[0], Expression):
                warn_of_positional_axis(self.name, args[0].term, args[1])
            along.update(zip(along, args[self.arity :], strict=False))
            args = args[: self.arity] if len(args) <= self.arity + 2 else args
        if named or len(args) != self.arity:
            try:
                bound = self.signature.bind(*args, **named)
            except TypeError as error:
                raise TypeError(f"{self.name}: {error}") from None
            bound.apply_defaults()
            args = bound.args
        terms = tuple(map(term_of, args))
        if self.kind == "whole":
            make(self, terms)  # so that a bad shape is reported before a precondition meets it
        self.check_preconditions(terms)
        if along:
            operands = map(with_term, args, terms)
            return reduce(self, *operands, **along, neutral=self.neutral)
        return noted(apply(self, terms), self, terms, args)


def atom(
    value: Callable[..., Array],
    curvature: str,
    cone: str | None = None,
    *,
    name: str | None = None,
    witness: Witness | None = None,
    **attributes: Any,
) -> Callable[[Model], Atom]:
    """Declare a function by decorating its graph implementation.

    The decorated function takes the atom's arguments as expressions. It returns the objective and
    the constraints of a model whose optimal value is the atom's value.

    Args:
        value: A NumPy function that gives the atom's value; NaN or infinite outside the domain.
        curvature: "convex", "concave" or "affine".
        cone: The cone class of the graph. It is found automatically if not given.
        name: The atom's name. The default is that of the decorated function.
        witness: For a graph that needs a computed array, such as a matrix factor, how to compute
            and verify it. The decorated function then gets the array as a last argument.

    Keyword Args:
        kind: "entrywise" (the default), "reduction" along axes, or "whole" for whole arrays.
            For a reduction, `value` and the graph get the first argument as a matrix, and give
            one result for each row. A "whole" atom needs `sample`.
        parameters: How many of the last arguments must be constant.
        shape: For a "whole" atom, a function from the arguments' shapes to that of the result.
        increasing: The names of the arguments in which it increases, or a mapping from each name
            to the point where that starts or stops. A convex atom counts as +inf outside its
            domain, and a concave one as -inf.
        decreasing: The same, for the arguments in which it decreases.
        range: Lower and upper bounds on its values.
        signs: Rules such as "positive", or "positive if x positive, y nonneg".
        domain: A function of the arguments that gives the constraints under which it is defined.
        requires: A function of the parameters that gives their preconditions.
        exact: Whether `value` is free of rounding, or a function of the result and the arguments
            that says where it is.
        accurate: Whether `value` keeps its leading digits however large or small the arguments are.
        neutral: For a reduction, an entry that changes no result. It gives the value of an empty
            array, which is otherwise an error.
        formula: Its value within the domain as a SymPy expression, for proofs and high precision.
            It takes scalars; a reduction takes a list, and a "whole" atom arrays of them.
        sample: For the audit, a function that draws from a NumPy generator all the arguments of a
            "whole" atom, or else just the parameters. Scalar parameters need none.
    """

    def declare(build: Model) -> Atom:
        signature = inspect.signature(build)
        if witness:
            signature = signature.replace(parameters=list(signature.parameters.values())[:-1])
        declared = Atom(name or build.__name__, signature, value, curvature, **attributes)
        declared.__doc__ = inspect.getdoc(build)
        declared.graph(cone, witness)(build)
        return declared

    return declare


NONNEG = (0.0, math.inf)
KEEPS_SIGN = [f"{sign} if x {sign}" for sign in SIGNS[:4]]
# The attributes of a function that is zero at the origin and grows with the size of each entry.
LIKE_A_NORM: dict[str, Any] = {
    "increasing": {"x": 0},
    "decreasing": {"x": 0},
    "range": NONNEG,
    "signs": ["positive if x nonzero"],
}


def as_graph_takes(call: Term, args: list[Term]) -> list[Term]:
    if call.op.kind == "entrywise":
        return [ops.broadcast(arg, call.shape) for arg in args]
    if call.op.kind == "reduction":
        others = [ops.reshape(ops.broadcast(arg, call.shape), (call.size,)) for arg in args[1:]]
        return [ops.rows_of(args[0], call.attr), *others]
    return args


def defined_where_finite(declared: Atom) -> None:
    """Give an atom the domain that its value implies. No rewrite may then drop a call of it."""

    def domain(*args: Expression) -> list[Constraint]:
        axes = tuple(range(args[0].ndim)) if declared.kind == "reduction" else None
        return [
            Constraint(make(ops.HAS_VALUE, (make(declared, tuple(a.term for a in args), axes),)))
        ]

    declared.domain = domain
