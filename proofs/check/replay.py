"""Replay a derivation: every step, and then that together they account for the whole problem."""

from collections import deque
from collections.abc import Iterable

from ...canon.expansion import Expansion, parameter_values, serves
from ...canon.matrix_parts import Split
from ...rules.conditions import is_assertion
from ...rules.declaring.atom import Atom, Graph
from ...rules.declaring.towers import CONE_BY_TOWER, has_tower
from ...rules.library import Library
from ...rules.ranges.domains import domains_to_keep, weak_sign
from ...rules.rewrites.step import Step, in_order
from ...rules.ruleset import graph_fact
from ...terms import operators as ops
from ...terms.table import Array
from ...terms.term import DATA, VARIABLE, Term, symbols, walk
from ..changes.change import CLAIM
from ..changes.complex_parts import ComplexParts
from ..changes.ordering.chain import Chain
from ..changes.ordering.kinds import KINDS
from ..format.model import Model, Reading
from .inference import Judgement, blaming, check_step, require

_FRAME = (
    "equivalent",
    "gathers",
    "replaces",
    "implied",
    "unfolds",
    "splits",
    "defines",
    "disciplines",
    "fixes",
    CLAIM,
)  # claims that only the conclusion uses
# A semidefinite graph squares the sides of its arguments, however few entries those have.
LONGEST_SEMIDEFINITE_SIDE = 5_000
_IN_DOMAIN = ops.ZERO  # stands among a step's assumptions for "the whole model is defined"


class Replay:
    """Raises CertificateError, or is left holding the statements and the expansion it confirmed."""

    def __init__(self, model: Model, steps: list[Step], library: Library, expanded: bool) -> None:
        self._library, self._steps = library, steps
        self._numbers = {step: number for number, step in enumerate(steps)}
        self._assumes: dict[Step, frozenset[Term]] = {}
        self._framed: set[Step] = set()
        self._new: deque[Term] = deque()
        self._current = conclusion = steps[-1]
        self._queue = deque(conclusion.premises)
        self.conditions: list[Term] = []
        self.changes = Chain()
        self.accounts: list[Step] = []
        self.expansion = Expansion(self)
        with blaming(self._place):
            rule = model.rule
            require(
                (conclusion.rule, conclusion.claim) == (rule, "equivalent"), f"{rule} is expected"
            )
            require(library.allows(rule) and not conclusion.terms, f"the library lacks {rule}")
            self._taken = set(symbols(model.roots))
            self.reading = self._read(model)
            self._require_proved_calls(model)
            self._taken.update(self.reading.variables)
            self._check_inferences([s for s in self._queue if s.claim != "disciplines"])
            self.solved = self._account_for_statements()
            if expanded:
                self.objective = self._expand()
            self._current = conclusion
            require(not self._queue, "it has premises that are not needed")
            for self._current in steps[:-1]:
                hinted = self._current.claim == "rewrites"
                special = self._current.claim in _FRAME or (self._current.introduces and not hinted)
                require(self._current in self._framed or not special, "it is out of place")

    def _place(self) -> str:
        return f"step {self._numbers[self._current]} ({self._current.rule[:80]})"

    def _next(self, wanted: str) -> Step:
        self._current = self._steps[-1]
        require(self._queue, f"it lacks a premise for {wanted}")
        self._current = self._queue.popleft()
        self._framed.add(self._current)
        return self._current

    def _ahead(self, claim: str) -> bool:
        return bool(self._queue) and self._queue[0].claim == claim

    def _change(self, model: Model) -> Model:
        step = self._next("the change of the problem")
        require(step.rule in KINDS and not step.premises, "it is malformed")
        require(all(change.rule != step.rule for change in self.changes), "it is repeated")
        kind = KINDS[step.rule]
        fault = kind.fault_in(step, Reading.of(model))
        require(fault is None, str(fault))
        for new in (term for term in step.introduces if term.op is not DATA):
            require(new.op is VARIABLE and new not in self._taken, f"{new} is not a new variable")
            self._taken.add(new)
        change = kind(step, model)
        self.changes = Chain((*self.changes, change))
        return change.after

    def _in_real_parts(self, model: Model) -> Model:
        """No rule says anything of a complex term, so no step may hold one."""
        for step in self._steps:
            self._current, held = step, (*step.terms, *step.introduces)
            require(not any(term.holds_complex for term in held), "it holds a complex term")
        self._current = self._steps[-1]
        change = ComplexParts.made_to(model)
        if change is None:
            return model
        step = self._next("the change to real and imaginary parts")
        require((step.rule, step.claim) == (change.rule, CLAIM), f"{change.rule} is expected")
        require(not (step.terms or step.premises or step.introduces), "it is malformed")
        require(self._library.allows(step.rule), f"the library lacks {step.rule}")
        self.changes = Chain((change,))
        return change.after

    def _read(self, model: Model) -> Reading:
        self.model, model = model, self._in_real_parts(model)
        self.written = Reading.of(model)
        self.is_for_values = self._ahead("fixes")
        if self.is_for_values:
            step = self._next("the parameters' values")
            plain = step.rule == "parameter-values" and not step.terms and not step.premises
            require(plain and model.with_values() != model, "no such step is expected here")
            model = model.with_values()
        for kind in KINDS.values():
            if kind.required(model):
                require(
                    self._ahead(CLAIM) and self._queue[0].rule == kind.rule,
                    f"{kind.rule} is expected",
                )
                model = self._change(model)
        while self._ahead(CLAIM):
            model = self._change(model)
        return self._gather(model)

    def _require_proved_calls(self, model: Model) -> None:
        """An atom that calculus made has its curvature only for the constants that were proved."""
        proved = {(c.op, c.args[1:]) for change in self.changes for c in change.proved_calls}
        self._current = self._steps[-1]
        for call in walk([*model.roots, *(term for step in self._steps for term in step.terms)]):
            if isinstance(call.op, Atom) and call.op.base.is_by_calculus:
                require((call.op, call.args[1:]) in proved, f"no step proves {call.op.name[:80]}")

    def _gather(self, model: Model) -> Reading:
        step = self._next("how the constraints are grouped")
        known = step.rule in ("like-terms", "like-statements") and step.claim == "gathers"
        require(
            known and not step.premises and not step.terms,
            "a step that groups the constraints is expected",
        )
        proper = [at for at, c in enumerate(model.constraints) if not is_assertion(c)]
        listed = sorted(at for group in step.groups for at in group)
        require(listed == proper and all(step.groups), "it must name each constraint once")
        require(
            len(proper) == len(model.constraints) or self._library.allows("T9"), "T9 is expected"
        )
        reading = Reading(model, step.groups, step.rule == "like-terms")
        require(reading.has_like_terms == (step.rule == "like-terms"), "there are no like terms")
        return reading

    def _check_inferences(self, conclusions: Iterable[Step]) -> None:
        nothing: frozenset[Term] = frozenset()
        for step in in_order(conclusions):
            self._current = step
            if step.claim in _FRAME:
                continue
            require(all(p in self._assumes for p in step.premises), "a premise is out of place")
            check_step(step, self.reading, self._library)
            assumed = nothing.union(*(self._assumes[premise] for premise in step.premises))
            if step.rule in ("written", "range-in-domain"):
                assumed = frozenset(step.terms if step.rule == "written" else [_IN_DOMAIN])
            elif step.rule == "condition":
                self.conditions.append(ops.as_comparison(step.claim, step.terms[0]))
            self._assumes[step] = assumed

    def _account_for_statements(self) -> list[Term]:
        """The valid statements that stand for the model's own, and then for their domains."""
        pending = deque((statement, False) for statement in self.reading.statements)
        seen, solved = set(self.reading.statements), []
        while pending:
            statement, is_domain = pending.popleft()
            self.accounts.append(step := self._next(f"the statement {statement}"))
            require(step.terms[:1] == (statement,), f"it is not about the statement {statement}")
            if step.claim == "valid":
                require(not self._assumes[step], "it assumes a domain that nothing enforces")
                solved.append(statement)
                continue
            require(all(p in self._assumes for p in step.premises), "a premise is out of place")
            assumed = frozenset().union(*(self._assumes[premise] for premise in step.premises))
            # Affine statements supply the bounds, so they must not rest on the bounds they supply.
            supplier = statement.linear and statement.op.sort == "constraint"
            require(not supplier or (is_domain and not assumed), "a bound would justify itself")
            require(assumed <= {_IN_DOMAIN, *walk([statement])}, "it assumes another's domain")
            final = ops.ZERO
            if step.claim == "implied":
                self._implied(step, is_domain)
            else:
                require(not supplier, "an affine constraint must stay as written")
                solved.append(final := self._replaced(step))
            for condition in domains_to_keep(statement, final, self.reading.ranges):
                if condition not in seen:
                    seen.add(condition)
                    pending.append((condition, True))
        return solved

    def _implied(self, step: Step, is_domain: bool) -> None:
        fact = weak_sign(step.terms[0])
        require(is_domain and fact and step.rule == "implied", "only a domain can be left out")
        assert fact is not None
        stated = [(premise.claim, premise.terms) for premise in step.premises]
        require(
            stated == [(fact[0], fact[1:])] and len(step.terms) == 1,
            "its premise does not imply it",
        )

    def _replaced(self, step: Step) -> Term:
        require(
            (step.rule, step.claim, len(step.terms)) == ("rewritten", "replaces", 2),
            "no such step is expected here",
        )
        written, final = step.terms
        needed: list[Judgement] = [("valid", (final,))]
        if final is not written:
            needed.insert(0, ("rewrites", step.terms))
        require([(p.claim, p.terms) for p in step.premises] == needed, "its premises do not fit")
        require(set(symbols([final])) <= self._taken, "it brings in a new symbol")
        return final

    def _expand(self) -> Term:
        objective = self.expansion.add_problem(self.solved, self.reading.variables)
        require(not self._new, "a graph lists a variable that it does not make")
        return objective

    def choose(self, call: Term, in_objective: bool) -> tuple[Graph, Array | None]:
        require(not self._new, "it lists a variable that the graph does not make")
        step = self._next(f"the expansion of {call}")
        assert isinstance(call.op, Atom)
        graphs = self._library.graphs(call.op)
        graph = next((g for g in graphs if graph_fact(g.name) == step.claim), None)
        require(graph and step.terms == (call,), f"the expansion of {call} is expected")
        assert graph is not None
        require(in_objective or graph.cone != "qp", "this graph serves only in the objective")
        require(serves(graph, call), "this graph does not serve these constants")
        side = max(side for arg in call.args for side in (1, *arg.shape))
        require(graph.cone != "sdp" or side <= LONGEST_SEMIDEFINITE_SIDE, "it is over the limit")
        self._new.extend(step.introduces)
        if graph.witness is None:
            return graph, None
        require(self._new and self._new[0].op is DATA, "the witness is missing")
        witness = self._new.popleft().attr.array

        require(graph.witness.holds(witness, *parameter_values(call)), "the witness is false")
        return graph, witness

    def unfold(self, membership: Term) -> None:
        require(not self._new, "it lists a variable that the graph does not make")
        step = self._next(f"the constraints of {membership}")
        due = (step.rule, step.claim, step.terms) == ("membership", "unfolds", (membership,))
        require(due and not step.premises, f"the constraints of {membership} are expected")
        self._new.extend(step.introduces)

    def _splitting(self, cone: Term, rule: str) -> Step | None:
        """A cone may always stay whole, so this step is never due."""
        if not (self._ahead("splits") and self._queue[0].terms == (cone,)):
            return None
        require(not self._new, "it lists a variable that the graph does not make")
        step = self._next("the parts of a cone")
        require(step.rule == rule and not step.premises, "it is malformed")
        return step

    def takes_tower(self, cone: Term) -> bool:
        step = self._splitting(cone, CONE_BY_TOWER)
        if step is not None:
            require(self._library.allows(step.rule), f"the library lacks {step.rule}")
            require(has_tower(cone), "the exponent is not a simple fraction")
            self._new.extend(step.introduces)
        return step is not None

    def split(self, inequality: Term) -> Split | None:
        step = self._splitting(inequality, "matrix-parts")
        if step is None:
            return None
        require(step.introduces and step.introduces[0].op is DATA, "its plan is missing")
        matrix, plan = inequality.args[0], step.introduces[0].attr.array
        require(matrix.size and Split.is_well_formed(matrix, plan), "its plan is malformed")
        split = Split(matrix, plan)
        fault = split.fault()
        require(fault is None, str(fault))
        for rule in sorted(split.rules()):
            require(self._library.allows(rule), f"the library lacks {rule}")
        self._new.extend(step.introduces[1:])
        return split

    def shared(self, statements: list[Term]) -> list[Term]:
        if not self._ahead("defines"):
            return []
        require(not self._new, "it lists a variable that the graph does not make")
        step = self._next("the shared terms")
        require(step.rule == "shared-terms" and not step.premises, "it is malformed")
        is_paired = 0 < len(set(step.terms)) == len(step.terms) == len(step.introduces)
        require(is_paired, "it must list distinct terms, and one variable for each")
        self._new.extend(step.introduces)
        return list(step.terms)

    def new_variable(self, variable: Term) -> Term:
        require(self._new, "it does not list all the graph's variables")
        listed = self._new.popleft()
        require(listed.op is VARIABLE and listed not in self._taken, "a variable is not new")
        require(listed.attr.declares_the_same(variable.attr), "a variable is not the graph's own")
        self._taken.add(listed)
        return listed

    def needs_rewriting(self, curvature: str, objective: Term) -> bool:
        return bool(self._new)  # the step then lists one more variable, to bound it

    def disciplined(self, statements: list[Term]) -> list[Term]:
        curved = [statement for statement in statements if not statement.linear]
        if not curved or not self._ahead("disciplines"):
            for statement in curved:
                self.require("valid", statement)
            return statements
        step = self._next("a graph's model")
        due = (step.rule, step.terms) == ("graph-model", tuple(statements))
        require(due and not step.introduces, "it is not about the graph's model")
        # It is checked as a problem of its own, so that only its own constraints supply bounds.
        outer = self._queue, self.reading, self._assumes, self.accounts
        self._queue, self._assumes, self.accounts = deque(step.premises), {}, []
        self.reading = self._gather(Model(None, step.terms))
        self._check_inferences(self._queue)
        solved = [*self._account_for_statements(), *self.reading.assertions]
        self._current = step
        require(not self._queue, "it has premises that are not needed")
        self._queue, self.reading, self._assumes, self.accounts = outer
        return solved

    def require(self, fact: str, term: Term) -> None:
        step = self._next(f"a graph's own {term}")
        require(
            (step.claim, step.terms) == (fact, (term,)),
            f"a proof that {term} is {fact} is expected",
        )
        require(not self._assumes[step], "it assumes a domain that nothing enforces")
