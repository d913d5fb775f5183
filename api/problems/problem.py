"""Problems: verify, compile, solve and certify."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..canon.program import Program
from ..modelling.finite_set import FiniteSet
from ..modelling.objectives import Objective
from ..pipeline.compiled import Compiled
from ..pipeline.explaining.alignment import Alignment
from ..pipeline.levels.choice import Choice
from ..pipeline.prover import Prover, values_of
from ..pipeline.solution import Solution, SolverStats
from ..pipeline.solving import check_open_set, solve_closure
from ..pipeline.verdict import Verdict
from ..proofs.changes.log_log import LogLog
from ..proofs.format.model import Model
from ..rewrite.derive import Derivation
from ..rewrite.expand import conclusion
from ..rewrite.search.effort import Limits
from ..rewrite.strategy import conditions_after
from ..rules.library import Library, default_rules
from ..rules.rewrites.step import Step, in_order
from ..solvers import driver
from ..solvers.backends.table import BACK_ENDS, through_cvxpy
from ..solvers.further import FurtherSolves
from ..solvers.running.settings import Settings
from ..terms.errors import DCPError, ModelError, warn
from ..terms.evaluation.evaluate import Values
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.disciplined import means_dgp, owners
from ..terms.expressions.leaves import Parameter, Variable
from ..terms.printing.names import Names, with_its_names
from ..terms.printing.text import show
from ..terms.term import PARAMETER, VARIABLE, Term, symbols
from .arguments import (
    read_model,
    read_time_limit,
    require_node_limit,
    require_search_arguments,
    solver_options,
)
from .log import Log
from .printing import as_latex, as_text, statements
from .sizes import SizeMetrics, sizes_of

if TYPE_CHECKING:
    from ..pipeline.explaining.diagnosis import Diagnosis
    from ..pipeline.levels.quasiconvex import Quasiconvex
    from ..proofs.certificate import Certificate

_OF_ORIGIN = ("_symbols", "_stand_ins", "_has_ranges", "_first_index")  # which a copy keeps


class Problem:
    """An optimisation problem. Its objective and constraints cannot be changed afterwards.

    Args:
        objective: A `Minimize` or a `Maximize`, or None to find any feasible point.
        constraints: The constraints, in any iterable.
        rules: The rules and atoms that rewriting may use. The default is `default_rules()`.
        limits: The `Limits` on the search for each objective or constraint.

    Attributes:
        solver_stats: The `SolverStats` of the last solve, or None.
    """

    def __init__(
        self,
        objective: Objective | None = None,
        constraints: Iterable[Any] | None = None,
        *,
        rules: Library | None = None,
        limits: Limits | None = None,
    ) -> None:
        require_search_arguments(rules, limits)
        self._objective, self._constraints, self._symbols = read_model(objective, constraints)
        terms = tuple(constraint.term for constraint in self._constraints)
        self._model = Model(None if self._objective is None else self._objective.term, terms)
        self._first_index = 0  # in messages; a model file counts from 1
        self._prover = Prover(
            self._model, self._constraints, rules or default_rules(), limits or Limits()
        )
        self._alignment = Alignment(self._model.roots)
        self._stand_ins: dict[Parameter, int] = {}  # sizes that a model file's data left open
        self._has_ranges = (
            False  # whether that file has loops or slices, written out at those sizes
        )
        self._limited: dict[str, Prover] = {}  # for each `cone=` that was asked for
        self._choices: dict[str | None, Choice] = {}
        self._expansions: dict[str | None, Compiled] = {}
        self._cone: str | None = None  # of the last solve
        self._solution: Solution | None = None
        self._failed_for: Values | None = None  # its parameters' values, if it found no optimum
        self._further = FurtherSolves(None, None)  # as the last solve asked
        self._status: str | None = None
        self._value: float | None = None
        self.solver_stats: SolverStats | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the model and the last result. It derives and compiles for itself."""
        build = partial(Problem, rules=self._prover.library, limits=self._prover.limits)
        result = {"_status": self._status, "_value": self._value, "solver_stats": self.solver_stats}
        origin = {name: getattr(self, name) for name in _OF_ORIGIN}
        return build, (self._objective, self._constraints), result | origin

    @cached_property
    def _names(self) -> Names:
        return Names(partial(statements, self._objective, self._constraints), self._first_index)

    @property
    def objective(self) -> Objective | None:
        """The objective, or None if there is none."""
        return self._objective

    @property
    def constraints(self) -> list[Constraint]:
        """A new list of the constraints."""
        return list(self._constraints)

    @property
    def status(self) -> str | None:
        """How the last solve ended, or None before a solve.

        "optimal", "infeasible" and "unbounded" have passed cvxegg's own test. Each ends in
        "_inaccurate" if the answer failed it. "user_limit" means that a limit was reached.
        """
        return self._status

    @property
    def value(self) -> float | None:
        """The objective's value from the last solve; infinite if infeasible or unbounded."""
        return self._value

    @with_its_names
    def diagnose(self) -> Diagnosis:
        """Explain why the last solve was infeasible or unbounded.

        Returns:
            A `Diagnosis`. Printing it names a small set of constraints, entries and attributes that
            conflict, or the entries that run away. Finding a conflict takes further solves. If a
            parameter has changed since the solve, it holds its old value during this call.

        Raises:
            ModelError: If the last solve was neither infeasible nor unbounded.
        """
        if self._failed_for is None:
            raise ModelError("there is nothing to diagnose yet: solve this problem first")
        changed = {p: old for p, old in self._failed_for.items() if p.attr.value is not old}
        with ExitStack() as stack:
            for parameter, old in changed.items():
                stack.enter_context(parameter.attr.holding(old))
            diagnosis = self._diagnosis()
        return diagnosis._before_changes_to(owners(list(changed), PARAMETER))

    def _diagnosis(self) -> Diagnosis:
        from ..pipeline.conflict import conflict
        from ..pipeline.explaining.diagnosis import runaway
        from ..pipeline.explaining.entries import Indexing

        solution, indexing = self._solution, Indexing(self._alignment)
        if quasiconvex := self._quasiconvex(self._cone):
            return quasiconvex.diagnosis(self._constraints, self._further.afresh(), indexing)
        if solution and solution.answer.status.startswith("infeasible"):
            return conflict(solution, self._constraints, self._further.afresh(), indexing)
        if solution and solution.answer.ray is not None and solution.outcome.point is None:
            return runaway(solution.answer.status, solution.direction(), indexing)
        raise ModelError(f"there is nothing to diagnose: the status is {self.status}")

    def variables(self) -> list[Variable]:
        """The variables of the objective and the constraints."""
        hidden = {c._choice for c in self._constraints if isinstance(c, FiniteSet)}
        return [v for v in owners(self._model.roots, VARIABLE) if v.term not in hidden]

    def parameters(self) -> list[Parameter]:
        """The parameters of the objective and the constraints."""
        return owners(self._model.roots, PARAMETER)

    @property
    def var_dict(self) -> dict[str, Variable]:
        """The variables, by name."""
        return {variable.name(): variable for variable in self.variables()}

    @property
    def param_dict(self) -> dict[str, Parameter]:
        """The parameters, by name."""
        return {parameter.name(): parameter for parameter in self.parameters()}

    def solution_dict(self) -> dict[Any, Any]:
        """After a solve: the value of each plain SymPy symbol in the problem, for `subs`."""
        from ..modelling.symbolic import as_substitutions

        if not self._symbols:
            raise ModelError("the problem has no plain SymPy symbols; read each variable's .value")
        return as_substitutions(self._symbols)

    @with_its_names
    def verify(self) -> Verdict:
        """Decide whether the model can be shown convex or quasiconvex, without solving it.

        Parameters need values only if the model is quasiconvex.

        Returns:
            A `Verdict`. Printing it shows the DCP form that was found, or why there is none.
        """
        if quasiconvex := self._quasiconvex(None):
            return quasiconvex.verdict()
        verdict = self._prover.verdict()
        if not self._stand_ins:
            return verdict
        from ..pipeline.stand_ins import qualified

        derivation = self._prover.proved() if self.is_dcp() else None
        return qualified(verdict, derivation, self._stand_ins, self._has_ranges)

    @with_its_names
    def is_dcp(self, dpp: bool = False) -> bool:
        """Whether the model has a DCP form, as written or after rewriting.

        Parameters have no rules of their own, so `dpp` changes nothing.
        """
        return self._prover.accepts()

    def is_dgp(self, dpp: bool = False) -> bool:
        """Whether the variables are positive, and the rules of log-log composition show the model
        convex in their logarithms. `solve` needs no flag for such a model."""
        change = LogLog.of_all_variables(self._model)
        return change is not None and conditions_after(change, self._prover.library) is not None

    def is_dqcp(self) -> bool:
        """Whether the model is shown convex or quasiconvex, so that `solve` takes it."""
        return self._quasiconvex(None) is not None or self.is_dcp()

    def is_dpp(self, context: str = "dcp") -> bool:
        """The same as `is_dcp()` or `is_dgp()`, since parameters have no rules of their own."""
        return self.is_dgp() if means_dgp(context) else self.is_dcp()

    def is_lp(self) -> bool:
        """Whether it compiles to a linear program, integers aside. Parameters need values."""
        return self._cone_class() == "lp"

    def is_qp(self) -> bool:
        """Whether it compiles to a linear or quadratic program, integers aside."""
        return self._cone_class() in ("lp", "qp")

    def _cone_class(self) -> str | None:
        """None if it is not shown convex at the parameters' values."""
        try:
            return self._compile().program().cone_class if self.is_dcp() else None
        except DCPError:
            return None

    def is_mixed_integer(self) -> bool:
        """Whether any variable has an integer or boolean entry."""
        return any(
            np.any(symbol.attr.integer) for symbol in symbols(self._model.roots) if not symbol.fixed
        )

    @property
    def size_metrics(self) -> SizeMetrics:
        """`num_scalar_variables`, `num_scalar_eq_constr` and `num_scalar_leq_constr`, as written."""
        return sizes_of(self.variables(), self._constraints)

    @with_its_names
    def _quasiconvex(self, cone: str | None) -> Quasiconvex | None:
        prover = self._prover_for(cone)
        if cone not in self._choices:
            self._choices[cone] = Choice(self._model, prover)
        if self._stand_ins or (cone is not None and self._quasiconvex(None) is None):
            return None
        return self._choices[cone].quasiconvex()

    def _library(self) -> Library:
        return self._prover.library.reaching(self._model.roots)

    def _certificate(
        self, steps: list[Step], values: Values, program: Program | None
    ) -> Certificate:
        from ..proofs.certificate import Certificate
        from ..proofs.check.outside import assumptions, outside_items

        outside = outside_items(self._model, steps, self._prover.library)
        assumes, library = assumptions(outside), self._library()
        made = Certificate(self._model, steps, values, program, assumes=assumes, _library=library)
        self._give_names(made)
        return made

    def _give_names(self, certificate: Certificate) -> None:
        from ..proofs.format.naming import data_names
        from ..proofs.format.record import LONGEST_ENTRY_NAME

        written = statements(self._objective, self._constraints)
        certificate.data_names = data_names(written, self._names)
        certificate.labels = tuple(
            (at, c.label) for at, c in enumerate(self._constraints) if c.label
        )
        named: dict[Term | int, Any] = {s: s.attr.entry_names for s in symbols(self._model.roots)}
        named.update(enumerate(c._row_names for c in self._constraints))
        certificate.entry_names = tuple(
            (owner, tuple(name[:LONGEST_ENTRY_NAME] for name in names))
            for owner, names in named.items()
            if names
        )
        certificate.first_index = self._first_index

    def _prover_for(self, cone: str | None) -> Prover:
        if cone is None:
            return self._prover
        library = self._prover.library._limited(cone)
        if cone not in self._limited:
            limits = self._prover.limits
            self._limited[cone] = Prover(self._model, self._constraints, library, limits)
        return self._limited[cone]

    @with_its_names
    def _derive(self, cone: str | None = None) -> Derivation:
        if self._stand_ins:
            unset = [p for p in self.parameters() if p.value is None or p in self._stand_ins]
            raise ModelError(f"the data must give {', '.join(p.name() for p in unset)}")
        return self._prover_for(cone).derivation()

    @with_its_names
    def _compile(self, cone: str | None = None) -> Compiled:
        return self._expanded(self._derive(cone), cone)

    def _expanded(self, derivation: Derivation, cone: str | None) -> Compiled:
        """The expansion is kept for as long as its derivation is."""
        if cone not in self._expansions or self._expansions[cone].derivation is not derivation:
            self._expansions[cone] = Compiled(derivation)
        return self._expansions[cone]

    def _cone_for(self, solver: str | None) -> str | None:
        """A solver of CVXPY's gets the model in the cones that it has, if it can be so written."""
        back_end = through_cvxpy(solver)
        if back_end is None or self._quasiconvex(None):
            return None
        cone = back_end.narrower_cone(self._compile().program())
        try:
            return cone if cone and back_end.takes(self._compile(cone).program()) else None
        except (DCPError, ModelError):
            return None

    @with_its_names
    def compile(self, solver: str | None = None, *, cone: str | None = None) -> Program:
        """Build the cone program that a solver would get, without solving it.

        For one ratio this is the Charnes-Cooper program. For any other quasiconvex objective it is
        the program of one level: after a solve, the last one.

        Args:
            solver: Also check that this solver can take the program, and prepare it in that form.
            cone: The most general cone class allowed, as for `solve`.

        Raises:
            DCPError: If the model cannot be shown convex.
        """
        self._alignment.warn_of_orders()
        cone = self._cone_for(solver) if cone is None else cone
        quasiconvex = self._quasiconvex(cone)
        program = quasiconvex.program() if quasiconvex else self._compile(cone).program()
        if solver is not None and BACK_ENDS[driver.choose(program, solver)].bounds_as_rows:
            _ = program.without_bounds  # the form that the conic solvers take, which is then kept
        return program

    @with_its_names
    def solve(
        self,
        solver: str | None = None,
        *,
        verbose: bool = False,
        time_limit: float | None = None,
        warm_start: bool = True,
        cone: str | None = None,
        **options: Any,
    ) -> float | None:
        """Solve the problem, check the answer, and set `status`, the values and the duals.

        Args:
            solver: A name from `installed_solvers()`, in any case. By default the structure of
                the program decides, and another solver takes over if an answer fails the check.
            verbose: Print each stage with its time, and the solver's own log.
            time_limit: The most seconds that solvers may take. The status is then "user_limit".
            warm_start: Start from the last solve, where the solver can.
            cone: The most general cone class allowed: "lp", "qp", "socp", "pow", "exp" or "sdp".
            **options: The solver's own options. With no `solver`, they are for HiGHS if the
                program is linear or has integers, and otherwise for SCS.

        Returns:
            The optimal value, which is infinite if the problem is infeasible or unbounded.

        Raises:
            DCPError: If the model cannot be shown convex or quasiconvex.
            ModelError: If a parameter has no valid value, or the model does not fit `cone`.
            SolverError: If the solver is missing or unsuitable, or gives no usable answer.
        """
        options = solver_options(options)
        time_limit = read_time_limit(time_limit)
        cone = self._cone_for(solver) if cone is None else cone
        previous = self._solution.answer if self._solution and cone == self._cone else None
        settings = Settings(time_limit, bool(verbose), warm_start, previous, options)

        self._alignment.warn_of_orders()
        log = Log(settings.verbose)

        with log.stage("checking convexity and rewriting"):
            quasiconvex = self._quasiconvex(cone)
            if not quasiconvex:
                derivation = self._derive(cone)
        if quasiconvex:
            self._cone, self._further = cone, FurtherSolves(solver, time_limit)
            with log.stage("searching the levels of a quasiconvex problem"):
                self._solve_by_levels(quasiconvex, solver, settings)
        else:
            with log.stage("compiling"):
                compiled = self._expanded(derivation, cone)
                program = compiled.program()  # assembled for the parameters' current values
            log.program(program)
            with log.stage("solving and checking the answer"):
                self._further = FurtherSolves(solver, time_limit)
                closure = solve_closure(compiled, program, solver, settings)
                solution = check_open_set(compiled, closure, self._further)
            with log.stage("recovering values and duals"):
                self._cone = cone
                self._report(solution)
        self._doubt_constants(self._prover_for(cone))
        involved = [] if self.status == "optimal" else symbols(self._model.roots)
        self._failed_for = {p: p.attr.value for p in involved if p.fixed}
        log.result(self.status, self.value, self.solver_stats)
        return self.value

    def _doubt_constants(self, prover: Prover) -> None:
        """An answer is no more accurate than a constant that took a solve of its own."""
        is_plain = self._status in ("optimal", "infeasible", "unbounded")
        if is_plain and self.solver_stats and (call := prover.inaccurate_constant()) is not None:
            note = f"the solve that gave the constant {show(call, 60)} was inaccurate"
            self._status = f"{self._status}_inaccurate"
            self.solver_stats = replace(self.solver_stats, notes=(*self.solver_stats.notes, note))
            warn(f"the answer is {self._status}: {note}")

    def _solve_by_levels(
        self, quasiconvex: Quasiconvex, solver: str | None, settings: Settings
    ) -> None:
        result = quasiconvex.solve(solver, settings)
        self._solution, self._status, self._value = None, result.status, result.value
        notes = tuple(result.notes)
        self.solver_stats = SolverStats(result.solver, result.seconds, result.solves, notes)
        quasiconvex.publish(result, self._constraints)
        if result.status.endswith("_inaccurate"):
            warn(f"the answer is {result.status}: {notes[-1]}")

    def _report(self, solution: Solution) -> None:
        self._solution, answer = solution, solution.answer
        self.solver_stats = SolverStats(
            answer.solver, answer.seconds, answer.iterations, tuple(answer.notes), answer.gap
        )
        self._status, self._value = solution.outcome.status, solution.outcome.value
        solution.publish(self._constraints, self._further)
        if answer.status.endswith("_inaccurate"):
            warn(f"the answer is {answer.status}: {answer.notes[-1]}")

    @with_its_names
    def certificate(self, *, prove: bool = False, node_limit: int | None = None) -> Certificate:
        """Make a certificate that `check` can verify without solving.

        It holds the model and the proof that it is convex. Once all parameters have values it
        also holds the cone program, for the `cone` of the last solve. It holds the answer if the
        last solve was on the current data and ended "optimal", "infeasible" or "unbounded".

        Args:
            prove: Spend further solves on bounds for the optimal value that involve no tolerance.
            node_limit: With `prove` and integer variables, the most nodes in the branching tree.
        """
        require_node_limit(node_limit, prove)
        if prove:
            from ..pipeline.proving import proof_for, warn_of_no_proof
        if quasiconvex := self._quasiconvex(self._cone):
            given = {p: p.attr.value for p in symbols(self._model.roots) if p.fixed}
            certificate = self._certificate([], given, None)
            certificate.levels, certificate.value = quasiconvex.evidence()
            if prove:
                warn_of_no_proof("a quasiconvex problem is only checked to a tolerance")
            return certificate
        derivation = self._prover_for(self._cone).proved()
        values = dict(
            zip(derivation.written.parameters, values_of(derivation.written), strict=True)
        )
        if any(value is None for value in values.values()):
            if prove:
                warn_of_no_proof("some parameters have no value")
            return self._certificate(in_order([conclusion(self._model, derivation, [])]), {}, None)
        compiled = self._compile(self._cone)
        program, solution = compiled.program(), self._solution
        steps = in_order([conclusion(self._model, compiled.derivation, compiled.expanded.steps)])
        certificate = self._certificate(steps, values, program)
        if (
            solution
            and solution.program is program
            and self.status in ("optimal", "infeasible", "unbounded")
        ):
            certificate.answer, certificate.value = solution.answer, solution.outcome.value
            if prove:
                certificate.proof = proof_for(compiled, steps, solution.answer, node_limit)
        elif prove:
            warn_of_no_proof("the current data has no checked answer; solve the problem first")
        return certificate

    def export(self, path: str | Path, *, cone: str | None = None) -> None:
        """Write the compiled program as a file for another solver, with the variables' names.

        Args:
            path: A name that ends in `.mps`, `.lp` or `.cbf`, which chooses the format.
            cone: The most general class of cones to use, as in `solve`.

        Raises:
            ModelError: If the format cannot hold the program.
        """
        from ..files.export import write_program

        self._alignment.warn_of_orders()
        if self._quasiconvex(cone):
            raise ModelError(
                "a quasiconvex problem cannot be exported, since it is solved as a sequence of programs; "
                "write the level as a parameter, and export the convex problem for one value"
            )
        compiled = self._compile(cone)
        if left_out := [c.rule for c in compiled.derivation.changes if not c.is_exported]:
            prover = self._prover_for(cone)
            plain = prover.library._lacking(*left_out)
            prover = Prover(self._model, self._constraints, plain, prover.limits)
            compiled = Compiled(prover.derivation())
        write_program(compiled, Path(path), self._entry_names())

    def _entry_names(self) -> dict[Term | int, list[str]]:
        """For variables, and positions of constraints, whose entries have names of their own."""
        return {}

    def _listing(self) -> tuple[Iterable[Constraint], int]:
        """The constraints as they are printed, and their number."""
        return self._constraints, len(self._constraints)

    @with_its_names
    def format_labeled(self) -> str:
        """The problem as text, with labels in place of the expressions that have them."""
        return as_text(self._objective, *self._listing(), labelled=True)

    @with_its_names
    def __repr__(self) -> str:
        return as_text(self._objective, *self._listing())

    @with_its_names
    def _repr_latex_(self) -> str:
        return as_latex(self._objective, *self._listing())
