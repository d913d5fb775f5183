"""Sums of squares, and norms in disguise."""

from ...terms.arrays import sum
from ..atoms.norms import euclidean, hypot
from ..atoms.piecewise import abs
from ..atoms.quadratic import inv_pos, sqrt, square, sum_squares
from ..identity import Rule, constant, single

RULES = [
    Rule("dot-self", lambda a: a @ a, lambda a: sum_squares(a)),
    Rule("times-self", lambda a: a * a, lambda a: square(a)),
    Rule("sum-of-squares", lambda a: sum(square(a)), lambda a: sum_squares(a)),
    Rule("root-of-sum-squares", lambda a: sqrt(sum_squares(a)), lambda a: euclidean(a)),
    Rule("root-of-square", lambda a: sqrt(square(a)), lambda a: abs(a)),
    Rule("root-of-add", lambda a, b: sqrt(a + b), lambda a, b: hypot(sqrt(a), sqrt(b)),
         lambda a, b: [a >= 0, b >= 0]),
    Rule("norm-of-scalar", lambda a: euclidean(a), lambda a: sum(abs(a)), lambda a: [single(a)]),
    Rule("reciprocal", lambda c, a: c / a, lambda c, a: c * inv_pos(a),
         lambda c, a: [constant(c), a >= 0]),
]  # fmt: skip
