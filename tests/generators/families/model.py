"""A model as Python text, which is read twice: into cvxegg, and into NumPy."""

from dataclasses import dataclass, field
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import cvxegg as cx
import numpy as np

from .batch import FUNCTIONS, Batch, lifted

IMPLIED = {"pos": "{} >= 0", "nonneg": "{} >= 0", "nonpos": "{} <= 0", "PSD": "{} >> 0"}


@cache
def _compiled(text):
    return compile(text, "<model>", "eval")


class Unknown:
    """A variable, in real coordinates. Its entries, or its eigenvalues if it is symmetric, are
    sampled from `low` to `high`; that range is no constraint."""

    def __init__(self, shape, low, high, attributes):
        self.shape, self.low, self.high, self.attributes = shape, low, high, attributes
        self.unit = max(abs(low), abs(high))
        self.is_whole = bool({"boolean", "integer"} & set(attributes))
        self.is_symmetric = bool({"PSD", "symmetric", "hermitian"} & set(attributes))
        self.is_complex = bool({"complex", "hermitian"} & set(attributes))
        size = int(np.prod(shape))
        basis = np.eye(size).reshape(size, *shape)
        if self.is_symmetric:
            n = shape[0]
            pairs = [basis[i * n + j] for i, j in combinations(range(n), 2)]
            basis = [*basis[:: n + 1], *(e + e.T for e in pairs)]
            if self.is_complex:
                basis += [1j * (e - e.T) for e in pairs]
        elif self.is_complex:
            basis = [*basis, *(1j * basis)]
        self.basis = self.unit * np.reshape(basis, (len(basis), size))
        self.dual = self.basis / np.sum(abs(self.basis) ** 2, axis=1, keepdims=True)

    def values(self, coordinates):
        values = (coordinates @ self.basis).reshape(-1, *self.shape)
        return np.round(values) if self.is_whole else values

    def coordinates(self, values):
        return (np.reshape(values, (-1, self.basis.shape[1])) @ self.dual.conj().T).real

    def sample(self, rng, count):
        if self.is_whole:
            return rng.integers(self.low, self.high + 1, (count, *self.shape))
        shape = (count, *(self.shape[:1] if self.is_symmetric else self.shape))
        share = np.clip(rng.uniform(-0.05, 1.05, shape), 1e-9, 1 - 1e-9)  # the ends too
        values = self.low + (self.high - self.low) * share
        if self.is_symmetric:
            noise = rng.normal(size=(2, count, *self.shape))
            frames = np.linalg.qr(noise[0] + 1j * noise[1] if self.is_complex else noise[0])[0]
            return (frames * values[:, None]) @ frames.conj().swapaxes(1, 2)
        return values * np.exp(2j * np.pi * rng.random(shape)) if self.is_complex else values


class View(NamedTuple):
    """A model at some points, a row for each."""

    cost: np.ndarray  # the objective, negated if it is maximised
    excess: np.ndarray  # a column for each scalar constraint
    size: np.ndarray
    is_equality: np.ndarray


@dataclass
class Model:
    family: str = ""
    name: str = ""
    unknowns: dict = field(default_factory=dict)
    data: dict = field(default_factory=dict)
    parameters: set = field(default_factory=set)  # the data that cvxegg is given as parameters
    sense: int = 1  # -1 to maximise
    objective: str = "0"
    constraints: list = field(default_factory=list)
    is_geometric: bool = False  # its equalities are affine in the logarithms
    is_near_miss: bool = False
    has_level: bool = False  # it is quasiconvex only once a level variable is eliminated

    def _declarations(self):
        for name, value in self.data.items():
            text = f"array({value.tolist()})"
            if name in self.parameters:
                text = f"Parameter({value.shape}, value={text})"
            yield f"{name} = {text}"
        for name, unknown in self.unknowns.items():
            attributes = "".join(f", {key}={value}" for key, value in unknown.attributes.items())
            yield f"{name} = Variable({unknown.shape}, name='{name}'{attributes})"

    def __str__(self):
        """Python that runs after `from cvxegg import *` and `from numpy import array`."""
        goal = f"{'Minimize' if self.sense == 1 else 'Maximize'}({self.objective})"
        problem = f"problem = Problem({goal}, [{', '.join(self.constraints)}])"
        return "; ".join([*self._declarations(), problem])

    def build(self, limits=None):
        """The problem, and its variables and parameters by name."""
        names = {name: getattr(cx, name) for name in cx.__all__ if name in FUNCTIONS}
        names |= {
            name: getattr(cx, name) for name in ("Variable", "Parameter", "Minimize", "Maximize")
        }
        names |= {"Problem": partial(cx.Problem, limits=limits), "array": np.array}
        exec(str(self), names)
        return names["problem"], names

    def split(self, points):
        ends = np.cumsum([len(unknown.basis) for unknown in self.unknowns.values()])
        return dict(zip(self.unknowns, np.split(points, ends[:-1], axis=-1), strict=True))

    def values(self, points):
        return {n: self.unknowns[n].values(part) for n, part in self.split(points).items()}

    def points(self, values):
        return np.hstack([u.coordinates(values[name]) for name, u in self.unknowns.items()])

    @property
    def is_free(self):
        """For each coordinate, whether it is continuous."""
        return np.array([not u.is_whole for u in self.unknowns.values() for _ in u.basis])

    def read(self, texts, points):
        batches = {name: Batch(value) for name, value in self.values(points).items()}
        names = FUNCTIONS | self.data | batches
        return [eval(_compiled(text), names) for text in texts]

    def evaluate(self, text, points):
        return lifted(self.read([text], points)[0]).real

    def _all_constraints(self):
        yield from self.constraints
        for name, unknown in self.unknowns.items():
            yield from (IMPLIED[key].format(name) for key in unknown.attributes if key in IMPLIED)
            if bounds := unknown.attributes.get("bounds"):
                yield from (f"{name} >= {bounds[0]}", f"{name} <= {bounds[1]}")

    def view(self, points):
        cost, *relations = self.read([self.objective, *self._all_constraints()], points)
        nothing = np.zeros((len(points), 0))
        return View(
            self.sense * np.broadcast_to(lifted(cost).real.ravel(), len(points)),
            np.hstack([nothing, *(r.excess for r in relations)]),
            np.hstack([nothing, *(r.size for r in relations)]),
            np.array([r.is_equality for r in relations for _ in r.excess[0]], dtype=bool),
        )

    def onto_equalities(self, points):
        """The nearest points that satisfy them, if they are affine."""
        if not any("==" in text for text in self.constraints):
            return points
        forth, back = (np.log, np.exp) if self.is_geometric else (np.array, np.array)

        def gaps(at):
            view = self.view(back(at))
            ratios = (view.excess / view.size)[:, view.is_equality]
            return np.arctanh(ratios) if self.is_geometric else view.excess[:, view.is_equality]

        at, n = forth(points), points.shape[1]
        around = gaps(0.3 + np.vstack([np.zeros(n), np.eye(n)]))
        slopes = np.nan_to_num(around[1:] - around[0]) * self.is_free[:, None]
        return back(at - gaps(at) @ np.linalg.pinv(slopes))

    def sample(self, rng, count):
        values = {name: unknown.sample(rng, count) for name, unknown in self.unknowns.items()}
        return self.onto_equalities(self.points(values))
