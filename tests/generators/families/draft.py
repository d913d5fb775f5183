"""What a family writes its models with. Each `vary` is a place where a near miss may differ."""

import numpy as np

from .model import Model, Unknown

CONVEX, CONCAVE = 1, -1


def rounded(value, digits=3):
    """To significant digits, as data is printed."""
    if np.iscomplexobj(value):
        return rounded(np.real(value), digits) + 1j * rounded(np.imag(value), digits)
    entries = [float(f"{entry:.{digits}g}") for entry in np.ravel(value)]
    return np.reshape(entries, np.shape(value)) if np.ndim(value) else entries[0]


class Draft:
    def __init__(self, seed, mutated=None):
        self.rng, self._mutations = np.random.default_rng([seed, 1]), np.random.default_rng(seed)
        self.model, self.places, self._mutated = Model(), 0, mutated
        self._takes_parameters = self.rng.random() < 0.08

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def vary(self, right, *wrong):
        self.places += 1
        if self.places - 1 != self._mutated:
            return right
        return wrong[self._mutations.integers(len(wrong))]

    def unit(self):
        return self.pick(1.0, 1.0, 1.0, 1.0, 1e-3, 0.02, 30.0, 1e3, 2e4)

    def margin(self):
        """By how much a near miss misses."""
        return self.pick(0.3, 0.1, 0.03, 0.01, 1e-3)

    def number(self, low=0.5, high=2.0, unit=1.0):
        return rounded(unit * self.rng.uniform(low, high))

    def data(self, value, digits=3):
        """The name of new data."""
        name = f"k{len(self.model.data)}"
        self.model.data[name] = np.array(rounded(value, digits))
        if self._takes_parameters and self.rng.random() < 0.4 and not np.iscomplexobj(value):
            self.model.parameters.add(name)
        return name

    def weights(self, shape, unit=1.0):
        """Positive data; a near miss has a negative entry."""
        values = self.rng.uniform(0.4, 2, shape)
        values.flat[0] *= self.vary(1, -1, -0.05)
        return self.data(unit * values)

    def positive_data(self, shape, unit=1.0):
        return self.data(unit * self.rng.uniform(0.4, 2, shape))

    def normal(self, shape, unit=1.0):
        return self.data(unit * self.rng.normal(size=shape))

    def complex_normal(self, shape, unit=1.0):
        return self.data(unit * (self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)))

    def identity(self, n, unit=1.0):
        return self.data(unit * np.eye(n))

    def with_spectrum(self, eigenvalues):
        frame = np.linalg.qr(self.rng.normal(size=(len(eigenvalues),) * 2))[0]
        matrix = frame * eigenvalues @ frame.T
        return self.data((matrix + matrix.T) / 2, digits=6)

    def definite_data(self, n, unit=1.0):
        eigenvalues = self.rng.uniform(0.4, 2, n)
        eigenvalues[0] *= self.vary(1, -1, -self.margin())
        return self.with_spectrum(unit * eigenvalues)

    def variable(self, name, shape, low, high, **attributes):
        self.model.unknowns[name] = Unknown(shape, low, high, attributes)

    def box(self, name, shape, low, high):
        low, high = rounded(low, 6), rounded(high, 6)
        if self.rng.random() < 0.2:
            self.variable(name, shape, low, high, bounds=[low, high])
        else:
            self.variable(name, shape, low, high)
            self.require(f"{name} >= {low}", f"{name} <= {high}")

    def positive(self, name, shape, unit=1.0, spellings=("pos", "nonneg", "bound")):
        """Up to three units; a near miss may be negative."""
        spelling = self.pick(*spellings)
        low = self.vary(0.1, -3, -self.margin())
        if spelling == "bound" or low < 0:
            self.box(name, shape, low * unit, 3 * unit)
        else:
            self.variable(name, shape, 0.02 * unit, rounded(3 * unit), **{spelling: True})
            self.require(f"{name} <= {rounded(3 * unit)}")

    def simplex(self, name, shape, axis=None):
        self.variable(name, shape, 0.05, 1, **{self.pick("pos", "nonneg"): True})
        self.require(f"sum({name}, axis={axis}) == 1")

    def definite(self, name, n, unit=1.0):
        """A near miss may be indefinite or unsymmetric, or have only positive entries."""
        spelling = self.pick("attribute", "order", "floor")
        spelling = self.vary(spelling, "indefinite", "nearly", "unsymmetric", "entries", "diagonal")
        floor = {"floor": 0.2, "indefinite": -3, "nearly": -self.margin()}.get(spelling, 0) * unit
        if spelling == "attribute":
            self.variable(name, (n, n), 0.02 * unit, 3 * unit, PSD=True)
        elif spelling == "unsymmetric":
            self.box(name, (n, n), -2 * unit, 2 * unit)
            self.require(f"{name} + {name}.T >> {self.identity(n, 0.2 * unit)}")
            return
        elif spelling in ("entries", "diagonal"):
            self.variable(name, (n, n), -unit, 3 * unit, symmetric=True)
            part = name if spelling == "entries" else f"diag({name})"
            self.require(f"{part} >= {rounded(0.1 * unit)}")
        else:
            self.variable(name, (n, n), floor or 0.02 * unit, 3 * unit, symmetric=True)
            self.require(f"{name} >> {self.identity(n, floor) if floor else 0}")
        self.require(f"{name} << {self.identity(n, 3 * unit)}")

    def require(self, *constraints):
        self.model.constraints += constraints

    def _inner_point(self, text):
        """A feasible point at which the text has a middling value."""
        points = self.model.sample(self.rng, 120)
        points = (3 * points + points[::-1]) / 4 if self.model.is_free.all() else points
        view, values = self.model.view(points), self.model.evaluate(text, points)
        values = values.reshape(len(points), -1).max(1)
        holds = np.all(view.excess <= 1e-9 * view.size, axis=1)
        usable = np.flatnonzero(holds & np.isfinite(values))
        if not len(usable):
            return points[:1]
        ordered = usable[np.argsort(values[usable])]
        return points[ordered[int(len(ordered) * self.rng.uniform(0.25, 0.75))]][None]

    def level(self, text, curvature=CONVEX):
        """A bound that some feasible points meet."""
        values = curvature * self.model.evaluate(text, self._inner_point(text))
        worst = np.nan_to_num(values.max(), nan=1, posinf=1, neginf=-1)
        return rounded(curvature * (worst + 1e-3 * abs(worst)), 4)

    def linear(self, slopes=None):
        """An affine function with these slopes in the coordinates, or with random ones."""
        slopes = self.rng.normal(size=len(self.model.is_free)) if slopes is None else slopes
        terms = []
        for name, part in self.model.split(slopes).items():
            unknown = self.model.unknowns[name]
            price = self.data((part @ unknown.dual).conj().reshape(unknown.shape))
            forms = [f"{price} * {name}", f"{price} @ {name}", f"sum(multiply({price}, {name}))"]
            term = forms[len(unknown.shape)]
            terms.append(f"real({term})" if unknown.is_complex else term)
        return " + ".join(terms)

    def optimise(self, text, curvature=CONVEX):
        self.model.objective, self.model.sense = text, self.vary(curvature, -curvature)

    def bound(self, text, curvature=CONVEX):
        relation = "<=" if self.vary(curvature, -curvature) == CONVEX else ">="
        self.require(f"{text} {relation} {self.level(text, curvature)}")

    def use(self, text, curvature=CONVEX):
        """As a constraint, or as an objective that is tilted to have its optimum inside."""
        if self.rng.random() < 0.3:
            self.bound(text, curvature)
            self.model.objective = self.linear()
            return
        point = self._inner_point(text)
        steps = 1e-6 * np.eye(point.shape[1])
        ahead, behind = (self.model.evaluate(text, point + s).ravel() for s in (steps, -steps))
        slopes = np.nan_to_num((behind - ahead) / 2e-6, posinf=1, neginf=-1)
        self.optimise(f"{text} + {self.linear(slopes)}", curvature)

    def use_untilted(self, text, curvature=CONVEX):
        """For a function that is only quasiconvex: adding to it is a near miss."""
        if self.rng.random() < 0.2:
            self.bound(text, curvature)
            self.model.objective = self.linear()
        elif self.vary(False, True):
            size = abs(self.level(text)) * self.pick(1, 0.1)
            slopes = size * self.rng.normal(size=len(self.model.is_free))
            self.optimise(f"{text} + {self.linear(slopes)}", curvature)
        else:
            self.optimise(text, curvature)

    def total(self, form, n, *names):
        """The sum of an entrywise form of vectors, written whole or in a loop."""
        if self.rng.random() < 0.6:
            return f"sum({form.format(*names)})"
        terms = (form.format(*(f"{name}[{i}]" for name in names)) for i in range(n))
        return f"({' + '.join(f'({term})' for term in terms)})"
