"""Check the keywords that atoms and sets share, and put them in the form that the library takes."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy

from ..rules.declaring.atom import SIGNS, Atom, Witness
from ..rules.declaring.slips import IN_CVXEGG, Declaration, Watched, quoted
from . import results
from .results import IN_NUMPY, Numerical

ATOM_KEYWORDS = tuple(
    p.name for p in inspect.signature(Atom).parameters.values() if p.kind is p.KEYWORD_ONLY
)
_FORMULA_POINTS = (0.5, 2, -0.5, -2, 10_000)
Reader = Callable[[Any, Sequence[Any]], Any]


def is_number(given: Any) -> bool:
    return not isinstance(given, str) and _converts(given) and not np.isnan(float(given))


def _converts(given: Any) -> bool:
    try:
        float(given)
    except (TypeError, ValueError):
        return False
    return True


@dataclass(frozen=True)
class Prototype:
    """The arguments of the function that a declaration decorates, which its others take too."""

    declaration: Declaration
    names: tuple[str, ...]
    varying: int  # how many of the first are not parameters

    @classmethod
    def read(cls, sort: str, function: Any, keywords: Mapping[str, Any]) -> "Prototype":
        name = keywords.get("name") or getattr(function, "__name__", None)
        it = Declaration(f"{sort} {quoted(name)}" if name else sort)
        names = it.arguments("what it decorates", function)
        it.require(isinstance(name, str) and name, "name", "a string", name)
        if isinstance(keywords.get("witness"), Witness):
            names = names[:-1]
        count = keywords.get("parameters", 0)
        it.require(
            isinstance(count, Integral) and 0 <= int(count) < len(names),
            "parameters",
            f"how many of the last of ({', '.join(names)}) are constants, at most {len(names) - 1}",
            count,
        )
        return cls(it, names, len(names) - count)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.names[self.varying :]

    def modelling(
        self, argument: str, function: Any, read: Reader, names: Sequence[str]
    ) -> Watched:
        self.declaration.takes(argument, function, names)
        return Watched(self.declaration, argument, function, read, IN_CVXEGG).looking_like_it()

    def numerical(self, argument: str, function: Any, read: Reader) -> Watched:
        self.declaration.takes(argument, function, self.names)
        return Numerical(self.declaration, argument, function, read, IN_NUMPY).looking_like_it()

    def requires(self, function: Any) -> Watched | None:
        it = self.declaration
        if (function := it.optional("requires", function)) is None:
            return None
        if not self.parameters:
            it.fail(
                "requires is a condition on parameters, but there are none; "
                "add parameters=1 to make the last argument one"
            )
        return self.modelling("requires", function, results.conditions, self.parameters)

    def point(self, argument: str, given: Any, by_vector: bool) -> None:
        array = results.real_array(given)
        fits = array is not None and array.ndim < 2 and array.size > 0
        due = "a finite number, or one for each " + ("entry" if by_vector else "argument")
        fits = fits and np.isfinite(np.asarray(array, dtype=float)).all()
        fits = fits and (by_vector or np.size(given) in (1, self.varying))
        self.declaration.require(fits, argument, due, given)


def atom_attributes(prototype: Prototype, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `ATOM_KEYWORDS` are checked, and the others are left as they are."""
    it, given = prototype.declaration, dict(given)
    for keyword in {"domain", "shape", "sample", "formula"} & given.keys():
        given[keyword] = it.optional(keyword, given[keyword])
    found = dict(given)
    kind = given.get("kind", "entrywise")
    it.choice("kind", kind, ("entrywise", "reduction", "whole"))
    for keyword in {"increasing", "decreasing"} & given.keys():
        found[keyword] = _monotonicity(prototype, keyword, given[keyword])
    if "range" in given:
        found["range"] = _range(it, given["range"])
    if "signs" in given:
        found["signs"] = _signs(prototype, given["signs"])
    accurate = given.get("accurate", False)
    it.require(accurate is True or accurate is False, "accurate", "True or False", accurate)
    for keyword, needed in (("shape", "whole"), ("neutral", "reduction")):
        if given.get(keyword) is not None and kind != needed:
            it.warn(f"{keyword} has no effect with kind={kind!r}; declare kind={needed!r}")
            given[keyword] = found[keyword] = None
    if (neutral := given.get("neutral")) is not None:
        it.require(is_number(neutral), "neutral", "a number", neutral)
    if given.get("formula") is not None:
        _check_formula(prototype, given["formula"], kind)
    return found | _functions(prototype, given, kind)


def _functions(prototype: Prototype, given: Mapping[str, Any], kind: str) -> dict[str, Any]:
    it, names = prototype.declaration, prototype.names
    found: dict[str, Any] = {"requires": prototype.requires(given.get("requires"))}
    if (domain := given.get("domain")) is not None:
        found["domain"] = prototype.modelling("domain", domain, results.conditions, names)
    if (shape := given.get("shape")) is not None:
        it.takes("shape", shape, names)
        found["shape"] = Watched(it, "shape", shape, results.shape, "It is given shapes")
    if not callable(exact := given.get("exact", False)):
        it.expect(isinstance(exact, bool), "exact", "True, False or a function", exact)
        found["exact"] = isinstance(exact, Integral | np.bool_) and bool(exact)
    else:
        it.takes("exact", exact, ("result", *names))
        found["exact"] = Numerical(it, "exact", exact, results.truths, IN_NUMPY)
    drawn = names if kind == "whole" else prototype.parameters
    if (sample := given.get("sample")) is not None and not drawn:
        it.warn("sample draws the parameters, but there are none; leave it out")
        found["sample"] = None
    elif sample is not None:
        it.takes("sample", sample, ("rng",))
        read = partial(results.sample, names=drawn)
        found["sample"] = Watched(it, "sample", sample, read, "It is given a NumPy generator")
    return found


def _monotonicity(prototype: Prototype, keyword: str, given: Any) -> str | dict[str, float]:
    it, first = prototype.declaration, prototype.names[0]
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    due = f"names of arguments, such as [{first!r}], or turning points, such as {{{first!r}: 0}}"
    is_named = isinstance(names, Collection) and all(isinstance(name, str) for name in names)
    it.require(is_named, keyword, due, given)
    for name in names:
        if name in prototype.parameters:
            it.warn(f"a name in {keyword} must be that of an argument that varies, not {name!r}")
        else:
            it.choice(f"a name in {keyword}", name, prototype.names[: prototype.varying])
    if not isinstance(given, Mapping):
        return " ".join(names)
    for name, turn in given.items():
        due = f"the point at which it turns (for everywhere, write {keyword}=[{name!r}])"
        it.require(_converts(turn), f"{keyword}[{name!r}]", due, turn)
        it.expect(is_number(turn) and turn is not True, f"{keyword}[{name!r}]", due, turn)
    return dict(given)


def _range(it: Declaration, given: Any) -> tuple[float, float]:
    is_pair = (
        isinstance(given, tuple | list | np.ndarray) and np.iterable(given) and len(given) == 2
    )
    it.require(
        is_pair and all(map(is_number, given)) and given[0] <= given[1],
        "range",
        "two numbers, the least first, such as (0, np.inf)",
        given,
    )
    return float(given[0]), float(given[1])


def _signs(prototype: Prototype, given: Any) -> list[str]:
    it = prototype.declaration
    rules = [given] if isinstance(given, str) and given else given
    rules = list(rules) if isinstance(rules, Iterable) else rules
    due = f'rules such as ["nonneg", "positive if {prototype.names[0]} nonzero"]'
    is_list = isinstance(rules, list)
    it.require(is_list and all(isinstance(rule, str) for rule in rules), "signs", due, given)
    it.expect(not isinstance(given, Mapping), "signs", due, given)
    for rule in rules:
        sign, _, rest = rule.partition(" if ")
        it.choice("a sign in signs", sign, SIGNS)
        for premise in filter(None, rest.split(", ")):
            it.require(len(premise.split()) == 2, "signs", f"{due}, with ', ' for 'and'", rule)
            it.choice("a name in signs", premise.split()[0], prototype.names)
            it.choice("a sign in signs", premise.split()[1], SIGNS)
    return list(rules)


def _check_formula(prototype: Prototype, formula: Any, kind: str) -> None:
    """Its callers do without a formula that raises, so one that never works would go unseen."""
    it = prototype.declaration
    it.takes("formula", formula, prototype.names)
    if kind == "whole":  # its arguments' shapes are not known here
        return
    for point in map(sympy.Rational, _FORMULA_POINTS):
        first = [point, point + 1] if kind == "reduction" else point
        try:
            result = formula(first, *[point] * (len(prototype.names) - 1))
        except NameError:  # it may call something that is defined later
            return
        except (TypeError, ValueError, AttributeError, LookupError, ArithmeticError) as error:
            fault = f"raised {type(error).__name__}: {error}"
            continue
        if isinstance(result, sympy.Expr | Real):
            return
        fault = f"returned {quoted(result)}"
    it.fail(f"formula {fault}. It is given SymPy numbers, so write it with SymPy's functions")
