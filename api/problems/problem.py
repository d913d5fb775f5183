"""Problems: verify, compile, solve and certify."""

import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..canon.program import Program
from ..modelling.objectives import Objective
from ..pipeline.compiled import Compiled
from ..pipeline.conflict import Diagnosis, conflict, runaway
from ..pipeline.prover import Prover, values_of
from ..pipeline.solution import Solution, SolverStats
from ..pipeline.solving import solved
from ..pipeline.verdict import Verdict
from ..proofs.certificate import Certificate
from ..proofs.check.outside import assumptions, outside_items
from ..proofs.format.model import Model
from ..rewrite.expand import conclusion
from ..rewrite.search.effort import Limits
from ..rules.library import Library, default_rules
from ..rules.rewrites.step import Step, in_order
from ..solvers import driver
from ..solvers.backends.table import BACK_ENDS
from ..solvers.running.settings import Settings
from ..terms.errors import ModelError
from ..terms.evaluation.evaluate import Values
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import is_plain_sympy, owners
from ..terms.expressions.leaves import Constant, Parameter, Variable
from ..terms.printing.latex import latex
from ..terms.term import PARAMETER, VARIABLE, Term

# Why each of these is refused. Those with no reason ask for what happens anyway.
_CVXPY_FLAGS = {
    "gp": None,
    "ignore_dpp": None,
    "enforce_dpp": None,
    "canon_backend": None,
    "qcp": "bisect on a parameter to solve a quasiconvex problem",
    "requires_grad": "solutions are not differentiated",
}


class Problem:
    """An objective (or None, to find any feasible point) and constraints.

    `rules` is the library to derive with, and `limits` bounds the search for each statement.
    """

    def __init__(
        self,
        objective: Objective | None = None,
        constraints: Iterable[Any] | None = None,
        *,
        rules: Library | None = None,
        limits: Limits | None = None,
    ) -> None:
        if objective is not None and not isinstance(objective, Objective):
            raise ModelError("the objective must be Minimize(...), Maximize(...) or None")
        objective, listed, self._symbols = _without_sympy(objective, _as_list(constraints))
        self._objective, self._constraints = objective, _as_constraints(listed)

        terms = tuple(constraint.term for constraint in self._constraints)
        self._model = Model(None if objective is None else objective.term, terms)
        self._prover = Prover(
            self._model, self._constraints, rules or default_rules(), limits or Limits()
        )
        self._stand_ins: dict[Parameter, int] = {}  # sizes that a model file's data left open
        self._compiled: Compiled | None = None
        self._solution: Solution | None = None
        self._status: str | None = None
        self._value: float | None = None
        self.solver_stats: SolverStats | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the model and the last result. It derives and compiles for itself."""
        build = partial(Problem, rules=self._prover.library, limits=self._prover.limits)
        result = {"_status": self._status, "_value": self._value, "solver_stats": self.solver_stats}
        origin = {"_symbols": self._symbols, "_stand_ins": self._stand_ins}
        return build, (self._objective, self._constraints), result | origin

    @property
    def objective(self) -> Objective | None:
        return self._objective

    @property
    def constraints(self) -> list[Constraint]:
        return list(self._constraints)

    @property
    def status(self) -> str | None:
        """ "optimal", "infeasible" or "unbounded", each checked; one of those with "_inaccurate"
        after it, if the check failed; "user_limit"; or None before a solve."""
        return self._status

    @property
    def value(self) -> float | None:
        """The objective's value from the last solve; infinite if infeasible or unbounded."""
        return self._value

    def diagnose(self) -> Diagnosis:
        """After a solve: a small set of constraints that conflict, or the variables that run away."""
        solution = self._solution
        if solution and solution.answer.status.startswith("infeasible"):
            return conflict(solution, self._constraints)
        if solution and solution.answer.ray is not None and solution.outcome.point is None:
            return runaway(solution)
        raise ModelError(f"there is nothing to diagnose: the status is {self.status}")

    def variables(self) -> list[Variable]:
        return owners(self._model.roots, VARIABLE)

    def parameters(self) -> list[Parameter]:
        return owners(self._model.roots, PARAMETER)

    @property
    def var_dict(self) -> dict[str, Variable]:
        return {variable.name(): variable for variable in self.variables()}

    @property
    def param_dict(self) -> dict[str, Parameter]:
        return {parameter.name(): parameter for parameter in self.parameters()}

    def solution_dict(self) -> dict[Any, Any]:
        """After a solve: the value of each plain SymPy symbol in the problem, for `subs`."""
        from ..modelling.symbolic import as_substitutions

        if not self._symbols:
            raise ModelError("the problem holds no SymPy symbol; read each variable's .value")
        return as_substitutions(self._symbols)

    def verify(self) -> Verdict:
        """Whether the model can be shown convex, and on what conditions. It needs no values."""
        verdict = self._prover.verdict()
        if not self._stand_ins:
            return verdict
        from ..pipeline.stand_ins import qualified

        return qualified(verdict, self._prover.proved() if self.is_dcp() else None, self._stand_ins)

    def is_dcp(self, dpp: bool = False) -> bool:
        """Whether the model has a disciplined form, as written or after rewriting. Parameters have
        no rules of their own, so `dpp` changes nothing."""
        return self._prover.accepts()

    def _library(self) -> Library:
        return self._prover.library.reaching(self._model.roots)

    def _certificate(
        self, steps: list[Step], values: Values, program: Program | None
    ) -> Certificate:
        outside = outside_items(self._model, steps, self._prover.library)
        return Certificate(self._model, steps, values, program, assumes=assumptions(outside))

    def _compile(self) -> Compiled:
        if self._stand_ins:
            unset = [p for p in self.parameters() if p.value is None or p in self._stand_ins]
            raise ModelError(f"the data must give {', '.join(p.name() for p in unset)}")
        derivation = self._prover.derivation()
        if self._compiled is None or self._compiled.derivation is not derivation:
            self._compiled = Compiled(derivation)
        return self._compiled

    def compile(self, solver: str | None = None) -> Program:
        """The program that the solver gets: sparse `.A`, and `.cone_class`."""
        program = self._compile().program()
        if solver is not None and BACK_ENDS[driver.choose(program, solver)].bounds_as_rows:
            _ = program.without_bounds  # the form that the conic solvers take, which is then kept
        return program

    def solve(
        self,
        solver: str | None = None,
        *,
        verbose: bool = False,
        time_limit: float | None = None,
        warm_start: bool = True,
        **options: Any,
    ) -> float | None:
        """Solve, set `status`, the variables' values and the duals, and give the optimal value.

        With no `solver`, LPs and MILPs go to HIGHS and the rest to SCS, and CLARABEL takes over
        from one that falls short. Simple implementations go to BARRIER or CUTTING_PLANE.
        Other keywords are options of the first solver.
        """
        for flag in _CVXPY_FLAGS.keys() & options.keys():
            if options.pop(flag) and _CVXPY_FLAGS[flag]:
                raise ModelError(f"{flag}=True is not supported: {_CVXPY_FLAGS[flag]}")
        if time_limit is not None and not time_limit > 0:
            raise ModelError("time_limit must be a positive number of seconds")
        compiled, previous = self._compile(), self._solution.answer if self._solution else None
        settings = Settings(time_limit, verbose, warm_start, previous, options)
        self._solution = solved(compiled, solver, settings)
        answer = self._solution.answer
        self.solver_stats = SolverStats(
            answer.solver, answer.seconds, answer.iterations, tuple(answer.notes), answer.gap
        )
        self._status, self._value = self._solution.outcome.status, self._solution.outcome.value
        self._solution.publish(self._constraints)
        if answer.status.endswith("_inaccurate"):
            warnings.warn(f"the answer is {answer.status}: {answer.notes[-1]}", stacklevel=2)
        return self.value

    def certificate(self) -> Certificate:
        """The derivation, the program once all parameters have values, and a checked answer."""
        derivation = self._prover.proved()
        values = dict(
            zip(derivation.written.parameters, values_of(derivation.written), strict=True)
        )
        if any(value is None for value in values.values()):
            return self._certificate(in_order([conclusion(self._model, derivation, [])]), {}, None)
        compiled = self._compile()
        program, solution = compiled.program(), self._solution
        steps = in_order([conclusion(self._model, compiled.derivation, compiled.expanded.steps)])
        certificate = self._certificate(steps, values, program)
        if (
            solution
            and solution.program is program
            and self.status in ("optimal", "infeasible", "unbounded")
        ):
            certificate.answer, certificate.value = solution.answer, solution.outcome.value
        return certificate

    def export(self, path: str | Path) -> None:
        """Write the compiled program, with the variables' names, as .mps, .lp or .cbf."""
        from ..files.export import write_program

        write_program(self._compile(), Path(path))

    def __repr__(self) -> str:
        shown = [str(constraint) for constraint in self._constraints[:20]]
        shown += [f"and {len(self._constraints) - 20} more"] * (len(self._constraints) > 20)
        goal = str(self._objective or "find a point")
        return goal + ("\nsubject to " + "\n           ".join(shown) if shown else "")

    def _repr_latex_(self) -> str:
        goal = r"\text{find a point} &"
        if self._objective is not None:
            term = self._objective.term
            goal = rf"\text{{{term.op.name}}} & {latex(term.args[0])}"
        shown = [latex(constraint.term) for constraint in self._constraints[:20]]
        shown += [rf"\text{{and {len(self._constraints) - 20} more}}"] * (
            len(self._constraints) > 20
        )
        rows = [goal, *(r"\text{subject to}" * (not at) + f" & {s}" for at, s in enumerate(shown))]
        return r"$$\begin{array}{ll}" + r" \\ ".join(rows) + r"\end{array}$$"


def _as_list(given: Iterable[Any] | None) -> list[Any]:
    lone = is_plain_sympy(given) and not isinstance(given, Iterable)
    if lone or isinstance(given, Constraint | Term | bool):
        raise ModelError("constraints must be a list; put this one in brackets")
    return list(given if given is not None else ())


def _without_sympy(
    objective: Objective | None, given: list[Any]
) -> tuple[Objective | None, list[Any], dict[Any, Variable]]:
    """The statements with plain SymPy translated, and the variable of each symbol."""
    plain = None if objective is None else objective.plain
    if plain is None and not any(type(c) is not Constraint and is_plain_sympy(c) for c in given):
        return objective, given, {}
    from ..modelling.symbolic import Translator

    translator = Translator()
    if objective is not None and plain is not None:
        objective = type(objective)(translator.expression(plain))
    listed = [made for at, c in enumerate(given) for made in translator.constraints(c, at)]
    return objective, listed, translator.variables


def _as_constraints(constraints: list[Any]) -> tuple[Constraint, ...]:
    for position, constraint in enumerate(constraints):
        if type(constraint) is Constraint:
            continue
        if isinstance(constraint, Term) and constraint.op.sort == "constraint":
            constraints[position] = Constraint(constraint)
        elif isinstance(constraint, bool | np.bool_):  # a comparison of plain numbers
            constraints[position] = Constant(0) <= (0 if constraint else -1)
        elif not isinstance(constraint, Constraint):
            kind = type(constraint).__name__
            raise ModelError(f"constraint {position} is a {kind}, not a comparison of expressions")
    return tuple(constraints)
