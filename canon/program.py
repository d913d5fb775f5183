"""The cone program that a solver gets, and the answer that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from ..rules.declaring.oracles import Oracle
from ..terms.table import Array

T = TypeVar("T")


@dataclass(frozen=True)
class Cones:
    """The cones of a program's rows, in their order."""

    zero: int = 0
    nonneg: int = 0
    soc: tuple[int, ...] = ()  # the length of each
    psd: tuple[int, ...] = ()  # the side of each
    exp: int = 0
    pow: tuple[float, ...] = ()  # the exponent of each
    oracle: tuple[tuple[str, int, int], ...] = ()  # the name, count and length of its members

    @cached_property
    def runs(self) -> list[tuple[str, slice, int]]:
        """Each stretch of rows in equal cones: their kind, the rows, and the rows to a cone."""
        stretches = [("zero", self.zero, 1), ("nonneg", self.nonneg, 1)]
        triangles = [side * (side + 1) // 2 for side in self.psd]
        for kind, lengths in (("soc", np.array(self.soc)), ("psd", np.array(triangles))):
            if not lengths.size:
                continue
            starts = np.flatnonzero(np.diff(lengths, prepend=-1))
            counts = np.diff(starts, append=len(lengths))
            stretches += [(kind, n, int(lengths[at])) for at, n in zip(starts, counts, strict=True)]
        top, runs = 0, []
        for kind, count, length in [*stretches, ("exp", self.exp, 3), ("pow", len(self.pow), 3)]:
            if count:
                runs.append((kind, slice(top, top + count * length), length))
                top += count * length
        return runs


@dataclass(frozen=True, eq=False)
class Program:
    """A cone program, as `Problem.compile` gives it.

    It is to minimise `x @ P @ x / 2 + c @ x + offset`, with `b - A @ x` in the cones and
    `lower <= x <= upper`.

    Attributes:
        c: The linear part of the objective.
        offset: The constant part of the objective.
        P: The quadratic part of the objective as a sparse matrix, or None.
        A: The sparse matrix of the constraints.
        b: The constants of the constraints.
        cones: The sizes of the cones, in the order of the rows.
        lower: The lower bound of each column.
        upper: The upper bound of each column.
        integer: Whether each column is an integer.
    """

    c: Array
    offset: float
    P: sp.csr_array | None
    A: sp.csr_array
    b: Array
    cones: Cones
    lower: Array
    upper: Array
    integer: Array
    oracles: tuple[Oracle, ...] = ()
    # What depends only on the matrices, the cones and the bounds: `with_vectors` hands it on.
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def with_vectors(self, c: Array, offset: float, b: Array) -> "Program":
        bounds = self.lower, self.upper, self.integer
        program = Program(c, offset, self.P, self.A, b, self.cones, *bounds, self.oracles)
        object.__setattr__(program, "memo", self.memo)
        return program

    def kept(self, name: str, make: Callable[[], T]) -> T:
        if name not in self.memo:
            self.memo[name] = make()
        found: T = self.memo[name]
        return found

    @property
    def cone_class(self) -> str:
        """The cheapest of lp, qp, socp, pow, exp and sdp that holds it, integrality aside; or
        "smooth", if it has simple implementations."""
        cones = self.cones
        used = {
            "smooth": cones.oracle,
            "sdp": cones.psd,
            "exp": cones.exp,
            "pow": cones.pow,
            "socp": cones.soc,
        }
        return next((name for name in used if used[name]), "lp" if self.P is None else "qp")

    def objective(self, x: Array) -> float:
        curved = 0.0 if self.P is None else x @ (self.P @ x) / 2
        return float(curved + self.c @ x + self.offset)

    @cached_property
    def without_bounds(self) -> "Program":
        """The same program with `A` by columns and its bounds as the last nonnegative rows."""
        cut = self.cones.zero + self.cones.nonneg
        first, limits = self.kept("without bounds", self._bounds_as_rows)
        return first.with_vectors(
            self.c, self.offset, np.concatenate([self.b[:cut], limits, self.b[cut:]])
        )

    def _bounds_as_rows(self) -> tuple["Program", Array]:
        below, above = np.flatnonzero(self.lower > -np.inf), np.flatnonzero(self.upper < np.inf)
        count, width, matrix = below.size + above.size, self.c.size, self.A
        if count:
            cut = self.cones.zero + self.cones.nonneg
            signs, at = np.repeat([-1.0, 1.0], [below.size, above.size]), matrix.indptr[cut]
            columns = [matrix.indices[:at], below, above, matrix.indices[at:]]
            starts = [matrix.indptr[:cut], at + np.arange(count), matrix.indptr[cut:] + count]
            entries = np.concatenate([matrix.data[:at], signs, matrix.data[at:]])
            indices = (np.concatenate(parts, dtype=np.int32) for parts in (columns, starts))
            matrix = sp.csr_array((entries, *indices), shape=(self.b.size + count, width))
        cones, free = (
            replace(self.cones, nonneg=self.cones.nonneg + count),
            np.broadcast_to(np.inf, width),
        )
        program = replace(
            self, A=matrix.tocsc(), cones=cones, lower=np.broadcast_to(-np.inf, width), upper=free
        )
        return program, np.concatenate([-self.lower[below], self.upper[above]])

    def without_duals_of_bounds(self, y: Array) -> Array:
        """The duals of this program's rows, from those of `without_bounds`."""
        cut = self.cones.zero + self.cones.nonneg
        return np.concatenate([y[:cut], y[cut + y.size - self.b.size :]])


@dataclass
class Answer:
    """What is claimed of a program.

    "optimal": the point `x` and, with no integer variables, the duals `y` of the rows.
    "infeasible": a Farkas ray `y`, where the program's relaxation is infeasible too.
    "unbounded": a feasible point `x`, and a `ray` from it.
    """

    status: str
    solver: str
    x: Array | None = None
    y: Array | None = None
    ray: Array | None = None
    inside: Array | None = (
        None  # a witness to strict inequalities; see proofs/check/answers/open_set.py
    )
    iterations: int = 0
    seconds: float = 0.0  # within solvers
    notes: list[str] = field(default_factory=list)
    cuts: tuple[Array, ...] = ()  # for each oracle; see proofs/check/answers/cuts.py
    gap: float | None = None  # relative, at which a search for integers stopped
    strict: Array | None = None  # with `y`, the multipliers that show an open set to be empty
