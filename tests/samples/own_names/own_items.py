"""A program for the first release, whose names the built-ins have taken since.

That release wrote the other files here, by running `write`.
"""

import pickle

import cvxegg as cx
import numpy as np

MODEL = """
minimize det( x ) + real( x );
subject to x >= 3;
variable x;
function det( r ) convex( r ) { value := max( abs( r ) - 1, 0 );
    epigraph := { -det - 1 <= r <= det + 1; det >= 0; } }
function real( r ) convex( r ) { value := abs( r - 1 ); epigraph := { -real <= r - 1 <= real; } }
"""


def excess(r):
    return np.maximum(np.abs(r) - 1, 0)


@cx.atom(excess, "convex", range=(0, np.inf))
def det(r):
    t = cx.Variable(r.shape)
    return t, [t >= 0, cx.abs(r) - 1 <= t]


def total(v):
    return cx.sum(v), []


def scalar(shape):
    return ()


def draw(rng):
    return [rng.normal(size=2)]


# No module has this one under its name, so a pickle holds all of it.
unlisted = cx.atom(np.sum, "convex", name="inv", kind="whole", shape=scalar, sample=draw)(total)


@cx.simple_atom("convex", gradient=np.sinh, hessian=np.cosh)
def ceil(r):
    return np.cosh(r)


@cx.convex_set(parameters=1)
def floor(v, least):
    return [v >= least]


@cx.simple_set(interior_point=4.0, oracle=lambda v: (1.0, 3.0))
def length(v):
    return v >= 3


def root_of_square(a):
    return cx.sqrt(det(a) * det(a))


def itself(a):
    return det(a)


rule = cx.Rule("log-of-difference", root_of_square, itself)


def problems():
    x, s = cx.Variable(name="x"), cx.Variable(name="s", nonneg=True)
    rules = cx.default_rules().plus(det, unlisted, ceil, floor, length, rule)
    models = {
        "atoms": (det(x) + unlisted(x), [floor(3).contains(x)]),
        "rule": (root_of_square(x), [x >= 3]),
        "oracles": (ceil(x), [length().contains(x)]),
        "perspective": (cx.perspective(det(x), s), [x >= 6, s <= 2]),
    }
    return {
        name: cx.Problem(cx.Minimize(goal), given, rules=rules)
        for name, (goal, given) in models.items()
    }


def write(folder):
    (folder / "model.cvx").write_text(MODEL.lstrip())
    made = problems()
    for name, problem in {**made, "model": cx.load(folder / "model.cvx")}.items():
        problem.solve()
        problem.certificate().save(folder / f"{name}.json")
    rules = cx.default_rules().plus(det, unlisted, rule)
    stored = (
        made["atoms"],
        rules.without("det.graph").scheduled({"log-of-difference": "simplifies"}),
    )
    (folder / "stored.pickle").write_bytes(pickle.dumps(stored))
