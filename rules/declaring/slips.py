"""Name a slip in a declaration: which declaration, which argument, and how to write it."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import update_wrapper
from types import FunctionType
from typing import Any, NoReturn

import numpy as np

from ...terms.errors import ModelError, warn
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import term_of

IN_CVXEGG = "It is given expressions, so write it with cvxegg's functions"
_GRAPH = "an objective and a list of constraints, as in `return t, [x <= t]`"
_LONGEST_QUOTE = 60
_USERS_ERRORS = (TypeError, ValueError, AttributeError, LookupError, NameError, NotImplementedError)


class DeclarationError(ModelError):
    """A declaration is malformed. Unlike other `ModelError`s, it never means "not for this size"."""


class WrongResult(Exception):
    """What a declared function should have returned."""


class DoubtfulResult(WrongResult):
    """The same, where the result can be used as it is."""


def quoted(value: object) -> str:
    if inspect.isroutine(value) or inspect.ismodule(value):
        return f"the {'module' if inspect.ismodule(value) else 'function'} {value.__name__}"
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def suggestion(given: object, known: Collection[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches(str(given).lower(), known, n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


class Declaration:
    """What is being declared, such as "atom 'deadzone'"."""

    def __init__(self, label: str) -> None:
        self.label = label

    def fail(self, message: str) -> NoReturn:
        raise DeclarationError(f"{self.label}: {message}")

    def require(self, holds: object, argument: str, due: str, given: object) -> None:
        if not holds:
            self.fail(f"{argument} must be {due}, not {quoted(given)}")

    def warn(self, message: str) -> None:
        """For a slip that the declaration can work with."""
        warn(f"{self.label}: {message}")

    def expect(self, holds: object, argument: str, due: str, given: object) -> None:
        if not holds:
            self.warn(f"{argument} must be {due}, not {quoted(given)}")

    def optional(self, argument: str, given: Any) -> Any:
        """An optional function, for which an empty value such as `[]` stands for None."""
        is_empty = isinstance(given, list | tuple | dict | str | int) and not given
        self.expect(not is_empty, argument, "a function or None", given)
        return None if is_empty else given

    def choice(self, argument: str, given: object, known: Collection[str]) -> None:
        if not (isinstance(given, str) and given in known):
            listed = ", ".join(map(repr, known))
            hint = suggestion(given, known)
            self.fail(f"{argument} must be one of {listed}, not {quoted(given)}{hint}")

    def keywords(self, given: Iterable[str], known: Collection[str]) -> None:
        for keyword in given:
            if keyword not in known:
                hint = suggestion(keyword, known) or f"; it takes {', '.join(known)}"
                self.fail(f"there is no keyword {keyword!r}{hint}")

    def arguments(self, argument: str, function: Any) -> tuple[str, ...]:
        """The names of the arguments of the function that sets them for all the others."""
        self.require(callable(function), argument, "a function", function)
        if names := _plain_names(function):
            return names
        signature = _signature(function)
        listed = list(signature.parameters.values()) if signature else []
        if not listed or any(p.kind > p.POSITIONAL_OR_KEYWORD for p in listed):
            is_usable = listed and listed[-1].kind is listed[-1].VAR_POSITIONAL  # as one argument
            (self.warn if is_usable else self.fail)(
                f"{argument} must name one or more arguments, as `lambda a, b: ...` does, with no "
                f"*args or keyword-only ones, but it takes {signature or 'unnamed ones'}"
            )
        return tuple(p.name for p in listed)

    def takes(self, argument: str, function: Any, names: Sequence[str]) -> None:
        """Raise unless the function can be called with these arguments, in this order."""
        own = _plain_names(function)
        if own == tuple(names):
            return
        due = f"a function of ({', '.join(names)})"
        self.require(callable(function), argument, due, function)
        if own and sorted(own) == sorted(names):
            self.warn(f"{argument} must be {due}, in that order, not of ({', '.join(own)})")
        if isinstance(function, np.ufunc):  # it would write its result into a further argument
            if function.nin != len(names):
                self.fail(f"{argument} must be {due}, but {function.__name__} takes {function.nin}")
        elif signature := _signature(function):
            try:
                signature.bind(*names)
            except TypeError:
                self.fail(f"{argument} must be {due}, but it takes {signature}")


def _plain_names(function: Any) -> tuple[str, ...] | None:
    """Built-in rules come this way, as `inspect.signature` would slow their loading."""
    if type(function) is not FunctionType or hasattr(function, "__wrapped__"):
        return None
    code = function.__code__
    if code.co_kwonlyargcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        return None
    return code.co_varnames[: code.co_argcount]


def _signature(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions have none
        return None


class Watched:
    """A declared function, whose errors and wrong results name the declaration.

    `read` takes its result and its arguments. It gives the result in the form that the library
    needs, or raises `WrongResult`. `advice` goes with an error that the function raises.
    """

    def __init__(
        self,
        declaration: Declaration,
        argument: str,
        function: Callable[..., Any],
        read: Callable[[Any, Sequence[Any]], Any],
        advice: str,
    ) -> None:
        self.declaration, self.argument, self.function = declaration, argument, function
        self.read, self.advice = read, advice

    def looking_like_it(self) -> "Watched":
        update_wrapper(self, self.function, updated=())
        return self

    def passes_on(self, error: Exception) -> bool:
        """Whether an error is the library's own way to signal something."""
        return isinstance(error, ModelError) and type(error) is not ModelError

    def __call__(self, *args: Any) -> Any:
        where = f"{self.declaration.label}: {self.argument}"
        try:
            result = self.function(*args)
        except _USERS_ERRORS as error:
            if self.passes_on(error):
                raise
            if isinstance(error, ModelError):
                raise ModelError(f"{where}: {error}") from error
            raise DeclarationError(
                f"{where} raised {type(error).__name__}: {error}. {self.advice}"
            ) from error
        try:
            return self.read(result, args)
        except DoubtfulResult as due:
            warn(f"{where} must return {due}")
            return result
        except WrongResult as due:
            raise DeclarationError(f"{where} must return {due}, not {quoted(result)}") from None


def listed(result: Any, kinds: tuple[type, ...], due: str) -> list[Any]:
    """One item, or any collection of them, as a list."""
    if isinstance(result, kinds):
        return [result]
    is_collection = isinstance(result, Iterable) and not isinstance(result, str | Mapping)
    if is_collection and not hasattr(result, "shape"):
        items = list(result)
        if all(isinstance(item, kinds) for item in items):
            return items
    raise WrongResult(due)


def read_constraints(result: Any, _: Sequence[Any]) -> list[Constraint]:
    return listed(result, (Constraint,), "a constraint or a list of them, such as [x >= 0]")


def read_graph(result: Any, _: Sequence[Any]) -> tuple[Any, list[Constraint]]:
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise WrongResult(_GRAPH)
    try:
        term_of(result[0])
    except (ModelError, TypeError):
        raise WrongResult(f"{_GRAPH}, where t is a plain expression") from None
    return result[0], listed(result[1], (Constraint,), _GRAPH)


def watched_graph(it: Declaration, build: Any, names: Sequence[str]) -> Watched:
    it.takes("its graph", build, names)
    return Watched(it, "its graph", build, read_graph, IN_CVXEGG).looking_like_it()
