"""Write a plant as a model, in the ways that people restate one, without changing its answer.

A plant that is not stable gets only restatements that are exact in doubles or that loosen it:
units that are powers of two, whole offsets, and residue that widens an inequality.
"""

import numpy as np

from .plants import Row, pick, small, sufficient_m

RESTATEMENTS = (
    "variable units",
    "row units",
    "objective units",
    "offsets",
    "big M",
    "residue",
    "chain",
    "empty rows",
    "repeated rows",
)
RESIDUES = (0.3 - 0.1 - 0.2, 0.1 + 0.2 - 0.3, float(np.cos(np.pi / 2)), 1e-87, -1e-87)
CHAINS = ((2.0, 10), (2.0, 30), (0.5, 20), (1.05, 40), (1.1, 100), (0.9, 60), (10.0, 9))


class Model:
    """The plant in a modelling library, whose variables are `units * (x + offsets)`.

    Its objective is `objective_unit * (plant's + objective_offset)`; a negative unit maximises.
    """

    def __init__(self, library, rng, plant, restatements):
        self.cp, self.rng, self.plant, self.restatements = library, rng, plant, restatements
        self.constraints, self.blocks, self.chain = [], [], None
        self.choose_coordinates()
        self.declare_variables()
        for row in plant.rows[1:] if self.cone_is_declared else plant.rows:
            self.write_row(row)
        if "big M" in restatements:
            self.write_loose_rows()
        if "empty rows" in restatements:
            self.write_empty_rows()
        if "residue" in restatements and rng.random() < 0.3:
            idle = library.Variable(2, nonneg=True)
            self.constraints.append(library.sum(idle) == abs(pick(rng, RESIDUES)))
        objective = self.write_objective()
        order = rng.permutation(len(self.constraints))
        self.problem = library.Problem(objective, [self.constraints[i] for i in order])

    def draw_units(self, restatement, size=None, digits=9, exact=False):
        if restatement not in self.restatements:
            return np.ones(size) if size else 1.0
        digits = pick(self.rng, (digits // 3, 2 * digits // 3, digits))
        powers = self.rng.integers(-digits, digits + 1, size)
        if self.plant.stable and not exact:
            return 10.0**powers
        return 2.0 ** np.trunc(powers * np.log2(10))

    def draw_large(self):
        return 10.0 ** self.rng.integers(3, 10)

    def choose_coordinates(self):
        plant, rng, n = self.plant, self.rng, len(self.plant.cost)
        self.units, self.offsets = self.draw_units("variable units", n), np.zeros(n)
        self.units[: plant.booleans + plant.integers] = 1
        self.objective_unit = pick(rng, (1, 1, -1)) * self.draw_units("objective units")
        self.objective_offset = 0.0
        if "offsets" in self.restatements:
            self.offsets = np.round(self.draw_large() * rng.uniform(-0.3, 1, n))
            self.offsets[rng.random(n) < 0.3] = 0
            self.offsets[: plant.booleans] = 0
            if rng.random() < 0.25:
                self.objective_offset = self.draw_large()
        self.multiplied_out = rng.random() < 0.5 or not self.offsets.any()
        if plant.side:
            # Only a congruence keeps a matrix semidefinite.
            roots = self.draw_units("variable units", plant.side, digits=4, exact=True)
            triangle = np.outer(roots, roots)[np.triu_indices(plant.side)]
            self.units[: len(triangle)], self.offsets[: len(triangle)] = triangle, 0
        self.lower = self.units * (plant.lower + self.offsets)
        self.upper = self.units * (plant.upper + self.offsets)

    def declare_variables(self):
        cp, plant, rng = self.cp, self.plant, self.rng
        self.cone_is_declared = plant.side and rng.random() < 0.6
        start = 0
        if plant.side:
            attribute = "PSD" if self.cone_is_declared else "symmetric"
            matrix = cp.Variable((plant.side, plant.side), **{attribute: True})
            triangle = matrix[np.triu_indices(plant.side)]
            start = triangle.size
            self.blocks.append((slice(0, start), triangle))
            self.write_bounds(*self.blocks[-1])
        if plant.booleans:
            start = plant.booleans
            self.blocks.append((slice(0, start), cp.Variable(start, boolean=True)))
        if plant.integers:
            self.declare(slice(start, start + plant.integers), integer=True)
            start += plant.integers
        while start < len(plant.cost):
            stop = int(rng.integers(start + 1, len(plant.cost) + 1))
            self.declare(slice(start, stop))
            start = stop

    def declare(self, part, **attributes):
        lower, upper = self.lower[part], self.upper[part]
        # A variable that only its attributes mention would be no part of the problem.
        as_attributes = self.rng.random() < 0.5 and self.plant.mentioned()[part].any()
        if as_attributes and not lower.any() and np.isinf(upper).all():
            attributes["nonneg"] = True
        elif as_attributes:
            attributes["bounds"] = [lower, upper]
        variable = self.cp.Variable(len(lower), **attributes)
        self.blocks.append((part, variable))
        if not as_attributes:
            self.write_bounds(part, variable)

    def write_bounds(self, part, block):
        for ends, is_lower in ((self.lower[part], True), (self.upper[part], False)):
            finite = np.flatnonzero(np.isfinite(ends))
            if len(finite) == len(ends):
                sides = [(block, ends)]
            else:
                sides = [(block[int(i)], ends[i]) for i in finite]
            self.constraints += [x >= end if is_lower else x <= end for x, end in sides]

    def split(self, linear, constant, unit=1.0):
        """`unit * (linear @ x + constant)` in the model's variables: its terms and its constant."""
        coefficients = np.asarray(unit)[..., None] * linear / self.units
        used = [block for block in self.blocks if coefficients[..., block[0]].any()]
        terms = []
        for part, block in used or self.blocks[:1]:
            if not self.multiplied_out:
                block = block - (self.units * self.offsets)[part]
            terms.append(coefficients[..., part] @ block)
        if self.multiplied_out:
            constant = constant - linear @ self.offsets
        return sum(terms[1:], terms[0]), unit * constant

    def affine(self, linear, constant, unit=1.0):
        terms, constant = self.split(linear, constant, unit)
        return terms + constant if np.any(constant) else terms

    def with_residue(self, data):
        """The data with some zeros as arithmetic would leave them."""
        if "residue" not in self.restatements or not self.plant.stable:
            return data
        chosen = (data == 0) & (self.rng.random(np.shape(data)) < 0.6)
        return data + chosen * self.rng.choice(RESIDUES, np.shape(data))

    def call(self, call, unit):
        """A positive unit times the call."""
        cp, matrix = self.cp, self.with_residue(call.matrix)
        if call.atom == "norm":
            return cp.norm(self.affine(matrix, call.shift, unit))
        argument = self.affine(matrix, call.shift)
        match call.atom:
            case "quad_form":
                written = cp.quad_form(argument, call.gram)
            case "exp":
                written = cp.sum(cp.exp(argument))
            case "log" | "entr":
                written = -cp.sum(getattr(cp, call.atom)(argument))
            case _:
                written = getattr(cp, call.atom)(argument)
        return written if unit == 1 else unit * written

    def write_row(self, row):
        rng = self.rng
        unit, linear = self.draw_units("row units"), self.with_residue(row.linear)
        constant = float(self.with_residue(row.constant))
        if "residue" in self.restatements and not (self.plant.stable or row.equality):
            constant = constant or -abs(pick(rng, RESIDUES))
        factors = [1.0]
        if "repeated rows" in self.restatements and rng.random() < 0.6:
            factors += [pick(rng, (1.0, 1.0, 2.0, 0.25)) for _ in range(rng.integers(1, 3))]
        for factor in factors:
            self.constraints.append(self.constraint(row, linear, constant, factor * unit))

    def constraint(self, row, linear, constant, unit):
        call = row.call
        if call and call.atom == "lmi":
            if self.rng.random() < 0.5:
                roots = self.draw_units("row units", call.side, digits=4)
                unit = np.outer(roots, roots).ravel()
            entries = self.affine(call.matrix, call.shift, unit)
            return self.cp.reshape(entries, (call.side, call.side), order="C") >> 0
        if call and not linear.any():
            return self.call(call, unit) <= -unit * constant
        if call:
            return self.call(call, unit) <= self.affine(-linear, -constant, unit)
        left, constant = self.split(linear, constant, unit)
        if row.equality:
            return left == -constant
        if row.switch:
            big = sufficient_m(self.plant, row)
            if "big M" in self.restatements:
                big = max(big, self.draw_large())
            boolean = self.blocks[0][1][row.switch[0]]
            return left <= -constant + unit * big * (1 - boolean if row.switch[1] else boolean)
        return left <= -constant if self.rng.random() < 0.5 else -left >= constant

    def write_loose_rows(self):
        """Limits that stand for "no limit", on single variables and on sums."""
        n, ray = len(self.plant.cost), self.plant.ray
        for linear in (*np.eye(n), *-np.eye(n), *small(self.rng, 2, n)):
            if self.rng.random() < 0.3 and (ray is None or linear @ ray < 0):
                self.write_row(Row(linear, -self.draw_large()))

    def write_empty_rows(self):
        block = pick(self.rng, self.blocks)[1]
        limit = self.draw_units("row units")
        rows = (
            lambda: np.zeros(block.size) @ block <= 0,
            lambda: np.zeros(block.size) @ block <= limit,
            lambda: np.zeros((2, block.size)) @ block == 0,
            lambda: self.cp.sum(block[:0]) <= 0,
            lambda: self.cp.sum(block[:0]) >= 0,
            lambda: block[:0] >= 1,
        )
        self.constraints += [pick(self.rng, rows)() for _ in range(self.rng.integers(1, 4))]

    def write_objective(self):
        cp, unit = self.cp, abs(self.objective_unit)
        cost = self.with_residue(self.plant.cost)
        if "chain" in self.restatements:
            # The cost compounds over the periods, and is discounted back.
            growth, periods = pick(self.rng, CHAINS)
            stock = cp.Variable(periods + 1)
            self.chain = (stock, growth ** np.arange(periods + 1))
            self.constraints.append(stock[0] >= self.affine(cost, 0.0))
            grown = growth * stock[:-1]
            exactly = self.rng.random() < 0.3
            self.constraints.append(stock[1:] == grown if exactly else stock[1:] >= grown)
            total = unit / growth**periods * stock[periods]
        else:
            total = self.affine(cost, 0.0, unit)
        for call in self.plant.calls:
            total = total + self.call(call, unit)
        if self.objective_offset:
            total = total + unit * self.objective_offset
        return cp.Minimize(total) if self.objective_unit > 0 else cp.Maximize(-total)
