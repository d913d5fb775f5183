"""The one place where lower folders are handed what they need from higher ones.

The engine, the audit and NumPy's dispatch table are imported when they are first called.
"""

from collections.abc import Collection
from typing import Any

from .modelling import functions, logic
from .rules.atoms import piecewise, powers, statistics
from .rules.built_in import builtin_atoms
from .rules.declaring.cones import succeeds
from .rules.library import Item, Library, default_rules, own_name
from .terms import services
from .terms.expressions.leaves import owner_of
from .terms.operations import arrays
from .terms.printing.text import show
from .terms.term import Operator, Term


def connect() -> None:
    services.provide(
        services.Services(
            show=show,
            own_name=own_name,
            built_in=_built_in,
            owner=owner_of,
            facts=_facts,
            disciplines=_disciplines,
            formulas=_formulas,
            complex_terms=_complex_terms,
            numpy_function=_numpy_function,
            numpy_ufunc=_numpy_ufunc,
            abs=piecewise.abs,
            power=powers.raise_to,
            succeeds=succeeds,
            negation=logic.Not,
            conjunction=logic.And,
            disjunction=logic.Or,
            parity=logic.Xor,
            sum=arrays.sum,
            mean=functions.mean,
            max=_with_axis(piecewise.max),
            min=_with_axis(piecewise.min),
            std=functions.std,
            var=functions.var,
            ptp=statistics.ptp,
            prod=powers.prod,
            cumsum=functions.cumsum,
            trace=functions.trace,
            reshape=functions.reshape,
            vec=functions.vec,
        )
    )
    Library._audit_with(_admit)
    builtin_atoms()  # marks them, so that a user's graph for one is an item and changes nothing


def _with_axis(reduction: services.Function) -> services.Function:
    """`x.max(0)` plainly gives an axis, so it must not get the warning that `max(x, 0)` does."""

    def method(x: Any, axis: Any = None, keepdims: bool = False) -> Any:
        return reduction(x, axis=axis, keepdims=keepdims)

    method.__qualname__ = f"Expression.{reduction}"
    return method


def _built_in(name: str) -> Operator | None:
    return default_rules().operator(name)


def _facts(term: Term) -> Collection[str]:
    from .rewrite.engine.analysis import facts_as_written

    if not term.holds_complex:
        return facts_as_written(term)
    real, *imag = map(facts_as_written, _complex_terms().real_terms(term))
    if not imag:
        return real
    if "affine" in real and "affine" in imag[0]:
        return {"affine", "convex", "concave", *(["constant"] if term.fixed else [])}
    return ()


def _complex_terms() -> Any:
    from .proofs.changes.splitting import queries

    return queries


def _disciplines() -> Any:
    from .problems import disciplines

    return disciplines


def _formulas() -> Any:
    from .formulas import methods

    return methods


def _numpy_function(function: Any, args: Any, named: Any) -> Any:
    from .modelling.dispatch import call

    return call(function, args, named)


def _numpy_ufunc(ufunc: Any, method: str, inputs: Any, named: Any) -> Any:
    from .modelling.dispatch import call_ufunc

    return call_ufunc(ufunc, method, inputs, named)


def _admit(item: Item) -> None:
    from .problems.auditing import admit

    admit(item)
