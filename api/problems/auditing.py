"""Audit a rule, an atom or a set, implementations included."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..canon.expansion import serves
from ..modelling.objectives import Maximize, Minimize
from ..proofs.audit import evidence as declarations
from ..proofs.audit.evidence import Audit
from ..proofs.audit.sampling.atom_sampling import Counterexample
from ..proofs.audit.sampling.simple_sampling import derivatives_refutation, region_refutation
from ..proofs.audit.sampling.specimen import Specimen, between, specimens
from ..proofs.check.inference import KERNEL
from ..rules.built_in import STEP_NAMES
from ..rules.declaring.atom import AddedGraph, Atom, Graph
from ..rules.declaring.cones import MATRIX_FORMS
from ..rules.declaring.sets import SetAtom
from ..rules.library import Item, Library, default_rules
from ..terms.errors import DCPError, ModelError, SolverError, warn
from ..terms.expressions.expression import Expression
from ..terms.operations import arrays
from .problem import Problem

_POINTS = 2  # for each specimen, beside one for each pattern of signs
_TOLERANCE, _MODERATE = 1e-5, 10


def audit(item: Item) -> Audit:
    """Try to prove a rule or the declared properties of an atom, and otherwise test it on samples.

    Proofs need Z3, which the `audit` extra installs. Implementations are tested, never proved.

    Args:
        item: A `Rule`, an atom, a set, or a graph added to an atom.

    Returns:
        An `Audit`.
    """
    if isinstance(item, SetAtom):
        found = region_refutation(item, np.random.default_rng(0)) if item.region else None
        if item.region is None:
            return Audit(item.name, "proved", "verifying its constraints at each use")
        return Audit(item.name, "refuted" if found else "tested", "sampling", found)
    if isinstance(item, AddedGraph):
        fault = next(_faults_of_added(item), None)
        return Audit(item.name, "refuted" if fault else "tested", "solving and sampling", fault)
    if isinstance(item, Atom) and item.is_its_graph:
        return Audit(item.name, "proved", "verifying the graph that defines it at each use")
    result = declarations.audit(item)
    if isinstance(item, Atom) and (result.status != "refuted" or result.fails_only_at_extremes):
        wrong = next(_faults_of_implementations(item), None)
        if wrong:
            return replace(
                result, status="refuted", method="solving and sampling", counterexample=wrong
            )
    return result


def _faults_of_implementations(atom: Atom) -> Iterator[Any]:
    rng = np.random.default_rng(0)
    # One library for all of a graph's solves, as each new one loads its own e-graphs.
    libraries = [(g, _with_only(atom, g)) for g in atom.graphs if g.cone != "smooth"]
    for specimen in specimens(atom, rng)[:3]:
        if atom.derivatives and (wrong := derivatives_refutation(specimen)):
            yield wrong
        yield from _faults_of_graphs(specimen, libraries)


def _faults_of_added(item: AddedGraph) -> Iterator[Counterexample]:
    atom, graph = item.atom, item.graph
    if not atom.curvature or graph.cone in ("qp", "smooth"):
        raise ModelError(
            f"{item.name}: an added graph must be conic, and its atom convex or concave"
        )
    library = _with_only(atom, graph).trusting(item)
    library.rewrites = {}
    served = [s for s in specimens(atom, np.random.default_rng(0)) if serves(graph, s.call)]
    if not served:
        raise ModelError(f"{item.name} cannot be tested: only_if passes no sampled parameters")
    for specimen in served[:3]:
        yield from _faults_of_graphs(specimen, [(graph, library)])


def _faults_of_graphs(
    specimen: Specimen, libraries: list[tuple[Graph, Library]]
) -> Iterator[Counterexample]:
    serving = [pair for pair in libraries if serves(pair[0], specimen.call)]
    points = _points_to_solve_at(specimen) if serving else []
    for (graph, library), point in itertools.product(serving, points):
        if fault := _disagreement(specimen, graph, library, point):
            values = dict(zip(specimen.atom.arguments, (*point, *specimen.parameters), strict=True))
            yield Counterexample("its graph", (values,), specimen.axes, fault)


def _with_only(atom: Atom, graph: Graph) -> Library:
    rivals = [g.name for g in atom.graphs if g is not graph]
    # The shape of a sampled matrix must not decide the cone class that is found for the graph.
    library = Library((atom,), frozenset([*rivals, *MATRIX_FORMS]))
    if default_rules().operator(atom.name) is atom:
        library.rewrites = {}  # so that the call cannot turn into some other atom
    return library


def _points_to_solve_at(specimen: Specimen) -> list[tuple[Any, ...]]:
    moderate = [p for p in specimen.points if all(np.abs(v).max() < _MODERATE for v in p)]
    inside = [p for p in moderate if specimen.is_finite(p) and _is_clear(specimen, p, True)]
    outside = [p for p in moderate if not specimen.is_finite(p) and _is_clear(specimen, p, False)]
    far = [p for p in specimen.far if _is_clear(specimen, p, True, 1e5)][-2:]
    chosen = [*inside[:_POINTS], *_one_for_each_sign(inside), *_one_for_each_sign(outside), *far]
    return [*{id(point): point for point in chosen}.values()]


def _one_for_each_sign(points: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return [*{tuple(np.sign(v.sum()) for v in point): point for point in points}.values()]


def _is_clear(
    specimen: Specimen, point: tuple[Any, ...], finite: bool, largest: float = 1e3
) -> bool:
    """Whether a point is away from the domain's edge, where solvers are not accurate."""
    near = [tuple(v + shift for v in point) for shift in (-0.02, 0.02)]
    near.append(between(point, specimen.centre, 0.02))  # no even shift leaves the singular matrices
    return all(specimen.is_finite(p) == finite for p in near) and (
        not finite or np.abs(specimen.value(point)).max() < largest
    )


def _value_of_program(problem: Problem) -> float | None:
    """What the graph gives. `problem.value` would come from the atom's own value function."""
    solved = problem._solution
    if solved is None or solved.answer.x is None or not solved.answer.status.startswith("optimal"):
        return problem.value
    least = solved.program.objective(solved.answer.x)
    return -least if isinstance(problem.objective, Maximize) else least


def _disagreement(
    specimen: Specimen, graph: Graph, library: Library, point: tuple[Any, ...]
) -> str | None:
    atom = specimen.atom
    total, expected = arrays.sum(Expression(specimen.call)), float(specimen.value(point).sum())
    pins = [variable == value for variable, value in zip(specimen.variables, point, strict=True)]
    problem = Problem(
        (Maximize if atom.curvature == "concave" else Minimize)(total), pins, rules=library
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve()
    except DCPError as error:
        return f"it must be shown convex, but {error}"
    except SolverError:
        return None
    if graph.guessed:
        graph.cone, graph.guessed = problem.compile().cone_class.replace("qp", "socp"), False
    found = _value_of_program(problem)
    is_far = max(np.abs(value).max() for value in point) > _MODERATE
    if found is None or (is_far and str(problem.status).endswith("inaccurate")):
        return None
    # A graph that disagrees with the value fails the check at the point, and so is "inaccurate".
    if problem.status == "optimal_inaccurate" and (solved := problem._solution) is not None:
        # The problem's value is then the atom's own, which would agree with any graph.
        sign = -1 if atom.curvature == "concave" else 1
        found = sign * solved.program.objective(solved.answer.x)
    tolerance = _TOLERANCE if problem.status == "optimal" else 100 * _TOLERANCE
    agrees = (
        abs(found - expected) <= tolerance * (1 + abs(expected))
        if np.isfinite(expected)
        else np.isinf(found) and str(problem.status).startswith("infeasible")
    )
    if agrees:
        return None
    summed = ", summed over the entries" if specimen.call.size > 1 else ""
    return f"the graph gives {found:.6g} but its value is {expected:.6g}{summed}"


def taken_names(is_call: bool) -> set[str]:
    """For an atom or a set, or else for a rule. `own_name` avoids all but those of the release."""
    built_in = default_rules()
    if is_call:
        return {
            *built_in.operators,
            *built_in.names - built_in.rewrites.keys(),
            *KERNEL,
            *STEP_NAMES,
        }
    return {*built_in.names, *KERNEL, *STEP_NAMES}


def admit(item: Item) -> None:
    """Raise unless an item from outside the built-in library may be used."""
    is_call = isinstance(item, Atom | SetAtom)
    if item.name in taken_names(is_call):
        raise ModelError(f"the name {item.name!r} is taken by a built-in; choose another")
    if isinstance(item, Atom) and any(graph.cone == "qp" for graph in item.graphs):
        raise ModelError(
            f"{item.name}: omit the cone class; squares in an objective give a QP automatically"
        )
    found = audit(item)
    if found.fails_only_at_extremes:
        fault = (
            "breaks its declaration at an extreme size or value"
            if is_call
            else "is not exact for every size and constant, so a certificate that uses it checks "
            "as assumed"
        )
        warn(f"{item.name} {fault}: {found.counterexample}")
    elif found.status == "refuted":
        raise ModelError(f"{item.name} is refuted: {found.counterexample}")
