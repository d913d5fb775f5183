"""Figures 7 and 8 of the paper: simple and graph implementations, as a user declares them."""

import cvxegg as cx
import numpy as np
from scipy.special import entr

Body = tuple[cx.Expression, list[cx.Constraint]]


# Figure 7: simple implementations.
@cx.simple_atom("concave", increasing="x y", supergradient=lambda x, y: (x < y, x >= y))
def least(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.minimum(x, y)


@cx.simple_atom(
    "convex",
    gradient=lambda x: -1 / x,
    hessian=lambda x: 1 / x**2,
    domain_point=1.0,
    domain=lambda x: [x > 0],
)
def neglog(x: np.ndarray) -> np.ndarray:
    return -np.log(x)


@cx.simple_set(interior_point=1.0, oracle=lambda x: (1, 0), barrier=neglog)
def nonnegative(x: np.ndarray) -> np.ndarray:
    return x >= 0


# Figure 8: graph implementations.
@cx.atom(np.abs, "convex", range=(0, np.inf))
def magnitude(x: cx.Expression) -> Body:
    t = cx.Variable(x.shape)
    return t, [-t <= x, x <= t]


@cx.atom(np.minimum, "concave", increasing="x y")
def lesser(x: cx.Expression, y: cx.Expression) -> Body:
    t = cx.Variable(x.shape)
    return t, [t <= x, t <= y]


cx.implement_simply(lesser, np.minimum, lambda x, y: (x < y, x >= y))


@cx.atom(entr, "concave", domain=lambda x: [x >= 0])
def entropy(x: cx.Expression) -> Body:
    t = cx.Variable(x.shape)
    return t, [cx.sets.hypo_entropy().contains(x, t)]


@cx.convex_set()
def distributions(x: cx.Expression) -> list[cx.Constraint]:
    return [cx.sum(x) == 1, x >= 0]


def problems() -> dict[str, cx.Problem]:
    x, y, p = cx.Variable(), cx.Variable(), cx.Variable(4)
    return {
        "least": cx.Problem(cx.Maximize(least(x, 4 - 3 * x))),
        "neglog": cx.Problem(cx.Minimize(neglog(x) + 2 * x)),
        "nonnegative": cx.Problem(
            cx.Minimize(x + 2 * y), [nonnegative().contains([x - 1, y + x]), y >= -3]
        ),
        "magnitude": cx.Problem(cx.Minimize(magnitude(x - 1) + magnitude(x + 2))),
        "lesser": cx.Problem(cx.Maximize(lesser(x, 4 - 3 * x))),
        "entropy": cx.Problem(cx.Maximize(cx.sum(entropy(p))), [distributions().contains(p)]),
    }


if __name__ == "__main__":
    for name, problem in problems().items():
        print(f"{name:<12}{problem.solve():>10.6f}  {problem.solver_stats.solver_name}")
