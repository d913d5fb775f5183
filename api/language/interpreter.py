"""Give a syntax tree its meaning: as expressions for a model, or as numbers for an implementation."""

import math
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..modelling.functions import lambda_min, sign
from ..rules import standard_sets
from ..rules.declaring.sets import Set
from ..terms.errors import ModelError
from ..terms.evaluation.evaluate import value_of
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression, expression
from ..terms.expressions.leaves import Variable
from ..terms.operations import arrays
from .allowance import spend
from .loops import passes_of
from .orientation import is_row, oriented, plain
from .subscripts import as_slice, key_of
from .syntax import (
    FAULTS,
    LOOP_FORMS,
    LanguageError,
    Node,
    Source,
    bare,
    kind,
    names_in,
    run_of,
    spelled,
    suggestion,
)
from .vocabulary import (
    ACROSS_PASSES,
    COMPARISONS,
    CONSTANTS,
    FIELDS,
    FUNCTIONS,
    NUMERICAL,
    Function,
    mod,
    numbers_of,
)

LARGEST_ARRAY = 20_000_000  # entries


def _hermitian_semidefinite(X: Expression) -> list[Constraint]:
    """Sets hold only real points, but a file has no other way to write a matrix inequality."""
    # Unlike `X == X.H`, the domain of `lambda_min` allows for rounding in the data.
    return [X >> 0 if X.is_hermitian() else lambda_min(X) >= 0]


def _is_declared_symmetric(point: Any) -> bool:
    variables = point.variables() if isinstance(point, Expression) else []
    return any(v.term.attr.structure for v in variables) and point.is_hermitian()


def _total(terms: list[Any]) -> Any:
    """As a tree of logarithmic depth."""
    if len(terms) < 2:
        return terms[0] if terms else np.float64(0)
    return _total(terms[: len(terms) // 2]) + _total(terms[len(terms) // 2 :])


@dataclass(frozen=True)
class Interpreter:
    source: Source
    values: Mapping[str, Any]
    functions: Mapping[str, Function]
    sets: Mapping[str, Callable[..., Set]]
    numerical: bool = False  # values are NumPy arrays rather than expressions
    entrywise: bool = False  # the names stand for scalars, of which many are worked on at once
    is_implementation: bool = False
    # What names stand for where a number is needed: sizes for dimensions with no data, and the data
    # of parameters that shape the model.
    stand_ins: Mapping[str, Any] = field(default_factory=dict)
    is_counting: bool = False  # whether a number is needed
    indices: Mapping[str, Any] = field(default_factory=dict)  # of the loops around
    last: int | None = None  # what `end` stands for in a subscript

    def within(self, values: Mapping[str, Any], **changes: Any) -> "Interpreter":
        return replace(self, values=values, **changes)

    def value(self, node: Node) -> Any:
        """A tuple in parentheses gives a tuple."""
        return plain(self._oriented(node))

    def knows(self, name: str) -> bool:
        return name in self.indices or name in self.values

    def fault(self, node: Node, message: str, at: int = 0) -> LanguageError:
        """Where the passes of a loop are worked on at once, it lies in pass `at`."""
        indices = {name: v[at] if np.ndim(v) else v for name, v in self.indices.items()}
        return self.source.error(node, message).at_indices(indices)

    def _oriented(self, node: Node) -> Any:
        meaning = getattr(self, f"_{kind(node := bare(node)).lower()}", None)
        if meaning is None:
            raise self.source.error(node, "a value is needed here")
        try:  # as `blaming` does, at less cost
            with np.errstate(all="ignore"):
                found = meaning(node)
            if self.indices:
                spend(entries=getattr(plain(found), "size", 0))
        except LanguageError:
            raise
        except FAULTS as error:
            raise self.source.error(node, str(error)) from None
        return found

    def array(self, node: Node) -> Any:
        return self._as_array(self.value(node))

    @cached_property
    def _counter(self) -> "Interpreter":
        return replace(self, is_counting=True)

    def numbers(self, node: Node) -> Any:
        """The value of what must be known before the model is built, such as an index."""
        if kind(node) == "NAME" and node in self.indices:
            return self.indices[node]
        found = numbers_of(self._counter.array(node))
        if not isinstance(found, float | np.floating | np.ndarray) or np.iscomplexobj(found):
            raise self.source.error(
                node, "a whole number is needed here, and it cannot depend on a variable"
            )
        return found if isinstance(found, np.float64) else np.asarray(found)[()]

    def number(self, node: Node) -> Any:
        found = self.numbers(node)
        if found.ndim:
            raise self.source.error(node, "a single number is needed here, not an array")
        return found

    def whole_number(self, node: Node) -> int:
        found = self.number(node)
        if not found.is_integer():
            raise self.source.error(node, f"a whole number is needed here, not {found}")
        return int(found)

    def statement(self, node: Node) -> list[Constraint]:
        """A constraint, or those of each pass of a loop."""
        if kind(node) == "constraint":
            return self.constraints(node.children[0])
        if kind(node) == "each":
            with passes_of(self, node.children[1]) as passes:
                found = passes.each(node.children[0], Interpreter.constraints)
        else:
            with passes_of(self, node.children[0]) as passes:
                found = passes.each(node, Interpreter._block)
        return [constraint for part in found for constraint in part]

    def _block(self, loop: Node) -> list[Constraint]:
        return [constraint for part in loop.children[1:] for constraint in self.statement(part)]

    def constraints(self, node: Node) -> list[Constraint]:
        with self.source.blaming(node):
            if kind(node) == "chain":
                sides = [expression(self.array(side)) for side in node.children[::2]]
                for left, right in pairwise(sides):
                    self._match(left, right)
                found = [
                    COMPARISONS[op](*sides[at : at + 2])
                    for at, op in enumerate(node.children[1::2])
                ]
            elif kind(node) == "member":
                found = self._membership(*node.children)
            else:
                raise ModelError("a constraint needs a comparison or `in`")
        for constraint in found:
            constraint.place = self.source.name, node.meta.line
            if self.indices and not self.is_implementation:
                constraint.set_label(spelled(self.indices))
        return found

    def _membership(self, element: Node, region: Node) -> list[Constraint]:
        if kind(listed := bare(region)) != "listed":
            found = self.within(
                ChainMap(self._plain_sets(region), self.values),  # type: ignore[arg-type]
                functions={**self.functions, **self.sets},
            ).value(region)
            if not isinstance(found, Set):
                raise self.source.error(region, "a set is needed here")
            point = self.value(element)
            if found.term.op is standard_sets.psd_cone and np.iscomplexobj(point):
                return _hermitian_semidefinite(expression(point))
            if found.term.op is standard_sets.psd_cone and _is_declared_symmetric(point):
                return [point >> 0]  # which the rules for `inv` and `det` look for
            return [found.contains(point)]
        member, parts = expression(self.array(element)), listed.children
        if run := run_of(listed):
            return [member >= run[0], member <= run[-1], standard_sets.integers().contains(member)]
        if not any(kind(bare(part)) == "ELLIPSIS" for part in parts):
            return [standard_sets.finite([*map(self.value, parts)]).contains(member)]
        if len(parts) not in (3, 4) or kind(bare(parts[-2])) != "ELLIPSIS":
            raise self.source.error(listed, "write a range as #{1,2,...,m}")
        exact = replace(self, stand_ins={})
        first, *second = map(exact.whole_number, parts[:-2])
        step, last = second[0] - first if second else 1, expression(self.array(parts[-1]))
        if not step or not last.is_constant() or last.ndim:
            raise self.source.error(listed, "write a range as #{1,2,...,m}")
        low, high = (first, last) if step > 0 else (last, first)
        count = member if abs(step) == 1 else (member - first) / step
        return [member >= low, member <= high, standard_sets.integers().contains(count)]

    def _plain_sets(self, region: Node) -> dict[str, Set]:
        """The sets that are named with no parameters after them."""
        plain = {}
        for product in region.find_data("product"):
            atoms = [
                factor.children[0] if kind(factor) == "factor" else factor
                for factor in product.children
            ]
            for name, after in zip(atoms, [*atoms[1:], None], strict=True):
                if (
                    kind(name) == "NAME"
                    and name in self.sets
                    and not self.knows(name)
                    and (after is None or kind(after) != "group")
                ):
                    plain[str(name)] = self.sets[name]()
        return plain

    def _as_array(self, value: Any) -> Any:
        if not isinstance(value, tuple):
            return plain(value)
        parts = [*map(self._as_array, value)]
        return np.hstack(parts) if self.numerical else arrays.hstack(parts)

    def _number(self, token: Node) -> Any:
        return np.float64(token)

    def _name(self, token: Node) -> Any:
        if token in self.indices:
            return self.indices[token]
        if self.is_counting and token in self.stand_ins:
            return self.stand_ins[token]
        if token in self.values or token in CONSTANTS:
            return self.values[token] if token in self.values else np.float64(CONSTANTS[token])
        if token == "end" and self.last is not None:
            return np.float64(self.last)
        if token in ("for", "forall"):
            raise ModelError(LOOP_FORMS)
        if token in FIELDS and token not in self.functions:
            raise ModelError(f"{token} serves only in a declaration: variable z[n] in {token};")
        if token in self.functions or token in NUMERICAL:
            raise ModelError(f"{token} needs its arguments in parentheses")
        raise ModelError(
            f"{token} is not declared{suggestion(token, [*self.indices, *self.values, *self.functions])}"
        )

    def _ellipsis(self, token: Node) -> Any:
        if "..." not in self.values:
            raise ModelError("... stands only for the arguments of a variadic function")
        return self.values["..."]

    def _group(self, node: Node) -> Any:
        parts = tuple(map(self._oriented, node.children))
        if not parts:
            raise ModelError("these parentheses are empty")
        return parts[0] if len(parts) == 1 else parts

    def _comprehension(self, node: Node, across: Node | None = None) -> Any:
        """The values of a loop's passes as a vector, or as one of `ACROSS_PASSES` combines them."""
        body, clauses = node.children
        with passes_of(self, clauses) as passes:
            if passes.can_go_together(body):
                spend(entries=passes.count)
                vector = passes.together.array(body)
                if not vector.ndim:
                    vector = vector * np.ones(passes.count)
                return self._called(across, [vector]) if across else vector
            found = tuple(passes.each(body, Interpreter._oriented))
        terms = [*map(self._as_array, found)]
        if across == "sum" or (across and any(term.ndim for term in terms)):
            return oriented(self._across(across, terms), is_row(found))
        vector = self._sized(self._as_array(tuple(terms))) if terms else np.zeros(0)
        return self._called(across, [vector]) if across else oriented(vector, is_row(found))

    def _across(self, name: str, terms: list[Any]) -> Any:
        for term in terms:
            if term.shape != terms[0].shape:
                raise ModelError(
                    f"the terms have different shapes, {terms[0].shape} and {term.shape}"
                )
        if name == "sum":
            return _total(terms)
        if self.numerical:
            return getattr(np, name)(terms, axis=0)
        return getattr(arrays.stack(terms), name)(axis=0)

    def _chain(self, node: Node) -> Any:
        if not self.numerical:
            raise ModelError("a comparison is not a value")
        sides = [*map(self.array, node.children[::2])]
        tests = (COMPARISONS[op](*sides[at : at + 2]) for at, op in enumerate(node.children[1::2]))
        return reduce(np.logical_and, tests)

    def _choice(self, node: Node) -> Any:
        if not self.numerical:
            raise ModelError("c ? a : b serves only in the calculations of an implementation")
        test, first, second = map(self.value, node.children)

        def choose(a: Any, b: Any) -> Any:
            paired = isinstance(a, tuple) and isinstance(b, tuple)
            return (
                tuple(choose(*pair) for pair in zip(a, b, strict=True))
                if paired
                else np.where(test, a, b)
            )

        return choose(first, second)

    def _sum(self, node: Node) -> Any:
        total, negated, as_row = None, False, False
        for part in node.children:
            if kind(part) == "SIGN":
                negated ^= part == "-"
                continue
            found = self._oriented(part)
            term, as_row = self._as_array(found), as_row or is_row(found)
            with self.source.blaming(part):
                if total is None:
                    total = -term if negated else term
                else:
                    self._match(total, term)
                    total = self._sized(total - term if negated else total + term)
            negated = False
        return oriented(total, as_row)

    def _match(self, left: Any, right: Any) -> None:
        """Only scalars broadcast: a column less a vector would silently be a matrix."""
        first, second = (getattr(side, "shape", ()) for side in (left, right))
        if first and second and first != second and not self.entrywise:
            raise ModelError(f"the shapes {first} and {second} do not match")

    def _product(self, node: Node) -> Any:
        pending, result, op, divided = node.children[::-1], None, None, False
        before = None
        while pending:
            part, negated = pending.pop(), False
            if kind(part) == "TIMES":
                op = str(part)
                negated = kind(pending[-1]) == "SIGN" and pending.pop() == "-"
                part = pending.pop()
            elif divided:
                raise self.source.error(part, "a / b c is ambiguous; add parentheses or a *")
            name = bare(part)
            called = (
                kind(name) == "NAME" and not self.knows(name) and name not in CONSTANTS and pending
            )
            if op is None and self._is_imaginary_unit(before, part):
                value = np.complex128(1j)
            elif (
                called
                and kind(pending[-1]) == "factor"
                and kind(pending[-1].children[0]) == "group"
            ):
                last = pending.pop()
                value = self._suffixed(self._call(name, last.children[0]), last)
            else:
                value = self._oriented(part)
                if pending:
                    self._refuse_round_index(name, value, pending[-1])
            with self.source.blaming(part):
                value = oriented(-self._as_array(value), is_row(value)) if negated else value
                result = value if result is None else self._times(op, result, value)
            divided, op, before = op in ("/", "./"), None, part
        return result

    def _is_imaginary_unit(self, before: Node | None, part: Node) -> bool:
        """As in `2i` and `1j`, where the file has no other meaning for the letter."""
        letter = bare(part)
        if before is None or kind(bare(before)) != "NUMBER" or kind(letter) != "NAME":
            return False
        is_free = all(
            letter not in names for names in (self.indices, self.values, self.functions, self.sets)
        )
        return letter in ("i", "j") and is_free and bare(before).end_pos == letter.start_pos

    def _refuse_round_index(self, name: Node, value: Any, after: Node) -> None:
        """`x(2)` would be twice x."""
        group = after.children[0] if kind(after) == "factor" else after
        if kind(name) == "NAME" and kind(group) == "group" and not self.entrywise:
            numbers, touches = [*map(bare, group.children)], name.end_pos == group.meta.start_pos
            whole = all(kind(number) == "NUMBER" and number.isdigit() for number in numbers)
            if (
                whole
                and 0 < len(numbers) <= getattr(value, "ndim", 0)
                and (touches or len(numbers) == 1)
            ):
                raise self.source.error(
                    group, f"write {name}[{','.join(numbers)}] for an entry, or * for a product"
                )
            if 0 < len(numbers) <= getattr(plain(value), "ndim", 0) and self._is_position(group):
                raise self.source.error(
                    group, f"write {name}[...] for an entry, or * for a product"
                )

    def _is_position(self, group: Node) -> bool:
        """Whether it is made of a loop's indices, and perhaps of dimensions."""
        others = names_in(group) - self.indices.keys()
        return others != names_in(group) and all(
            isinstance(self.stand_ins.get(name, self.values.get(name)), float) for name in others
        )

    def _times(self, op: str | None, first: Any, second: Any) -> Any:
        left, right = self._as_array(first), self._as_array(second)
        ranks = [getattr(side, "ndim", 0) for side in (left, right)]
        as_matrices = op in (None, "*") and all(ranks) and not self.entrywise
        if as_matrices and ranks == [1, 1] and is_row(second) and not is_row(first):
            left, right = left[:, None], right[None, :]
        as_row = ranks == [1, 2] if as_matrices else is_row(first) or is_row(second)
        return oriented(self._sized(self._multiply(op, left, right)), as_row)

    def _multiply(self, op: str | None, left: Any, right: Any) -> Any:
        if op in ("/", "./", ".*"):
            self._match(left, right)
        if op in ("/", "./", "&"):
            return left & right if op == "&" else left / right
        if isinstance(left, Set) or isinstance(right, Set):
            return left @ right if getattr(left, "ndim", 0) == 2 else left * right
        if op != ".*" and left.ndim and right.ndim and not self.entrywise:
            self._limit(math.prod((*left.shape[:-1], *right.shape[1:])))
            return left @ right
        are_numbers = not (isinstance(left, Expression) or isinstance(right, Expression))
        return left * right if are_numbers else arrays.multiply(left, right)

    @staticmethod
    def _limit(size: int) -> None:
        if size > LARGEST_ARRAY:
            raise ModelError(f"this has over {LARGEST_ARRAY:,} entries")

    def _sized(self, value: Any) -> Any:
        self._limit(getattr(value, "size", 0))
        if isinstance(value, np.floating) and np.isnan(value) and not self.numerical:
            raise ModelError("this has no value")
        return value

    def _call(self, name: Node, group: Node) -> Any:
        with self.source.blaming(name):
            if name not in self.functions and name not in NUMERICAL:
                self._name(name)
            is_loop = [*map(kind, group.children)] == ["comprehension"]
            if is_loop and name in ACROSS_PASSES and self.functions[name] is FUNCTIONS[name]:
                return self._comprehension(group.children[0], name)
            args = tuple(map(self._oriented, group.children))
            return oriented(self._called(name, [*map(self._as_array, args)]), is_row(args))

    def _called(self, name: Node, args: list[Any]) -> Any:
        if name not in self.functions:
            if (
                name == "sign"
                and len(args) == 1
                and isinstance(args[0], Expression)
                and not args[0].is_constant()
            ):
                return sign(args[0])
            if len(args) != 1 or (number := numbers_of(args[0])) is None:
                raise ModelError(f"{name} takes one number here: it is neither convex nor concave")
            return NUMERICAL[name](number)
        if not self.numerical or self.functions[name] is mod:
            return self.functions[name](*args)
        # On stand-ins, so that a value outside the domain is infinite rather than an error.
        stand_ins = [
            Variable(np.shape(a)) if at == 0 or np.ndim(a) else a for at, a in enumerate(args)
        ]
        if any(map(np.iscomplexobj, args)):
            raise ModelError("an implementation calculates with real numbers only")
        given = {
            s.term: np.asarray(a, dtype=float)
            for s, a in zip(stand_ins, args, strict=True)
            if s is not a
        }
        return value_of(self.functions[name](*stand_ins).term, given)

    def _factor(self, node: Node) -> Any:
        atom, suffix = node.children[:2]
        if kind(atom) == "NAME" and kind(suffix) == "index":
            return self._suffixed(self._name(atom), node)  # a loop pays only for what it picks
        return self._suffixed(self._oriented(atom), node)

    def _suffixed(self, value: Any, factor: Node) -> Any:
        for suffix in factor.children[1:]:
            with self.source.blaming(suffix):
                array, as_row = self._as_array(value), is_row(value)
                if kind(suffix) == "power":
                    array = self._raised(array, *suffix.children)
                elif kind(suffix) == "TRANSPOSE":
                    conjugates = suffix == "'" and np.iscomplexobj(array)
                    array, as_row = (array.conj() if conjugates else array).T, not as_row
                else:
                    array, as_row = self._picked(array, suffix, as_row)
                value = oriented(array, as_row)
        return value

    def _raised(self, base: Any, caret: Node, *exponent: Node) -> Any:
        if caret == "^" and getattr(base, "ndim", 0) > 1 and not self.entrywise:
            raise ModelError("write .^ for the powers of a matrix's entries")
        power = self.array(exponent[-1])
        return self._sized(base ** (-power if exponent[:-1] == ("-",) else power))

    def _picked(self, array: Any, subscript: Node, is_a_row: bool) -> tuple[Any, bool]:
        """The entries, and whether they lie in a row."""
        key = key_of(self, subscript, array.shape)
        kept = [axis for axis, chosen in enumerate(key) if not isinstance(chosen, int | np.integer)]
        as_row = is_a_row if array.ndim == 1 else kept in ([], [array.ndim - 1])
        if not kept or (self.entrywise and len(kept) > 1):
            return array[tuple(key)], as_row
        runs = [as_slice(chosen) if axis in kept else chosen for axis, chosen in enumerate(key)]
        if all(run is not None for run in runs):
            return array[tuple(runs)], as_row  # the same entries, which then print as ranges
        if self.entrywise:
            return array[tuple(key)], as_row
        shape = (*(len(key[axis]) for axis in kept), *array.shape[len(key) :])
        self._limit(math.prod(shape))
        for axis, crossed in zip(kept, np.ix_(*(key[axis] for axis in kept)), strict=True):
            key[axis] = crossed
        return array[tuple(key)], as_row
