"""The library's own decorators, behind checks that its built-in declarations need not pay for."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar, cast

from ..rules.declaring import atom as atoms
from ..rules.declaring import sets, simple
from ..rules.declaring.atom import CONE_CLASSES, Atom, Witness
from ..rules.declaring.slips import Declaration, read_constraints, watched_graph
from . import results
from .attributes import ATOM_KEYWORDS, Prototype, atom_attributes, is_number

P = ParamSpec("P")
T = TypeVar("T")
Keywords = dict[str, Any]
# From the decorated function and the keywords, the same as the library is to get them.
Check = Callable[[Prototype, Any, Keywords], tuple[Any, Keywords]]
_SLOPES = ("gradient", "subgradient", "supergradient")


def _checked(factory: Callable[P, T], sort: str, example: str, check: Check) -> Callable[P, T]:
    listed = inspect.signature(factory).parameters.values()
    positional = [p.name for p in listed if p.kind is p.POSITIONAL_OR_KEYWORD]
    named = [p for p in listed if p.kind is not p.VAR_KEYWORD]
    required = [p.name for p in named if p.default is p.empty]
    known = dict.fromkeys([*(p.name for p in named), *(ATOM_KEYWORDS if sort == "atom" else ())])
    usage = f"write @cx.{factory.__name__}({example}) above the function"

    @wraps(factory)
    def checking(*args: Any, **keywords: Any) -> Any:
        given = dict(zip(positional, args, strict=False))
        if len(args) == 1 and inspect.isfunction(args[0]) and not keywords:
            Declaration(f"{sort} {args[0].__name__!r}").fail(f"arguments are missing; {usage}")
        call = Declaration(f"cx.{factory.__name__}")
        if len(args) > len(positional):
            call.fail(f"it takes at most {len(positional)} arguments by position; {usage}")
        for keyword in given.keys() & keywords.keys():
            call.fail(f"{keyword} is given twice; {usage}")
        given |= keywords

        def declare(function: Any) -> Any:
            prototype = Prototype.read(sort, function, given)
            prototype.declaration.keywords(given, known)
            for keyword in (keyword for keyword in required if keyword not in given):
                prototype.declaration.fail(f"{keyword} is missing; {usage}")
            watched, checked = check(prototype, function, dict(given))
            declared = cast(Any, factory)(**checked)(watched)
            declared.take_own_name()
            return declared

        declare.__qualname__ = f"{factory.__name__}(...)"
        return declare

    checking.__module__ = __name__  # where a pickle finds it
    return checking


def _by_entry(prototype: Prototype) -> Any:
    return partial(results.by_entry, varying=prototype.varying, reduction="reduction")


def _check_atom(prototype: Prototype, build: Any, given: Keywords) -> tuple[Any, Keywords]:
    it = prototype.declaration
    it.takes("value", given["value"], prototype.names)
    if given["curvature"] is None:
        it.warn("curvature must be one of 'convex', 'concave', 'affine', not None")
    else:
        it.choice("curvature", given["curvature"], ("convex", "concave", "affine"))
    if given.get("cone") is not None:
        it.choice("cone", given["cone"], CONE_CLASSES)
    witness = given.get("witness")
    it.require(isinstance(witness, Witness | None), "witness", "a Witness", witness)
    found = atom_attributes(prototype, given)
    readers = {
        "entrywise": _by_entry(prototype),
        "reduction": results.by_row,
        "whole": partial(results.whole, shape=found.get("shape")),
    }
    read = readers[given.get("kind", "entrywise")]
    found["value"] = prototype.numerical("value", given["value"], read)
    return watched_graph(it, build, tuple(inspect.signature(build).parameters)), found


def _calculations(prototype: Prototype, given: Mapping[str, Any], by_vector: bool) -> Keywords:
    """The value and the derivatives of a simple implementation."""
    prototype.point("domain_point", given.get("domain_point", 0.0), by_vector)
    read = results.one_number if by_vector else _by_entry(prototype)
    found = {"value": prototype.numerical("its value", given["value"], read)}
    for keyword, order in (*((slope, 1) for slope in _SLOPES), ("hessian", 2)):
        if given.get(keyword) is not None:
            read = partial(
                results.derivative, order=order, varying=prototype.varying, by_vector=by_vector
            )
            found[keyword] = prototype.numerical(keyword, given[keyword], read)
    return found


def _check_simple_atom(prototype: Prototype, value: Any, given: Keywords) -> tuple[Any, Keywords]:
    it, kind = prototype.declaration, given.get("kind", "entrywise")
    it.choice("curvature", given["curvature"], ("convex", "concave"))
    it.choice("kind", kind, ("entrywise", "reduction"))
    slopes = [slope for slope in _SLOPES if given.get(slope) is not None]
    if len(slopes) > 1:
        it.warn(f"give only one of {' and '.join(slopes)}")
    if given.get("hessian") is not None and not slopes:
        it.warn("hessian needs gradient too; give both, or neither if the value is in SymPy")
    found = atom_attributes(prototype, given)
    found |= _calculations(prototype, {**given, "value": value}, kind == "reduction")
    return found.pop("value"), found


def _check_set(prototype: Prototype, constraints: Any, given: Keywords) -> tuple[Any, Keywords]:
    given["requires"] = prototype.requires(given.get("requires"))
    return prototype.modelling("it", constraints, read_constraints, prototype.names), given


def _check_simple_set(prototype: Prototype, member: Any, given: Keywords) -> tuple[Any, Keywords]:
    it, kind = prototype.declaration, given.get("kind", "entrywise")
    it.choice("kind", kind, ("entrywise", "vector"))
    layout: Keywords = {"varying": prototype.varying, "by_vector": kind == "vector"}
    if kind == "vector" and prototype.varying > 1:
        it.fail("with kind='vector' it takes one vector; count any other arguments in parameters")
    prototype.point("interior_point", given["interior_point"], kind == "vector")
    degree = given.get("degree", 1)
    barrier = given["barrier"] = it.optional("barrier", given.get("barrier"))
    report = it.expect if barrier is None else it.require  # only a barrier has a use for it
    report(is_number(degree) and 0 < degree < float("inf"), "degree", "positive", degree)
    if barrier is not None:
        due = "reduction" if kind == "vector" else "entrywise"
        (it.expect if isinstance(barrier, Atom) else it.require)(
            isinstance(barrier, Atom)
            and barrier.derivatives
            and (barrier.arity, barrier.kind) == (len(prototype.names), due),
            "barrier",
            f"a function of ({', '.join(prototype.names)}) "
            f"declared with @cx.simple_atom('convex', kind={due!r})",
            barrier,
        )
    if (oracle := given.get("oracle")) is not None:
        given["oracle"] = prototype.numerical("oracle", oracle, partial(results.cut, **layout))
    given["requires"] = prototype.requires(given.get("requires"))
    read = partial(results.membership, **layout)
    return prototype.numerical("its indicator", member, read), given


atom = _checked(atoms.atom, "atom", 'np.abs, "convex"', _check_atom)
simple_atom = _checked(simple.simple_atom, "atom", '"convex"', _check_simple_atom)
convex_set = _checked(sets.convex_set, "set", "", _check_set)
simple_set = _checked(simple.simple_set, "set", "interior_point=0, oracle=...", _check_simple_set)


def implement_simply(
    atom: Atom,
    value: simple.Function,
    gradient: simple.Function,
    hessian: simple.Function | None = None,
    domain_point: Any = 0.0,
) -> None:
    """Give an atom a value and derivatives, besides any graph implementation that it has.

    Args:
        atom: A function declared with `@cx.atom`.
        value: Its value, as for `simple_atom`.
        gradient: Its first derivative.
        hessian: Its second derivative.
        domain_point: A point inside its domain.
    """
    call = Declaration("cx.implement_simply")
    call.require(isinstance(atom, Atom), "atom", "a function declared with @cx.atom", atom)
    declaration = Declaration(f"atom {atom.name!r}")
    prototype = Prototype(declaration, atom.arguments, atom.arity - atom.parameters)
    prototype.declaration.takes("gradient", gradient, prototype.names)
    given = {"value": value, "gradient": gradient, "hessian": hessian, "domain_point": domain_point}
    found = _calculations(prototype, given, atom.kind == "reduction")
    simple.implement_simply(atom, **(given | found))
