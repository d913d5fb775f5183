"""Make atoms and sets of a file's `function` and `set` declarations (paper §7 and §10)."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..rules.declaring.atom import Atom, Body, defined_where_finite
from ..rules.declaring.sets import SetAtom
from ..rules.declaring.simple import implement_simply, simple_set
from ..rules.library import default_rules
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression, expression
from ..terms.expressions.leaves import Variable
from ..terms.operations import arrays
from ..terms.table import Array
from .entrywise import calculated_by_entry, entries_of, keeps_entries_apart
from .interpreter import Interpreter
from .prototypes import Prototype, disagreement, prototype_of
from .symbols import declared
from .syntax import Item, Node, Source, bare, kind, parse
from .vocabulary import FUNCTIONS, LATER_FUNCTIONS, NUMERICAL, SETS, Function

_DEEPEST_DEFINITION = 12
_ORDERS = {
    "value": 0, "indicator": 0, "gradient": 1, "subgradient": 1, "supergradient": 1, "oracle": 1,
    "Hessian": 2,
}  # fmt: skip


class Declarations:
    """The functions and sets that a file can use: the built-in ones, and its own."""

    def __init__(self, items: list[Item]) -> None:
        self.functions, self.sets = dict(FUNCTIONS), dict(SETS)
        self.made: dict[tuple[str, str], Atom | SetAtom] = {}
        self._prototypes: dict[tuple[str, str], Prototype] = {}
        for item in (item for item in items if kind(item.node) in ("function", "set")):
            found = prototype_of(item, self.interpreter(item.source))
            key = kind(item.node), str(found.name)
            known = FUNCTIONS | NUMERICAL if key[0] == "function" else SETS
            if not found.entries and found.name in known and found.name not in LATER_FUNCTIONS:
                self._bind(found)
            elif self._prototypes.setdefault(key, found) is not found:
                raise item.source.error(found.name, f"{found.name} is declared twice")
        self._done: set[tuple[str, str]] = set()
        for key in self._prototypes:
            self._make(key, ())
        source = "\n".join(found.item.text for found in self._prototypes.values())
        for made in self.made.values():
            made.source = source

    def interpreter(self, source: Source) -> Interpreter:
        return Interpreter(source, {}, self.functions, self.sets, is_implementation=True)

    def _goes_by_entry(self, found: Prototype, body: Node) -> bool:
        """Whether a declaration on scalars must be applied to one entry at a time."""
        of_arrays = {name for (_, name), other in self._prototypes.items() if not other.is_scalar}
        callable_ = {*self.functions, *self.sets, *NUMERICAL} - {*found.names}
        own = {name for _, name in self._prototypes}
        return found.is_scalar and not keeps_entries_apart(body, of_arrays, callable_, own)

    def _bind(self, found: Prototype) -> None:
        """A bare declaration of a built-in: it must agree with it."""
        name = str(found.name)
        with found.item.source.blaming(found.name):
            if kind(found.item.node) == "set":
                wrong = found.curvature if name == "integers" else None
            elif name in NUMERICAL:
                claims = found.monotonicity or np.isfinite(found.range).any()
                wrong = found.curvature or ("so bounded or monotone" if claims else None)
            else:
                variadic = "..." in found.names
                function = partial(_of_all, name) if variadic else FUNCTIONS[name]
                call = partial(_with_parameters_last, function, found)
                wrong = disagreement(found, call)
                if variadic or found.names != found.ordered:
                    self.functions[name] = call
            if wrong:
                raise ModelError(f"the built-in {name} is not known to be {wrong}")

    def _make(self, key: tuple[str, str], within: tuple[tuple[str, str], ...]) -> None:
        """Those that it uses come first."""
        found = self._prototypes[key]
        if key in within or len(within) > _DEEPEST_DEFINITION:
            problem = "is cyclic" if key in within else "rests on too long a chain of others"
            raise found.item.source.error(found.name, f"the definition of {found.name} {problem}")
        if key not in self._done:
            own = {*found.names}
            used = {
                str(token)
                for word, body in found.entries.items()
                for token in body.scan_values(lambda t: t.type == "NAME")
                if token not in own and not (token == found.name and word.endswith("graph"))
            }
            for other in (k for k in self._prototypes if k[1] in used):
                self._make(other, (*within, key))
            with found.item.source.blaming(found.name):
                if key[0] == "set":
                    self.made[key] = self._set(found)
                elif found.curvature == "affine" and found.entries:
                    self._affine(found)
                else:
                    self.made[key] = self._function(found)
            self._done.add(key)

    def _affine(self, found: Prototype) -> None:
        """Its value is written out at each call: a graph would bound it on one side only."""
        if found.entries.keys() != {"value"}:
            raise ModelError("an affine function is given by its value alone")
        body = found.entries["value"]
        by_entry = self._goes_by_entry(found, body)
        interpreter = self.interpreter(found.item.source).within(
            {}, entrywise=found.is_scalar and not by_entry
        )

        def once(inputs: list[Expression]) -> Expression:
            return expression(interpreter.within(found.bind(inputs)).array(body))

        def value(*args: Any) -> Expression:
            inputs = [*map(expression, args)]
            shape = np.broadcast_shapes(*(arg.shape for arg in inputs)) if by_entry else ()
            if shape:
                result = arrays.stack([*map(once, entries_of(inputs))]).reshape(shape, order="C")
            else:
                result = once(inputs)
            if all(arg.is_affine() for arg in inputs) and not result.is_affine():
                raise ModelError(f"{found.name} is declared affine, but its value is not")
            return result

        self.functions[str(found.name)] = partial(_with_parameters_last, value, found)

    def _unique(self, found: Prototype) -> str:
        """A file may define its own `abs`, but a certificate must be able to tell the two apart."""
        name, built_in = str(found.name), default_rules()
        while (
            name in built_in.operators
            or name in built_in.names
            or any(m.name == name for m in self.made.values())
        ):
            name += "'"
        return name

    def _calculation(self, found: Prototype, key: str) -> Function | None:
        if key not in found.entries:
            return None
        by_entry = self._goes_by_entry(found, found.entries[key])
        interpreter = self.interpreter(found.item.source).within(
            {}, numerical=True, entrywise=found.is_scalar and not by_entry
        )

        def once(*inputs: Array) -> Any:
            return interpreter.within(found.bind(inputs)).value(found.entries[key])

        def calculate(*values: Any) -> Any:
            inputs = [np.asarray(value, dtype=float) for value in values]
            result = calculated_by_entry(once, inputs) if by_entry else once(*inputs)
            width = len(found.varying) if found.is_scalar else inputs[0].size
            paired = key == "oracle" and isinstance(result, tuple) and len(result) == 2
            parts = zip(result, (1, 0), strict=True) if paired else [(result, _ORDERS[key])]
            if (key == "oracle") != paired or not all(
                _fits(part, (width,) * order, found.is_scalar) for part, order in parts
            ):
                raise found.item.source.error(
                    found.entries[key], f"this has the wrong shape for the {key} of {found.name}"
                )
            return result

        return calculate

    def _point(self, found: Prototype, key: str) -> Any:
        interpreter = self.interpreter(found.item.source).within({}, numerical=True)
        point = interpreter.array(found.entries[key]) if key in found.entries else 0.0
        due = [len(found.varying)] if found.is_scalar else found.sizes(found.varying[0])
        if np.ndim(point) and [*np.shape(point)] != due:
            raise found.item.source.error(
                found.entries[key], "give one number, or one for each entry of the arguments"
            )
        return point

    def _constraints(
        self, found: Prototype, block: Node, values: dict[str, Any]
    ) -> list[Constraint]:
        if not self._goes_by_entry(found, block):
            return self._block(found, block, values, found.is_scalar)
        each = (dict(zip(values, e, strict=True)) for e in entries_of([*values.values()]))
        return [c for scalars in each for c in self._block(found, block, scalars, False)]

    def _block(
        self, found: Prototype, block: Node, values: dict[str, Any], entrywise: bool
    ) -> list[Constraint]:
        source = found.item.source
        interpreter = self.interpreter(source).within(values, entrywise=entrywise)
        shape = np.broadcast_shapes(*(v.shape for v in values.values())) if entrywise else ()
        own = [
            declared(source, r, values)
            for s in block.children
            if kind(s) == "variables"
            for r in s.children
        ]
        for symbol in own:
            if symbol.is_whole:
                raise source.error(symbol.name, "an implementation cannot have integer variables")
            is_symmetric = "symmetric" in symbol.attributes(interpreter)
            values[str(symbol.name)] = Variable(
                shape + symbol.shape(interpreter), symmetric=is_symmetric
            )
        statements = [s for s in block.children if kind(s) != "variables"]
        return [
            c
            for part in (
                *(s.bounds(interpreter) for s in own),
                *map(interpreter.statement, statements),
            )
            for c in part
        ]

    def _requires(self, found: Prototype) -> Callable[..., list[Constraint]] | None:
        def requires(*parameters: Expression) -> list[Constraint]:
            interpreter = self.interpreter(found.item.source).within(
                dict(zip(found.parameters, parameters, strict=True))
            )
            return [
                c for condition in found.preconditions for c in interpreter.constraints(condition)
            ]

        return requires if found.preconditions and found.parameters else None

    def _function(self, found: Prototype) -> Atom:
        sizes = [*map(found.sizes, found.ordered)]
        reduces = len(found.varying) == 1 and sizes[0] == [None] and not any(sizes[1:])
        how = "entrywise" if found.is_scalar else "reduction" if reduces else "whole"
        value = self._calculation(found, "value")
        if found.entries and not (value and found.curvature):
            raise ModelError(
                f"{found.name} has an implementation, so it needs a value and a curvature"
            )
        atom = Atom(
            self._unique(found),
            found.signature,
            partial(_value, value, how),
            found.curvature,
            kind=how,
            parameters=len(found.parameters),
            shape=partial(_shape, found) if how == "whole" and found.entries else None,
            range=(found.range[0], found.range[1]),
            requires=self._requires(found),
            sample=partial(_sample, found) if how == "whole" else None,
            **_monotonicity(found),
        )
        defined_where_finite(atom)
        atom.admitted = (
            not found.entries
        )  # a bare declaration has nothing to test, and is never solved
        if found.curvature == "concave":
            due, other = "hypograph", "epigraph"
        else:
            due, other = "epigraph", "hypograph"
        if other in found.entries:
            raise ModelError(f"a {found.curvature} function has no {other}; give its {due}")
        if due in found.entries:
            atom.graph()(partial(self._graph, found, found.entries[due], how))
        slopes = (
            self._calculation(found, key) for key in ("gradient", "subgradient", "supergradient")
        )
        if value and (slope := next(filter(None, slopes), None)):
            implement_simply(
                atom,
                value,
                slope,
                self._calculation(found, "Hessian"),
                self._point(found, "domain_point"),
            )
        self.functions[str(found.name)] = partial(_with_parameters_last, atom, found)
        return atom

    def _graph(self, found: Prototype, block: Node, how: str, *inputs: Any) -> Body:
        if how == "reduction":
            bodies = [self._graph(found, block, "whole", row, *inputs[1:]) for row in inputs[0]]
            return arrays.hstack([t for t, _ in bodies]), [
                c for _, constraints in bodies for c in constraints
            ]
        t = Variable(inputs[0].shape if how == "entrywise" else ())
        return t, self._constraints(found, block, {**found.bind(inputs), str(found.name): t})

    def _set(self, found: Prototype) -> SetAtom:
        name, count, entries = self._unique(found), len(found.parameters), found.entries
        indicator, convex = self._calculation(found, "indicator"), found.curvature == "convex"

        def is_member(*values: Array) -> Array:
            assert indicator is not None
            return indicator(*values) == 0

        def constraints(*inputs: Expression) -> list[Constraint]:
            with found.item.source.blaming(found.name):
                found.check_shapes(inputs)
            return self._constraints(found, entries["constraints"], found.bind(inputs))

        if "constraints" in entries or not (convex and indicator):
            made = SetAtom(
                name,
                found.signature,
                count,
                convex,
                constraints if "constraints" in entries else None,
                is_member if indicator else None,
                self._requires(found),
            )
        else:
            is_member.__signature__ = found.signature  # type: ignore[attr-defined]
            made = simple_set(
                interior_point=self._point(found, "interior_point"),
                oracle=self._calculation(found, "oracle"),
                barrier=self._barrier(found),
                kind="vector" if any(map(found.rank, found.varying)) else "entrywise",
                parameters=count,
                requires=self._requires(found),
                name=name,
            )(is_member)
        self.sets[str(found.name)] = made
        return made

    def _barrier(self, found: Prototype) -> Atom | None:
        if "barrier" not in found.entries:
            return None
        call = found.entries["barrier"]
        name, *group = map(bare, call.children if kind(call) == "product" else [call])
        atom = self.made.get(("function", str(name)))
        arguments = [
            str(bare(argument)) for part in group for argument in getattr(part, "children", [])
        ]
        if not isinstance(atom, Atom) or (group and arguments != found.ordered):
            raise found.item.source.error(
                call, "a barrier is a declared function of the set's own arguments"
            )
        return atom


def _of_all(name: str, *args: Any) -> Expression:
    """A built-in function that is declared variadic. Entropies add, as in the paper's Figure 2."""
    result = expression(FUNCTIONS[name](*args))
    if result.ndim and name != "entropy":
        raise ModelError(f"the built-in {name} is not variadic")
    return arrays.sum(result) if result.ndim else result


def _with_parameters_last(function: Function, found: Prototype, *args: Any) -> Expression:
    if "..." in found.names:
        at, after = (
            found.names.index("..."),
            len(args) - (len(found.names) - found.names.index("...") - 1),
        )
        args = (*args[:at], arrays.concatenate(args[at:after], axis=None), *args[after:])
    if len(args) != len(found.names):
        raise ModelError(f"{found.name} takes {len(found.names)} argument(s), not {len(args)}")
    given = dict(zip(found.names, args, strict=True))
    ordered = [given[name] for name in found.ordered]
    if found.entries or found.name not in FUNCTIONS or found.name in LATER_FUNCTIONS:
        found.check_shapes(ordered)
    return expression(function(*ordered))


def _shape(found: Prototype, *shapes: tuple[int, ...]) -> tuple[int, ...]:
    """A function gives a scalar, and claims nothing at sizes other than those that it states."""
    for name, shape in zip(found.ordered, shapes, strict=True):
        if any(due and due != n for due, n in zip(found.sizes(name), shape, strict=False)):
            raise ModelError(f"{found.name} is not declared for {name} of shape {shape}")
    return ()


def _sample(found: Prototype, rng: np.random.Generator) -> list[Array]:
    """Arguments for an audit; often positive, as many domains are."""
    positive, drawn = rng.random() < 0.5, []
    for name in found.ordered:
        entries = rng.normal(size=[size or 3 for size in found.sizes(name)])
        if name in found.parameters:
            drawn.append(np.abs(entries) + 1)
        else:
            drawn.append(np.abs(entries) if positive else entries)
    return drawn


def _fits(result: Any, shape: tuple[int, ...], entrywise: bool) -> bool:
    """Entry by entry, tuples give the shape, and an array stands for one number."""
    if entrywise and shape in ((), (1,), (1, 1)):
        return not isinstance(result, tuple)
    if not isinstance(result, tuple):
        return not entrywise and np.size(result) == math.prod(shape)
    return (len(result),) == shape[:1] and all(_fits(r, shape[1:], entrywise) for r in result)


def _value(calculate: Function | None, how: str, *values: Array) -> Array:
    if how == "reduction":
        return np.array(
            [_value(calculate, "whole", row, *values[1:]) for row in values[0]], dtype=float
        )
    found = calculate(*values) if calculate else np.nan
    return (
        found
        if how == "whole"
        else np.broadcast_to(found, np.broadcast_shapes(*map(np.shape, values)))
    )


def _monotonicity(found: Prototype) -> dict[str, Any]:
    turns: dict[str, dict[str, float]] = {"increasing": {}, "decreasing": {}}
    for name, rises, region, turn in found.monotonicity:
        # Lemma 3: a convex function rises above a point and falls below one, a concave one the reverse.
        due = "above" if rises != (found.curvature == "concave") else "below"
        if region not in (None, due) and found.curvature != "affine":
            raise ModelError(
                f"a {found.curvature} function can be so monotone only {due} some point"
            )
        everywhere = -np.inf if due == "above" else np.inf
        if name not in found.parameters:
            turns["increasing" if rises else "decreasing"][found.label(name)] = (
                turn if region == due else everywhere
            )
    return turns


def items_in(source: str) -> list[Atom | SetAtom]:
    """The atoms and sets of declarations that a certificate carries."""
    return list(Declarations(parse(Source("the certificate", source))).made.values())
