"""A model file and its data, as a Problem."""

import os
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..files.instances.loading import is_instance, load_instance
from ..modelling.objectives import Maximize, Minimize, Objective
from ..pipeline.stand_ins import listed
from ..problems.problem import Problem
from ..terms.errors import ModelError
from ..terms.expressions.leaves import Constant, Parameter
from ..terms.printing.names import Names
from ..terms.table import Array, as_parts, as_real, dense, is_complex
from .allowance import allowance
from .declarations import Declarations
from .symbols import Declared, declared
from .syntax import (
    Item,
    LanguageError,
    Node,
    bare,
    kind,
    names_in,
    parse_file,
    suggestion,
    tokens_in,
)

_FIRST_STAND_IN = 11
_CONSTRAINTS = ("constraint", "each", "loop")


def load(path: str | os.PathLike[str], data: Mapping[str, Any] | None = None) -> Problem:
    """Read a model file, or a solver's file in MPS, LP, CBF or sparse SDPA format.

    Args:
        path: A file that ends in `.mps`, `.qps`, `.lp`, `.cbf` or `.dat-s`, perhaps followed by
            `.gz`, `.bz2` or `.xz`, is a solver's file. Any other is in the modelling language.
        data: The values of a model file's parameters, and any dimensions that they leave open.
            Without data the problem can still be verified.

    Returns:
        The problem. Its `var_dict` has the variables, or the columns, by name.

    Raises:
        ModelError: The file cannot be read, or it or the data is malformed.
    """
    if is_instance(Path(path)):
        try:
            if data:
                raise ModelError(f"{path} holds all of its numbers, so it takes no data")
            return load_instance(Path(path))
        except ModelError:
            if not _is_model_file(Path(path)):
                raise
    return _Loader(parse_file(Path(path)), dict(data or {})).problem()


def _is_model_file(path: Path) -> bool:
    """One may have any name, even `diet.lp`."""
    try:
        return bool(_all(parse_file(path), "variables"))
    except ModelError:
        return False


def _all(items: list[Item], *kinds: str) -> list[Item]:
    return [item for item in items if kind(item.node) in kinds]


class _Loader:
    def __init__(self, items: list[Item], data: dict[str, Any]) -> None:
        self._items, self._data, self._declarations = items, data, Declarations(items)
        self._values: dict[str, Any] = {}
        self._stand_ins: dict[str, Any] = {}
        self._declared: dict[str, dict[str, Declared]] = {"parameters": {}, "variables": {}}
        taken: set[str] = set()
        for what, found in self._declared.items():
            for item in _all(items, what):
                for relation in item.node.children:
                    symbol = declared(item.source, relation, taken)
                    found[str(symbol.name)] = symbol
                    taken.add(str(symbol.name))
        self._symbols = [symbol for found in self._declared.values() for symbol in found.values()]
        self._shaping: dict[str, Array] = {}  # the data of parameters that indices depend on

    def problem(self) -> Problem:
        self._find_dimensions()
        sizes = {self._values[name]: int(size) for name, size in self._stand_ins.items()}
        try:
            with allowance(), Names(tuple, first_index=1).in_use():
                problem = self._problem()
        except LanguageError as error:
            if not sizes or not re.search("shape|outside|range|whole", str(error)):
                raise
            raise LanguageError(
                f"{error}\nWith no data, the placeholder sizes are {listed(sizes)}."
            ) from None
        problem._stand_ins, problem._first_index = sizes, 1
        problem._has_ranges = self._has_ranges()
        return problem

    def _has_ranges(self) -> bool:
        """Whether a statement may cover all entries at one size, and only some at another."""
        subscripts = (kind(bare(part)) for index in self._parts("index") for part in index.children)
        picks_several = not {"span", "listed", "group"}.isdisjoint(subscripts)
        return picks_several or any(self._parts("clauses")) or bool(self._shaping)

    def _parts(self, *kinds: str) -> Iterator[Node]:
        """The nodes of these kinds in the model itself, outside its functions and sets."""
        for item in _all(self._items, "objective", "variables", "parameters", *_CONSTRAINTS):
            yield from item.node.find_pred(lambda node: node.data in kinds)

    def _problem(self) -> Problem:
        shaping = {name for node in self._parts("index", "clauses") for name in names_in(node)}
        for name, symbol in self._declared["parameters"].items():
            with symbol.source.blaming(symbol.name):
                interpreter, given = self._interpreter(symbol), self._data.get(name)
                attributes = symbol.attributes(interpreter) or {"complex": is_complex(given)}
                self._values[name] = Parameter(symbol.shape(interpreter), name, given, **attributes)
                if name in shaping:
                    self._fix(name)
        for name, symbol in self._declared["variables"].items():
            self._values[name] = symbol.variable(self._interpreter(symbol))
        constraints = [
            c
            for item in _all(self._items, *_CONSTRAINTS)
            for c in self._interpreter(item).statement(item.node)
        ]
        constraints += [
            c for symbol in self._symbols for c in symbol.bounds(self._interpreter(symbol))
        ]
        # A dimension that no data gives stands in the model as a parameter with no value.
        constraints += [self._values[name] >= 1 for name in self._stand_ins]
        objective = self._objective()
        if objective is None and not constraints:
            raise ModelError("the model has neither an objective nor a constraint")
        return Problem(objective, constraints)

    def _fix(self, name: str) -> None:
        """A later change of this parameter could not change the shape of the model, so it is data."""
        if name not in self._data:
            raise ModelError(f"an index or a loop depends on {name}, so the data must give it")
        self._values[name] = Constant(self._data[name], name)
        self._shaping[name] = dense(self._data[name])[()]

    def _interpreter(self, where: Item | Declared) -> Any:
        return self._declarations.interpreter(where.source).within(
            self._values,
            stand_ins=ChainMap(self._stand_ins, self._shaping),
            is_implementation=False,
        )

    def _objective(self) -> Objective | None:
        if not (objectives := _all(self._items, "objective")):
            return None
        first, *others = objectives
        if others:
            raise others[0].source.error(others[0].node, "a model has at most one objective")
        if not first.node.children:
            return None
        sense, node = first.node.children
        with first.source.blaming(node):
            return (Minimize if sense.startswith("min") else Maximize)(
                self._interpreter(first).array(node)
            )

    def _find_dimensions(self) -> None:
        """From the data. Those that it leaves open get distinct sizes to verify with."""
        tokens = (
            t
            for s in self._symbols
            for size in s.dimensions
            for t in size.scan_values(lambda t: t.type == "NAME")
        )
        names, parameters = dict.fromkeys(map(str, tokens)), self._declared["parameters"]
        for name in list(self._data):
            if name not in parameters and name not in names:
                raise ModelError(
                    f"the model has no parameter {name}{suggestion(name, [*parameters, *names])}"
                )
            try:
                self._data[name] = _with_rank(
                    (_as_numbers if name in parameters else as_real)(self._data[name]),
                    len(parameters[name].dimensions) if name in parameters else 0,
                )
            except ModelError as error:
                raise ModelError(f"the data for {name}: {error}") from None
        origins = {name: "the data" for name in names if name in self._data}
        self._values |= {name: np.float64(self._data[name]) for name in origins}
        for name in (name for name in parameters if name in self._data):
            for size, length in zip(
                map(bare, parameters[name].dimensions), self._data[name].shape, strict=True
            ):
                if (
                    kind(size) == "NAME"
                    and self._values.setdefault(str(size), np.float64(length)) != length
                ):
                    raise parameters[name].source.error(
                        size,
                        f"{size} is {length} in the data for {name}, "
                        f"but {self._values[size]:g} in {origins[size]}",
                    )
                origins.setdefault(str(size), name)
        unknown = [name for name in names if name not in self._values]
        # One entry more than any index names, or `x[1] >= 0; ...; x[11] >= 0` would bound them all.
        least = max([_FIRST_STAND_IN, *(_largest_index(item) + 1 for item in self._items)])
        self._stand_ins = {name: np.float64(least + 2 * at) for at, name in enumerate(unknown)}
        self._values |= {name: Parameter(name=name) for name in unknown}
        for name in names.keys() & {*parameters, *self._declared["variables"]}:
            symbol = parameters.get(name) or self._declared["variables"][name]
            raise symbol.source.error(
                symbol.name, f"{name} is a dimension, so it needs no declaration"
            )


def _largest_index(item: Item) -> int:
    numbers: list[Node] = [
        bare(part) for index in item.node.find_data("index") for part in index.children
    ]
    ranges = item.node.find_pred(lambda node: node.data in ("span", "over"))
    numbers += [token for node in ranges for token in tokens_in(node)]
    return max((int(min(float(n), 1e6)) for n in numbers if kind(n) == "NUMBER"), default=0)


def _as_numbers(given: Any) -> Array:
    """Complex only if some entry is."""
    if not is_complex(given):
        return as_real(given)
    real, imag = as_parts(given)
    return real + 1j * imag if abs(imag).sum() else real


def _with_rank(array: Array, rank: int) -> Array:
    """A table of one row or one column serves as a vector, and one of one cell as a scalar."""
    if array.ndim == rank:
        return array
    if rank > 1 or sum(length != 1 for length in array.shape) > rank:
        raise ModelError(f"it has shape {array.shape}, where {rank} dimension(s) are declared")
    return dense(array).reshape((-1,) * rank)
