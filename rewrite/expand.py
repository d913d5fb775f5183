"""Expand each call of a derivation by the graph that egglog extracts, and finish its proof."""

from collections.abc import Callable

from ..canon.expansion import Expansion, parameter_values
from ..canon.matrix_parts import Split
from ..canon.matrix_plan import plan_for
from ..canon.sharing import worth_a_variable
from ..proofs.format.model import Model
from ..rules.declaring.atom import Atom, Graph
from ..rules.declaring.towers import CONE_BY_TOWER, has_tower
from ..rules.library import Library
from ..rules.rewrites.step import Step
from ..rules.ruleset import graph_fact
from ..terms.errors import DCPError
from ..terms.expressions.constraint import holds
from ..terms.table import Array
from ..terms.term import Term, data
from .cone_limit import ConeLimit
from .derive import Derivation, Refusal, assumed_in, derive_for_graph
from .engine.analysis import Analysis
from .engine.bodies import serving
from .engine.graphs import extracted_graph

# Is shown each call, the graphs that serve it, and whether it stands in the objective.
Observer = Callable[[Term, tuple[Graph, ...], bool], None]


def conclusion(model: Model, derivation: Derivation, expansions: list[Step]) -> Step:
    premises = (*derivation.preparation, *derivation.accounts, *expansions)
    return Step(model.rule, "equivalent", (), premises)


class Expanded:
    """The affine statements for a derivation, with the steps that lead to them.

    With `by_factors`, a quadratic form in the objective becomes a sum of squares, as any other does.
    """

    def __init__(
        self, derivation: Derivation, by_factors: bool = False, observe: Observer | None = None
    ) -> None:
        self._by_factors, self._observe = by_factors, observe
        self.steps: list[Step] = []
        self._library = derivation.analysis.library
        self._plain = Analysis(self._library, derivation.reading.ranges)
        self._curvatures: dict[Term, Step] = {}
        self._seen: set[Step] = set()
        self._note(*derivation.accounts)
        self.expansion = Expansion(self)
        self._limit = ConeLimit(self._library, self.expansion)
        self.objective = self.expansion.add_problem(derivation.solved, derivation.reading.variables)
        self._limit.check(derivation.solved)

    def _note(self, *steps: Step) -> None:
        """Find the steps that give calls their curvature; a graph's step rests on one."""
        pending = list(steps)
        while pending:
            step = pending.pop()
            if step not in self._seen and step.claim != "rewrites" and not step.terms[-1].linear:
                self._seen.add(step)
                if step.claim == getattr(step.terms[0].op, "curvature", None):
                    self._curvatures.setdefault(step.terms[0], step)
                pending += step.premises

    def choose(self, call: Term, in_objective: bool) -> tuple[Graph, Array | None]:
        atom = call.op
        assert isinstance(atom, Atom)
        curvature = self._curvatures[call]
        graphs = serving(call, in_objective, self._library)
        if not graphs:
            raise DCPError(
                f"{call} is {atom.curvature}, but the library has no implementation of it"
            )
        if self._by_factors:
            graphs = tuple(g for g in graphs if g.witness) or graphs
        graph = extracted_graph(call, graphs, in_objective, self._library)
        if self._observe:
            self._observe(call, graphs, in_objective)
        self._limit.note(call)
        if graph.cone == "qp":
            self._limit.require("qp")
        self._step = Step(graph.name, graph_fact(graph.name), (call,), (curvature,))
        self.steps.append(self._step)
        if graph.witness is None:
            return graph, None
        found = graph.witness.find(*parameter_values(call))
        if found is None:
            raise DCPError(
                f"{call} is not shown {atom.curvature} at its parameters' values; if a matrix is "
                "indefinite by rounding, add a small multiple of the identity"
            )
        witness = data(found)
        self._step.introduces = (witness,)
        return graph, witness.attr.array

    def unfold(self, membership: Term) -> None:
        self._limit.note(membership)
        self._step = Step("membership", "unfolds", (membership,))
        self.steps.append(self._step)

    def split(self, inequality: Term) -> Split | None:
        library = self._library
        plan = plan_for(inequality.args[0], library.allows, library.allows_cone("sdp"))
        if plan is None:
            return None
        self._step = Step("matrix-parts", "splits", (inequality,))
        self._step.introduces = (data(plan.astype(float)),)
        self.steps.append(self._step)
        return Split(inequality.args[0], plan)

    def takes_tower(self, cone: Term) -> bool:
        library = self._library
        if library.allows_cone("pow") or not (library.allows(CONE_BY_TOWER) and has_tower(cone)):
            return False
        self._step = Step(CONE_BY_TOWER, "splits", (cone,))
        self.steps.append(self._step)
        return True

    def shared(self, statements: list[Term]) -> list[Term]:
        terms = worth_a_variable(statements, self.expansion.variables)
        if terms:
            self._step = Step("shared-terms", "defines", tuple(terms))
            self.steps.append(self._step)
        return terms

    def new_variable(self, variable: Term) -> Term:
        self._step.introduces += (variable,)
        return variable

    def needs_rewriting(self, curvature: str, objective: Term) -> bool:
        return curvature not in self._plain.facts(objective)

    def require(self, fact: str, term: Term) -> None:
        self.steps.append(self._plain.step(fact, term))
        self._note(self.steps[-1])

    def disciplined(self, statements: list[Term]) -> list[Term]:
        curved = [statement for statement in statements if not statement.linear]
        if all("valid" in self._plain.facts(statement) for statement in curved):
            for statement in curved:
                self.require("valid", statement)
            return statements
        subject = self._step.terms[0]
        found = derived_implementation(subject, statements, self._library)
        conditions = assumed_in(found.accounts)
        for condition in (c for c in conditions if not holds(c)):
            raise DCPError(f"the implementation of {subject} is convex only if {condition}")
        self.expansion.reads_parameters |= bool(conditions)
        premises = (*found.preparation, *found.accounts)
        self.steps.append(Step("graph-model", "disciplines", tuple(statements), premises))
        self._note(*found.accounts)
        return [*found.solved, *found.reading.assertions]


def derived_implementation(subject: Term, statements: list[Term], library: Library) -> Derivation:
    try:
        return derive_for_graph(statements, library)
    except Refusal as refusal:
        failed = refusal.reading.statements[refusal.position]
        raise DCPError(
            f"the implementation of {subject} breaks the DCP ruleset: {failed} could not be shown convex"
        ) from None
