"""Constraints that only loosen as one variable grows, such as `f(x) <= t*g(x)` with `g >= 0`."""

from ...rules.declaring.cones import SEMIDEFINITE
from ...terms import operators as ops
from ...terms.term import Term, symbols, walk
from .monotone import rising
from .signs import Signs

Slope = int | None  # 1 if it never falls as the variable grows, -1 if it never rises, 0 if constant


class Epigraph:
    def __init__(self, variable: Term, signs: Signs) -> None:
        self.variable, self._signs = variable, signs

    def occurs_in(self, term: Term) -> bool:
        return self.variable in symbols([term])

    def is_alone_in(self, term: Term) -> bool:
        return symbols([term]) == [self.variable]

    def pieces(self, statement: Term) -> list[Term]:
        """The largest subterms that hold no other variable."""
        found = walk([statement], stop=self.is_alone_in)
        return [term for term in found if self.is_alone_in(term)]

    def loosening(self, statement: Term) -> Slope:
        if statement.op is SEMIDEFINITE:
            return self._matrix_slope(statement.args[0], statement.args[0])
        if statement.op in (ops.LE, ops.LT, ops.GE, ops.GT):
            return _times(-1, self._slope(ops.excess(statement)))
        return None

    def _slope(self, term: Term) -> Slope:
        op, args = term.op, term.args
        if term is self.variable or not self.occurs_in(term):
            return int(term is self.variable)
        slopes = [self._slope(arg) for arg in args]
        if op in (ops.NEG, ops.SUB):
            return _sum([*slopes[:-1], _times(-1, slopes[-1])])
        if op in (ops.ADD, ops.SUM, *ops.LAYOUTS):
            return _sum(slopes)
        if op in (ops.MUL, ops.MATMUL, ops.DIV):
            if op is ops.DIV and slopes[1] != 0:
                if not self.is_alone_in(args[1]) or self._sign(args[1]) is None:
                    return None
                slopes[1] = _times(-1, slopes[1])
            pairs = zip(slopes, args[::-1], strict=True)
            return _sum([slope and _times(slope, self._sign(other)) for slope, other in pairs])
        function = rising(term, self._signs.of) if self.is_alone_in(term) else None
        if function is None:
            return None
        inner = self._sign(args[0]) if function.is_even else function.inner
        return _times(_times(function.outer, inner), slopes[0])

    def _sign(self, term: Term) -> Slope:
        """Another constraint may tie the sign of a mixed term to the variable's old value."""
        if self.occurs_in(term) and not self.is_alone_in(term):
            return None
        return self._signs.of(term) or None

    def _matrix_slope(self, matrix: Term, whole: Term) -> Slope:
        op, args = matrix.op, matrix.args
        if not self.occurs_in(matrix):
            return 0
        if matrix.shape != whole.shape:
            return None
        if op in (ops.ADD, ops.SUB, ops.NEG):
            slopes = [self._matrix_slope(arg, whole) for arg in args]
            return _sum([*slopes[:-1], _times(1 if op is ops.ADD else -1, slopes[-1])])
        if op in (ops.MUL, ops.DIV):
            scalar, other = args[::-1] if args[1].size == 1 else args
            if scalar.size != 1 or (op is ops.DIV and scalar is not args[1]):
                return None
            if not self.occurs_in(scalar):
                return _times(self._sign(scalar), self._matrix_slope(other, whole))
            if op is ops.MUL and not self.occurs_in(other):
                return _times(self._slope(scalar), self._signs.of_matrix(other) or None)
        return None


def _times(first: Slope, second: Slope) -> Slope:
    return None if first is None or second is None else first * second


def _sum(slopes: list[Slope]) -> Slope:
    moving = set(slopes) - {0}
    return None if len(moving) > 1 else moving.pop() if moving else 0
