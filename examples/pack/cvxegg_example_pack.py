"""An example pack. Once it is installed, `cx.pack("example")` gives its items."""

import cvxegg as cx
import numpy as np
import sympy


@cx.atom(
    lambda x: np.abs(x) - np.log1p(np.abs(x)),
    "convex",
    increasing={"x": 0},
    decreasing={"x": 0},
    range=(0, np.inf),
    formula=lambda x: abs(x) - sympy.log(1 + abs(x)),
)
def fair(x: cx.Expression) -> tuple[cx.Expression, list[cx.Constraint]]:
    """The Fair loss of robust regression."""
    size = cx.Variable(x.shape)
    return size - cx.log(1 + size), [cx.abs(x) <= size]


ITEMS = [
    fair,
    cx.Rule("fair-loss", lambda a: cx.abs(a) - cx.log(1 + cx.abs(a)), lambda a: fair(a)),
    cx.Rule(
        "conjugate-roots",
        lambda a, c: cx.sqrt(a + c) - cx.sqrt(a),
        lambda a, c: c / (cx.sqrt(a + c) + cx.sqrt(a)),
        when=lambda a, c: [cx.is_constant(c), c > 0],
    ),
]
