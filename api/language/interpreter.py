"""Give a syntax tree its meaning: as expressions for a model, or as numbers for an implementation."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..modelling.functions import lambda_min
from ..rules import standard_sets
from ..rules.declaring.sets import Set
from ..terms.errors import ModelError
from ..terms.evaluation.evaluate import value_of
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression, expression
from ..terms.expressions.leaves import Variable
from ..terms.operations import arrays
from ..terms.term import is_known
from .orientation import is_row, oriented, plain
from .syntax import Node, Source, bare, kind, run_of, suggestion
from .vocabulary import CONSTANTS, FIELDS, NUMERICAL, Function

LARGEST_ARRAY = 20_000_000  # entries
COMPARISONS = {
    "<=": operator.le, "\u2264": operator.le, ">=": operator.ge, "\u2265": operator.ge, "<": operator.lt,
    ">": operator.gt, "=": operator.eq, "==": operator.eq, "!=": operator.ne, "\u2260": operator.ne,
}  # fmt: skip


def _hermitian_semidefinite(X: Expression) -> list[Constraint]:
    """Sets hold only real points, but a file has no other way to write a matrix inequality."""
    # Unlike `X == X.H`, the domain of `lambda_min` allows for rounding in the data.
    return [X >> 0 if X.is_hermitian() else lambda_min(X) >= 0]


@dataclass(frozen=True)
class Interpreter:
    source: Source
    values: Mapping[str, Any]
    functions: Mapping[str, Function]
    sets: Mapping[str, Callable[..., Set]]
    numerical: bool = False  # values are NumPy arrays rather than expressions
    entrywise: bool = False  # the names stand for scalars, of which many are worked on at once
    stand_ins: Mapping[str, Any] = field(default_factory=dict)  # sizes for dimensions with no data

    def within(self, values: Mapping[str, Any], **changes: Any) -> "Interpreter":
        return replace(self, values=values, **changes)

    def value(self, node: Node) -> Any:
        """A tuple in parentheses gives a tuple."""
        return plain(self._oriented(node))

    def _oriented(self, node: Node) -> Any:
        meaning = getattr(self, f"_{kind(node).lower()}", None)
        if meaning is None:
            raise self.source.error(node, "a value is needed here")
        with self.source.blaming(node), np.errstate(all="ignore"):
            return meaning(node)

    def array(self, node: Node) -> Any:
        return self._as_array(self.value(node))

    def whole_number(self, node: Node) -> int:
        found = self.within({**self.values, **self.stand_ins}).value(node)
        if isinstance(found, Expression):
            found = found.value if is_known(found.term) else None
        if (
            not isinstance(found, float | np.floating | np.ndarray)
            or np.ndim(found)
            or np.iscomplexobj(found)
            or found % 1 != 0
        ):
            raise self.source.error(node, "a whole number is needed here")
        return int(found)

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
        return found

    def _membership(self, element: Node, region: Node) -> list[Constraint]:
        if kind(listed := bare(region)) != "listed":
            found = self.within(
                {**self.values, **self._plain_sets(region)},
                functions={**self.functions, **self.sets},
            ).value(region)
            if not isinstance(found, Set):
                raise self.source.error(region, "a set is needed here")
            point = self.value(element)
            if found.term.op is standard_sets.psd_cone and np.iscomplexobj(point):
                return _hermitian_semidefinite(expression(point))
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
                    and name not in self.values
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
        if token in self.values or token in CONSTANTS:
            return self.values[token] if token in self.values else np.float64(CONSTANTS[token])
        if token in FIELDS and token not in self.functions:
            raise ModelError(f"{token} serves only in a declaration: variable z[n] in {token};")
        if token in self.functions or token in NUMERICAL:
            raise ModelError(f"{token} needs its arguments in parentheses")
        raise ModelError(
            f"{token} is not declared{suggestion(token, [*self.values, *self.functions])}"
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
                kind(name) == "NAME"
                and name not in self.values
                and name not in CONSTANTS
                and pending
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
        is_free = all(letter not in names for names in (self.values, self.functions, self.sets))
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
            args = tuple(map(self._oriented, group.children))
            return oriented(self._called(name, [*map(self._as_array, args)]), is_row(args))

    def _called(self, name: Node, args: list[Any]) -> Any:
        if name not in self.functions:
            if (
                any(isinstance(arg, Expression) and not is_known(arg.term) for arg in args)
                or len(args) != 1
            ):
                raise ModelError(f"{name} takes one number here: it is neither convex nor concave")
            return NUMERICAL[name](getattr(args[0], "value", args[0]))
        if not self.numerical:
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
        return self._suffixed(self._oriented(node.children[0]), node)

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
                    array, as_row = array[self._positions(suffix, array.shape)], True
                value = oriented(array, as_row)
        return value

    def _raised(self, base: Any, caret: Node, *exponent: Node) -> Any:
        if caret == "^" and getattr(base, "ndim", 0) > 1 and not self.entrywise:
            raise ModelError("write .^ for the powers of a matrix's entries")
        power = self.array(exponent[-1])
        return self._sized(base ** (-power if exponent[:-1] == ("-",) else power))

    def _positions(self, node: Node, shape: tuple[int, ...]) -> tuple[int, ...]:
        if len(node.children) > len(shape):
            raise ModelError(f"this has {len(shape)} dimension(s), not {len(node.children)}")
        numbers = [*map(self.whole_number, node.children)]
        for number, length, place in zip(numbers, shape, node.children, strict=False):
            if not 1 <= number <= length:
                raise self.source.error(place, f"index {number} is outside 1 to {length}")
        return tuple(number - 1 for number in numbers)
