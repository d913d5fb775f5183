"""A quasiconvex problem as a family of convex ones: its feasible set, and one for each level.

A level bounds the *cost*: the objective, or its negative if that is maximised.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...rules.conditions import is_assertion
from ...rules.declaring.cones import SEMIDEFINITE
from ...rules.ranges.domains import domains_in
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values, value_of
from ...terms.expressions.leaves import Parameter, Variable
from ...terms.printing.text import show
from ...terms.table import Array
from ...terms.term import VARIABLE, Term, apply, data, make, substitute, symbols, walk
from ..changes.complex_parts import ComplexParts
from ..format.model import Model, Reading
from .epigraph import Epigraph
from .factors import factors_of, holds_quasi, product
from .monotone import INF
from .signs import Signs, signed
from .sublevel import FAR, Goal, Numbers, Sublevel, as_data

RULE = "level-sets"
_INEQUALITIES = (ops.LE, ops.LT, ops.GE, ops.GT)
_NEVER = make(ops.LE, (ops.ZERO, data(-1.0)))


@dataclass(frozen=True)
class Level:
    """Minimise a margin in [-1, 0] by which the rows hold. Whatever the `weights` of the margin in
    the rows, this is infeasible only if no point reaches the level."""

    model: Model
    rows: list[Term]
    weights: list[Term]
    fixed: Values  # the variable that stands for the level, if there is one
    signs: tuple[int, ...]  # of each level that multiplies a curved term, and 0 for the others

    def opposes(self, other: "Level") -> bool:
        """Whether a curved term has changed sides, so that at most one of the two is convex."""
        pairs = zip(self.signs, other.signs, strict=True)
        return len(self.signs) == len(other.signs) and any(a * b < 0 for a, b in pairs)


class Family:
    """For the parameters' current values. Levels of one form give the same `Model`, whose own
    parameters have the values for the level that was asked for last."""

    def __init__(self, written: Model) -> None:
        step = ComplexParts.required(written)
        real = ComplexParts(step, written).after if step else written
        self.assertions = [c for c in real.constraints if is_assertion(c)]
        valued = real.with_values()
        self.positions = [at for at, c in enumerate(real.constraints) if not is_assertion(c)]
        self.model = Model(valued.objective, tuple(valued.constraints[at] for at in self.positions))
        self.reading = Reading.of(self.model)
        self.signs = Signs(self.reading)
        self.sense = -1 if real.rule == "T2" else 1
        self.margin = Variable(name="margin", bounds=[-1, 0]).term
        self._parameters: dict[tuple[object, ...], Parameter] = {}
        self._of_objective = self._objective_below(INF, as_data)
        self.epigraph, self._way = self._find_epigraph()

    @property
    def has_levels(self) -> bool:
        """If not, only constraints are quasiconvex, and `base` keeps the objective."""
        return self._of_objective.is_quasi or self.epigraph is not None

    @property
    def applies(self) -> bool:
        pairs = zip(self.model.constraints, self.translations, strict=True)
        return self.has_levels or any(new != [old] for old, new in pairs)

    @cached_property
    def translations(self) -> list[list[Term]]:
        """What states each constraint in `base`, which has the first of them all."""
        return [[] if self._holds_level(c) else self._translated(c) for c in self.model.constraints]

    @cached_property
    def _common(self) -> list[Term]:
        stated = [new for translation in self.translations for new in translation]
        if not self.has_levels:
            return stated
        statements = [self.model.roots[0], *filter(self._holds_level, self.model.constraints)]
        domains = [c for _, c in domains_in(statements) if c.linear and not self._holds_level(c)]
        domains += [new for c in self._of_objective.domains for new in self._translated(c)]
        return stated + [c for c in dict.fromkeys(domains) if not self._holds_level(c)]

    @cached_property
    def base(self) -> Model:
        """Every feasible point of the problem is one of this."""
        if not self.has_levels:
            return Model(self.model.objective, tuple(self._common))
        found, _ = self._sublevel(INF, as_data, False)
        return Model(None, (*self._common, *self._stated(found)))

    @property
    def fault_in_rays(self) -> str | None:
        """Why `base` may be unbounded where the problem is not: it has cleared a divisor, and so
        has points at which that is zero."""
        pairs = zip(self.model.constraints, self.translations, strict=True)
        restated = [old for old, new in pairs if new != [old]]
        if self.has_levels:
            restated.append(self.model.roots[0])
        stated = set(self.base.constraints)
        for _, domain in domains_in(restated):
            divisor = domain.args[0]
            if domain.op is not ops.NE or self.signs.ranges.shows("nonzero", divisor):
                continue
            if stated.isdisjoint(make(ops.GT, (signed(s, divisor), ops.ZERO)) for s in (1, -1)):
                return f"{show(divisor, 80)} may be zero in the direction in which the objective is unbounded"
        return None

    @property
    def base_infinity(self) -> float:
        """The value of `base` if it is infeasible."""
        return -INF if self.base.rule == "T2" else INF

    @property
    def last_reach(self) -> Values:
        """The value that `base` gives to the variable that stands for the level."""
        return self._sublevel(INF, as_data, False)[1]

    def at(self, level: float, is_probe: bool = False) -> Level | None:
        """None if the ranges of the functions put the level out of reach."""
        signs: list[int] = []

        def numbers(values: Array, sign: int) -> Term:
            parameter = self._parameter("level", len(signs), np.shape(values), sign)
            signs.append(sign)
            parameter.value = values
            return parameter.term

        found, fixed = self._sublevel(level, numbers, is_probe)
        if found.is_empty:
            return None
        weights, loosened = [], []
        for position, row in enumerate(found.rows):
            weights.append(self._parameter("weight", position, row.shape, 1).term)
            loosened.append(_loosened(row, apply(ops.MUL, (weights[-1], self.margin))))
        domains = [new for c in found.domains for new in self._translated(c)]
        constraints = (*self._common, *dict.fromkeys(domains), *loosened)
        model = Model(make(ops.MINIMIZE, (self.margin,)), constraints)
        return Level(model, found.rows, weights, fixed, () if self.epigraph else tuple(signs))

    def probes(self) -> list[Level | None]:
        """Between them, the lowest and the highest level show every form of row."""
        return [self.at(level, is_probe=True) for level in (-FAR, FAR)]

    @cached_property
    def ratio(self) -> tuple[Term, Term] | None:
        """The numerator and the nonnegative, affine denominator, if the cost is just that."""
        if self.model.objective is None or self.epigraph:
            return None
        above, below = factors_of(self.model.objective.args[0])
        bottom = product(below)
        if not (below and bottom.linear and (sign := self.signs.of(bottom))):
            return None
        return signed(self.sense * sign, product(above)), signed(sign, bottom)

    def runaway(self, point: Values) -> Model | None:
        """If this is unbounded, so is the ratio: its numerator runs away, and its denominator not."""
        if self.ratio is None:
            return None
        top, bottom = self.ratio
        ceiling = data(2.0 ** (np.frexp(value_of(bottom, point))[1] + 1))
        limited = make(ops.LE, (bottom, ceiling))
        return Model(make(ops.MINIMIZE, (top,)), (*self.base.constraints, limited))

    def _parameter(self, name: str, position: int, shape: tuple[int, ...], sign: int) -> Parameter:
        key = name, position, shape, sign
        if key not in self._parameters:
            signs = {"nonneg": sign > 0, "nonpos": sign < 0}
            self._parameters[key] = Parameter(shape, f"{name}{position or ''}", **signs)
        return self._parameters[key]

    def _objective_below(self, level: float, numbers: Numbers, is_probe: bool = False) -> Sublevel:
        found = Sublevel(self.signs, numbers, is_probe)
        if self.model.objective is not None:
            found.require(Goal(self.model.objective.args[0], self.sense, np.array(level)))
        return found

    def _stated(self, found: Sublevel) -> list[Term]:
        domains = [new for c in found.domains for new in self._translated(c)]
        return [_NEVER] if found.is_empty else [*found.rows, *domains]

    def _translated(self, constraint: Term) -> list[Term]:
        if constraint.linear or constraint.op not in (*_INEQUALITIES, ops.EQ):
            return [constraint]
        found = Sublevel(self.signs, as_data)
        for goal in _goals(constraint):
            found.require(goal)
        if not found.is_quasi:
            return [constraint]
        # A call that no row holds any more must leave its domain behind.
        standing = set(walk(found.rows))
        for call, _ in domains_in([constraint]):
            if call not in standing:
                found.keep_domain(call)
        return list(dict.fromkeys(self._stated(found)))

    # An objective that is one variable, which stands for the level in the constraints.

    def _holds_level(self, constraint: Term) -> bool:
        return self.epigraph is not None and self.epigraph.occurs_in(constraint)

    def _find_epigraph(self) -> tuple[Epigraph | None, int]:
        reached = [] if self._of_objective.is_quasi else self._of_objective.reached
        if len(reached) != 1 or reached[0].term.op is not VARIABLE or reached[0].term.size != 1:
            return None, 0
        epigraph, way = Epigraph(reached[0].term, self.signs), reached[0].sign
        holding = [c for c in self.model.constraints if epigraph.occurs_in(c)]
        mixed = [c for c in holding if not (c.linear and epigraph.is_alone_in(c))]
        if any(c.op not in _INEQUALITIES for c in holding if c not in mixed):
            return None, 0
        if any(map(epigraph.is_alone_in, mixed)):  # a level would leave it nothing to constrain
            return None, 0
        is_needed = any(holds_quasi(c) and self._translated(c) == [c] for c in mixed)
        if is_needed and all(epigraph.loosening(c) == way for c in mixed):
            return epigraph, way
        return None, 0

    def _sublevel(self, level: float, numbers: Numbers, is_probe: bool) -> tuple[Sublevel, Values]:
        if self.epigraph is None:
            return self._objective_below(level, numbers, is_probe), {}
        variable, found = self.epigraph.variable, Sublevel(self.signs, numbers, is_probe)
        reach = self._reach(variable, level, is_probe)
        found.is_empty = reach is None
        if reach is None or np.isinf(reach):
            return found, {}
        fixed = {variable: np.full(variable.shape, reach)}
        for constraint in filter(self._holds_level, self.model.constraints):
            if constraint.linear and self.epigraph.is_alone_in(constraint):
                continue
            values = {piece: value_of(piece, fixed) for piece in self.epigraph.pieces(constraint)}
            if not all(np.isfinite(value).all() for value in values.values()):
                continue  # at a pole, the constraint is left out
            if constraint.op in _INEQUALITIES and not values.keys().isdisjoint(constraint.args):
                (plain,) = substitute([constraint], {p: as_data(v, 0) for p, v in values.items()})
                if len(symbols([constraint])) > 1 and (goals := _goals(plain)):
                    other = next(side for side in constraint.args if side not in values)
                    if not self.epigraph.occurs_in(other):
                        found.require(goals[0])
                        continue
            new = {piece: numbers(value, _sign_of(value)) for piece, value in values.items()}
            found.rows += substitute([constraint], new)
        return found, fixed

    def _reach(self, variable: Term, level: float, is_probe: bool) -> float | None:
        """The loosest value that the level and the variable's bounds allow it."""
        of_objective = self._objective_below(level, as_data, is_probe)
        bounds = self.signs.ranges.interval(signed(self._way, variable))
        lower, upper = float(np.min(bounds.lower)), float(np.max(bounds.upper))
        reach = min(float(np.min(of_objective.reached[0].level)), upper)
        if is_probe:  # any value of the right sign will do, short of a bound where a pole may be
            room = [min((abs(end) or 1) / 10, (upper - lower) / 4, FAR) for end in (lower, upper)]
            reach = float(np.clip(np.sign(reach), lower + room[0], upper - room[1]))
        elif np.any(variable.attr.integer):
            reach = float(np.floor(reach))
        return None if of_objective.is_empty or reach < lower else self._way * reach


def _sign_of(value: Array) -> int:
    return 1 if np.all(value >= 0) else -1 if np.all(value <= 0) else 0


def _goals(comparison: Term) -> list[Goal]:
    """None unless one side is constant."""
    small, large = comparison.args[::-1] if comparison.op in (ops.GE, ops.GT) else comparison.args
    if small.fixed == large.fixed:
        return []
    term, sign, bound = (small, 1, large) if large.fixed else (large, -1, small)
    level = np.broadcast_to(sign * value_of(bound), comparison.shape)
    goal = Goal(term, sign, level, comparison.op in (ops.LT, ops.GT))
    return [goal, Goal(term, -sign, -level)] if comparison.op is ops.EQ else [goal]


def _loosened(row: Term, margin: Term) -> Term:
    if row.op is SEMIDEFINITE:
        shift = apply(ops.MUL, (margin, data(np.eye(row.args[0].shape[-1]))))
        return make(SEMIDEFINITE, (apply(ops.ADD, (row.args[0], shift)),))
    small, large = row.args[::-1] if row.op in (ops.GE, ops.GT) else row.args
    return make(
        ops.LT if row.op in (ops.LT, ops.GT) else ops.LE, (small, apply(ops.ADD, (large, margin)))
    )
