"""A linear program that holds every feasible point, in more variables, and gains cuts.

A quadratic objective is a sum of squares, and a second-order cone is split into one cone of three
entries for each square. A few cuts on each of those do the work of exponentially many on the whole.
"""

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from ...proofs.check.answers.curved import Run, curved_runs
from ...terms.table import Array
from ..integers.bounds import Box
from .cuts import Cuts, Exponentials, Family, Matrices, Means, as_matrix
from .squares import square_root

_LONGEST_ENTRY = 3  # a longer one gets a column of its own, so that its cuts are short
_SEEDS = 6  # tangents
_SEEDED_REACH = 10  # times the largest root at the first point


class Polyhedron:
    """Its first columns are the program's. The cones are on `entries`, which are affine in them:
    the program's curved rows, those rows turned, the objective's roots, 1, and the new columns."""

    def __init__(self, program: Program, box: Box) -> None:
        self._box, self._is_seeded = box, False
        self._of_three: list[tuple[Means, Array]] = []  # the families with `p * q >= w**2`
        self._program, self._linear = program, program.cones.zero + program.cones.nonneg
        self._width = program.c.size
        self._rows = [-program.A[self._linear :]]
        self._constants = [program.b[self._linear :]]
        self._count = self._constants[0].size
        self._sums: list[Cuts] = []
        self._split: list[tuple[Run, Array, Array, Array]] = []
        self._families: list[Family] = []
        self._norms: list[tuple[Means, Array]] = []
        self._squares = self._of_objective()
        for run in curved_runs(program.cones, -self._linear):
            places = run.of(np.arange(run.rows.stop))
            if run.kind == "soc":
                self._split_into_squares(run, places)
            elif run.kind == "psd":
                self._families.append(Matrices(places, run.side))
            elif run.kind == "exp":
                self._families.append(Exponentials(places))
            else:
                self._families.append(Means(places, np.asarray(run.alpha)))
        self._finish()
        self._cuts: list[sp.csr_array] = []
        self._add([*self._sums, *(family.first() for family in self._families)])
        for family, places in self._norms:
            ones = np.ones(len(places))
            self._add([family.at(0 * ones, sign * ones, ones > 0) for sign in (-1, 1)])

    def program(self) -> Program:
        whole, extra = self._program, self._width - self._program.c.size
        cuts = sp.vstack([sp.csr_array((0, self._count)), *self._cuts], format="csr")
        linear, free = self._widened(whole.A[: self._linear]), np.full(extra, np.inf)
        A = sp.vstack([self._definitions, linear, -(cuts @ self._entries)], format="csr")
        A.sum_duplicates()
        b = np.concatenate([self._defined, whole.b[: self._linear], cuts @ self._constant])
        zero = whole.cones.zero + self._defined.size
        c = np.concatenate([whole.c, np.zeros(extra)])
        c[whole.c.size : whole.c.size + len(self._squares)] = 0.5
        return Program(
            c,
            whole.offset,
            None,
            A,
            b,
            Cones(zero, b.size - zero),
            np.concatenate([whole.lower, -free]),
            np.concatenate([whole.upper, free]),
            np.concatenate([whole.integer, free == 0]),
        )

    def squares(self) -> tuple[sp.csr_array, Array]:
        """The rows and constants of `p`, `q` and `w` in each cone `p * q >= w**2`."""
        places = np.concatenate([np.arange(0), *(each.ravel() for _, each in self._of_three)])
        return self._entries[places], self._constant[places]

    def learn(self, lessons: list[tuple[Array, Answer]]) -> None:
        """Add the cuts of subproblems' multipliers or certificates, and empty the list."""
        for x, answer in lessons:
            if not self._is_seeded:
                self._seed(x)
            self._support(x, answer.y, has_objective=answer.x is not None)
        lessons.clear()

    def _seed(self, x: Array) -> None:
        """Tangents across the range of each square, unless a big M has set that range."""
        self._is_seeded, rows = True, self._of_own_columns
        entries, (lower, upper) = rows @ x + self._own_constant, self._box
        rises, falls = rows.maximum(0), rows.minimum(0)
        least = self._own_constant + rises @ lower + falls @ upper
        most = self._own_constant + rises @ upper + falls @ lower
        for family, places in self._of_three:
            q, w = most[places[:, 1]], places[:, 2]
            is_near = np.maximum(-least[w], most[w]) <= _SEEDED_REACH * np.abs(entries[w]).max()
            for share in np.linspace(0, 1, _SEEDS):
                slopes = ((1 - share) * least[w] + share * most[w]) / q
                is_wanted = is_near & (np.abs(slopes * q) > (most - least)[w] / _SEEDS**2)
                self._add([family.at(2 * np.log(np.abs(slopes)), np.sign(slopes), is_wanted)])

    def _support(self, x: Array, y: Array | None, has_objective: bool) -> None:
        entries = self._of_own_columns @ x + self._own_constant
        multipliers = np.zeros(self._count)
        if y is not None:
            multipliers[: y.size - self._linear] = y[self._linear :]
        for run, is_rotated, is_swapped, places in self._split:
            block = run.of(multipliers).copy()
            # Each square's cut takes the multiplier of p that puts the whole on the boundary.
            price = (block[:, 0] + np.where(is_swapped, -1, 1) * block[:, 1]) / 2
            price = np.where(is_rotated, price, np.linalg.norm(block[:, 1:], axis=1) / 2)
            multipliers[places[:, 0]] = price[places[:, 3]]
        if has_objective:
            multipliers[self._squares[:, 0]] = 0.5
            multipliers[self._squares[:, 2]] = -entries[self._squares[:, 2]]
        self._add([family.supporting(entries, multipliers) for family in self._families])

    def separate(self, point: Array) -> int:
        """Add cuts that a point of `program()` violates."""
        entries = self._entries @ point + self._constant
        return self._add([family.separating(entries) for family in self._families])

    def _add(self, found: list[Cuts]) -> int:
        new = [as_matrix(cuts, self._count) for cuts in found if len(cuts[0])]
        self._cuts += new
        return sum(matrix.shape[0] for matrix in new)

    def _new_entries(self, rows: sp.csr_array, constants: Array) -> Array:
        self._rows.append(sp.csr_array(rows))
        self._constants.append(constants)
        self._count += constants.size
        return np.arange(self._count - constants.size, self._count)

    def _new_columns(self, count: int) -> Array:
        """Gives the entries that are equal to them."""
        self._width += count
        rows = sp.eye_array(count, self._width, k=self._width - count, format="csr")
        return self._new_entries(rows, np.zeros(count))

    def _new_squares(self, places: Array) -> Means:
        family = Means(places, np.full(len(places), 0.5))
        self._families.append(family)
        self._of_three.append((family, places))
        return family

    def _of_objective(self) -> Array:
        if self._program.P is None:
            return np.zeros((0, 3), dtype=int)
        root = square_root(self._program.P)
        count = root.shape[0]
        roots = self._new_entries(root, np.zeros(count))
        one = self._new_entries(sp.csr_array((1, self._width)), np.ones(1))
        places = np.column_stack([self._new_columns(count), one.repeat(count), roots])
        if count:
            self._new_squares(places)
        return places

    def _split_into_squares(self, run: Run, places: Array) -> None:
        """`p * q >= w @ w` is `r * q >= w**2` for each entry of `w`, with `sum(r) <= p`.

        A norm `(t, w)` has `t` for both sides. In a rotated cone, `q` is the simpler side.
        """
        rows, constants = self._rows[0], self._constants[0]
        top, second = rows[places[:, 0]], rows[places[:, 1]]
        is_rotated = (abs(top).multiply(abs(second)).sum(axis=1) > 0) & (run.length > 2)
        t, u = constants[places[:, 0]], constants[places[:, 1]]
        plus, minus = sp.csr_array(top + second), sp.csr_array(top - second)
        continuous = 1.0 * ~self._program.integer
        is_swapped = (plus != 0) @ continuous < (minus != 0) @ continuous
        sides = self._new_entries(plus, t + u), self._new_entries(minus, t - u)
        p = np.where(is_rotated, np.where(is_swapped, sides[1], sides[0]), places[:, 0])
        q = np.where(is_rotated, np.where(is_swapped, sides[0], sides[1]), places[:, 0])
        for cones, skipped in ((np.flatnonzero(is_rotated), 2), (np.flatnonzero(~is_rotated), 1)):
            if not cones.size:
                continue
            w = places[cones, skipped:]
            if skipped == 2 and w.shape[1] == 1:
                parts = p[cones, None]
            else:
                parts = self._new_columns(w.size).reshape(w.shape)
                weights = np.column_stack([np.ones(cones.size), -np.ones(w.shape)])
                self._sums.append((np.column_stack([p[cones], parts]), weights))
            owner = cones.repeat(w.shape[1])
            squares = np.column_stack([parts.ravel(), q[owner], w.ravel(), owner])
            family = self._new_squares(squares[:, :3])
            self._split.append((run, is_rotated, is_swapped, squares))
            if skipped == 1:
                self._norms.append((family, squares))

    def _finish(self) -> None:
        rows = sp.vstack([self._widened(part) for part in self._rows], format="csr")
        constant = np.concatenate(self._constants)
        self._of_own_columns, self._own_constant = rows[:, : self._program.c.size], constant
        is_long = np.diff(rows.indptr) > _LONGEST_ENTRY
        long = np.flatnonzero(is_long)
        columns = self._width + np.arange(long.size)
        self._width += long.size
        rows = self._widened(rows)
        named = sp.csr_array((np.ones(long.size), (long, columns)), shape=rows.shape)
        self._definitions, self._defined = (named - rows)[long], constant[long]
        self._entries = sp.csr_array(sp.diags_array(1.0 * ~is_long) @ rows + named)
        self._constant = constant * ~is_long

    def _widened(self, rows: sp.csr_array) -> sp.csr_array:
        return sp.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], self._width))
