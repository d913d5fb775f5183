"""What terms and expressions need from the folders above them. api/wiring.py provides it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .term import Operator, Term

# A modelling function, which takes an expression first.
Function = Callable[..., Any]


@dataclass(frozen=True, slots=True, kw_only=True)
class Services:
    show: Callable[[Term], str]
    own_name: Callable[[str], str]  # what a user's item of this name is called inside
    built_in: Callable[[str], Operator | None]  # the default library's operator of this name
    owner: Callable[[Term], Any]  # the Variable or Parameter that holds this leaf
    facts: Callable[[Term], Collection[str]]  # its curvatures and signs, by the ruleset as written
    disciplines: Callable[[], Any]  # the module that answers `is_dcp`, `is_dgp` and `is_dqcp`
    formulas: Callable[[], Any]  # the module of SymPy's methods on terms
    complex_terms: Callable[[], Any]  # the module that splits terms into real and imaginary parts
    numpy_function: Callable[[Any, Any, Any], Any]  # (function, arguments, keywords)
    numpy_ufunc: Callable[[Any, str, Any, Any], Any]  # (ufunc, method, inputs, keywords)

    # The functions behind an expression's operators and methods.
    abs: Function
    power: Function
    succeeds: Function  # A >> B
    negation: Function  # ~a
    conjunction: Function  # a & b
    disjunction: Function  # a | b
    parity: Function  # a ^ b
    sum: Function
    mean: Function
    max: Function
    min: Function
    std: Function
    var: Function
    ptp: Function
    prod: Function
    cumsum: Function
    trace: Function
    reshape: Function
    vec: Function


current: Services


def provide(services: Services) -> None:
    global current
    current = services
