"""What NumPy and SciPy can tell of a model as it is written."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ..formulas import Fault

SAMPLES = 500
ROUNDING = 1e-9  # the relative error that the oracle's own points may have in an equality
FEASIBLE = 1e-5  # the relative excess that an answer may have
OPTIMAL = 1e-4  # the relative error that a value may have


def _typical(values):
    sizes = np.sort(np.where(np.isfinite(values), abs(values), np.inf), axis=0)
    middle = np.isfinite(sizes).sum(axis=0, keepdims=True) // 2
    median = np.take_along_axis(sizes, middle, axis=0)[0]
    return np.where(np.isfinite(median) & (median > 0), median, 1)


class Oracle:
    def __init__(self, model, seed):
        self.model, self.rng = model, np.random.default_rng([seed, 2])
        points = model.sample(self.rng, SAMPLES)
        view = model.view(points)
        self.row_sizes, self.start = _typical(view.size), points[0]
        self.feasible, self.costs = self._feasible_among(points)
        self.cost_size = float(_typical(self.costs if len(self.costs) else view.cost))

    def _measure(self, points, exactly=False):
        """The costs, and the worst relative excesses, which are infinite outside a domain."""
        view = self.model.view(points)
        excess = np.where(view.is_equality, abs(view.excess), view.excess)
        if exactly:  # the least excess may carry a point across a pole
            excess = np.where(~view.is_equality & (excess > 0), np.inf, excess)
        worst = np.max(excess / (self.row_sizes + view.size), axis=1, initial=0)
        return view.cost, np.where(np.isfinite(view.cost + worst), worst, np.inf)

    def _feasible_among(self, points):
        costs, excess = self._measure(points, exactly=True)
        return points[excess <= ROUNDING], costs[excess <= ROUNDING]

    def show(self, point):
        values = self.model.values(point[None])
        return ", ".join(f"{name}={value[0].tolist()}" for name, value in values.items())

    def slack(self, cost):
        return OPTIMAL * (abs(cost) + 0.1 * self.cost_size)

    def _descend(self, start):
        """The points that SLSQP visits, with the integers fixed."""
        free, visited = self.model.is_free, [start]
        steps = 1e-7 * np.eye(len(start))[free]

        @lru_cache(maxsize=1)
        def at(key):
            point = start.copy()
            point[free] = key
            visited.append(point)
            view = self.model.view(np.vstack([point, point + steps, point - steps]))
            table = np.column_stack([view.cost / self.cost_size, view.excess / self.row_sizes])
            slopes = np.subtract(*np.split(table[1:], 2)).T / 2e-7
            return np.nan_to_num(table[0], nan=1e3, posinf=1e3), np.nan_to_num(slopes)

        def part(rows, sign):
            return {
                "fun": lambda z: sign * at(tuple(z))[0][rows],
                "jac": lambda z: sign * at(tuple(z))[1][rows],
            }

        equal = self.model.view(start[None]).is_equality
        kinds = {"eq": 1 + np.flatnonzero(equal), "ineq": 1 + np.flatnonzero(~equal)}
        constraints = [{"type": k, **part(rows, -1)} for k, rows in kinds.items() if len(rows)]
        if free.any():
            options = {"maxiter": 40, "ftol": 1e-10}
            minimize(
                x0=start[free],
                method="SLSQP",
                constraints=constraints,
                options=options,
                **part(0, 1),
            )
        ends = np.array(visited[-3:])  # these lie on the boundary, so pull them inside
        inside = np.vstack([start, self.feasible[:3]])
        pulls = [ends + share * (p - ends) * free for p in inside for share in (1e-9, 1e-7, 1e-5)]
        return np.vstack([visited, *pulls])

    def _best(self, *groups):
        points, costs = self._feasible_among(np.vstack([self.start, *groups]))
        return (costs.min(), points[costs.argmin()]) if len(costs) else (np.inf, None)

    def optimum(self):
        """The least cost found without sight of the answer, and its point."""
        ordered = self.feasible[np.argsort(self.costs)]
        firsts = np.unique(ordered[:, ~self.model.is_free], axis=0, return_index=True)[1]
        starts = ordered[np.sort(firsts)[:4]] if len(ordered) else [self.start]
        return self._best(self.feasible, *map(self._descend, starts))

    def best_near(self, point):
        radii = 10 ** self.rng.uniform(-4, 0, (SAMPLES, 1))
        moves = radii * self.rng.normal(size=(SAMPLES, len(point))) * self.model.is_free
        return self._best(self.model.onto_equalities(point + moves))

    def check_point(self, point, cost):
        """An answer may lie on the edge of an open domain, so points a hair inside count too."""
        inward = (self.feasible[:8] - point) * self.model.is_free
        nearby = [point + share * inward for share in (1e-12, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5)]
        costs, excess = self._measure(np.vstack([point, *nearby]))
        if not np.any(excess <= FEASIBLE):
            raise Fault("INFEASIBLE POINT", f"by {excess.min():.2g} at {self.show(point)}")
        if not np.any((excess <= FEASIBLE) & (abs(costs - cost) <= self.slack(cost))):
            raise Fault("VALUE", f"the cost is {costs[0]}, not {cost}, at {self.show(point)}")

    def _chords(self, points):
        """Ends and middles of long and short ones, some along one coordinate."""
        count = 3 * SAMPLES
        a, b = points[self.rng.integers(len(points), size=(2, count))]
        n = a.shape[1]
        moved = np.eye(n)[self.rng.integers(n, size=count)]
        moved[::2] = 1
        length = np.minimum(1, 10 ** self.rng.uniform(-3, 1.5, (count, 1)))
        step = (b - a) * moved * length * self.model.is_free
        return np.array([a, a + step, a + step / 2])

    def broken_chord(self, is_quasi=False, in_logarithms=False):
        """Words for two feasible points whose middle is infeasible or too costly, if any."""
        if len(self.feasible) < 2:
            return None
        forth, back = (np.log, np.exp) if in_logarithms else (np.array, np.array)
        a, b, between = back(self._chords(forth(self.feasible)))
        (at_a, _), (middle, excess) = self._measure(a), self._measure(between)
        at_b, outside = self._measure(b, exactly=True)
        chord = np.maximum(at_a, at_b) if is_quasi else (at_a + at_b) / 2
        above = middle - chord > 10 * ROUNDING * (abs(at_a) + abs(at_b) + self.cost_size)
        # A pole's own neighbourhood is all rounding.
        usable = (outside <= ROUNDING) & (abs(at_a) + abs(at_b) < 1e5 * self.cost_size)
        for i in np.flatnonzero(usable & (above | (excess > 100 * ROUNDING)))[:1]:
            return f"between {self.show(a[i])} and {self.show(b[i])}"
        return None
