"""The signs of terms, and the semidefiniteness of matrices, at a model's feasible points."""

import numpy as np

from ...rules.atoms.matrix import lambda_max
from ...rules.declaring.cones import SEMIDEFINITE
from ...rules.matrices.definiteness import is_proved_semidefinite
from ...rules.ranges.analysis import constant_range
from ...rules.ranges.domains import domains_in
from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.term import VARIABLE, Term, apply
from ..format.model import Reading


class Signs:
    def __init__(self, reading: Reading) -> None:
        self.ranges = reading.ranges_in_domain
        stated = [*reading.model.constraints, *(c for _, c in domains_in(reading.statements))]
        self._semidefinite = {c.args[0] for c in stated if c.op is SEMIDEFINITE and c.linear}
        for matrix in list(self._semidefinite):
            is_bound = matrix.op is ops.SUB and matrix.args[0].shape == matrix.args[1].shape
            if is_bound and matrix.args[1].fixed and self.of_matrix(matrix.args[1]) == 1:
                self._semidefinite.add(matrix.args[0])
        # A ratio's constraint is translated with these signs, so it must not supply one.
        self._stated: dict[Term, int] = {}
        for c in reading.model.constraints:
            if c.op in (ops.LE, ops.LT, ops.GE, ops.GT):
                small, large = c.args if c.op in (ops.LE, ops.LT) else c.args[::-1]
                for term, bound, sign in ((large, small, 1), (small, large, -1)):
                    is_plain = c.size and term.op not in (ops.MUL, ops.DIV)
                    if bound.fixed and is_plain and self.of(signed(sign, bound)) == 1:
                        self._stated[term] = sign

    def of(self, term: Term) -> int:
        """1 if no entry is negative, else -1 if none is positive, else 0."""
        bounds = constant_range(term) if term.fixed else self.ranges.interval(term)
        if np.all(bounds.lower >= 0):
            return 1
        if np.all(bounds.upper <= 0):
            return -1
        if term.fixed:
            return 0
        if term in self._stated:
            return self._stated[term]
        if term.op in (ops.TAKE, ops.RESHAPE, ops.BROADCAST, ops.SUM):
            return self.of(term.args[0])
        if term.op is ops.NEG:
            return -self.of(term.args[0])
        if term.op in (ops.MUL, ops.DIV):
            return self.of(term.args[0]) * self.of(term.args[1])
        if term.op in (ops.ADD, ops.SUB):
            first, second = map(self.of, term.args)
            return first if first == (second if term.op is ops.ADD else -second) else 0
        return self.of_matrix(term.args[0]) if term.op is lambda_max else 0

    def of_matrix(self, matrix: Term) -> int:
        """1 if its symmetric part is positive semidefinite, -1 if negative, else 0."""
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            return 0
        if matrix in self._semidefinite:
            return 1
        op, args = matrix.op, matrix.args
        if matrix.fixed:
            value = value_of(matrix)
            signs = (1, -1) if np.array_equal(value, value.T) else ()
            return next((sign for sign in signs if is_proved_semidefinite(sign * value)), 0)
        if op is VARIABLE and matrix.attr.structure in ("PSD", "NSD"):
            return 1 if matrix.attr.structure == "PSD" else -1
        if op is ops.NEG:
            return -self.of_matrix(args[0])
        if op in (ops.MUL, ops.DIV) and args[1].size == 1:
            return self.of_matrix(args[0]) * self.of(args[1])
        if op is ops.MUL and args[0].size == 1:
            return self.of(args[0]) * self.of_matrix(args[1])
        if op in (ops.ADD, ops.SUB) and args[0].shape == args[1].shape:
            first, second = map(self.of_matrix, args)
            if first == (second if op is ops.ADD else -second):
                return first
        is_triple = op is ops.MATMUL and args[0].op is ops.MATMUL and args[1].ndim == 2
        if is_triple and args[0].args[0] is ops.transpose(args[1]):
            return self.of_matrix(args[0].args[1])
        bounds = self.ranges.interval(matrix).spread(matrix.shape)
        is_zero = (bounds.lower == 0) & (bounds.upper == 0)
        if is_zero[~np.eye(matrix.shape[0], dtype=bool)].all():
            return self.of(ops.take(matrix, ops.positions(matrix.shape).diagonal()))
        return 0


def signed(sign: int, term: Term) -> Term:
    if sign > 0:
        return term
    return term.args[0] if term.op is ops.NEG else apply(ops.NEG, (term,))
