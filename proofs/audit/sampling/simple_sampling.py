"""Test by sampling the calculations of a simple implementation."""

import itertools

import numpy as np

from ....rules.declaring.atom import Atom
from ....rules.declaring.sets import SetAtom
from ....terms.expressions.constraint import holds
from ....terms.table import Array
from ....terms.term import as_rows, data
from .atom_sampling import Counterexample
from .specimen import Specimen

_STEP, _TOLERANCE = 1e-5, 1e-7
_REASONS = {
    "its interior point": "it is not a member",
    "convexity": "it is halfway between two members, but is not one",
    "its cut or barrier": "the half-space that it gives there leaves out a member; "
    "an oracle's (a, b) must have a @ y >= b for every member y",
    "its oracle": "the point is not a member, so its (a, b) must have a @ x < b",
}


def derivatives_refutation(specimen: Specimen) -> Counterexample | None:
    """A gradient must give a tangent that stays below the function; a Hessian, its change."""
    atom = specimen.atom
    assert atom.derivatives is not None
    if any(map(np.ndim, specimen.parameters)) or not specimen.defined:
        return None
    f = atom.derivatives.calculus(specimen.parameters, -1.0 if atom.curvature == "concave" else 1.0)
    rows = np.vstack(
        [
            as_rows(point[0], specimen.axes)
            if specimen.axes is not None
            else np.column_stack([v.ravel() for v in np.broadcast_arrays(*point)])
            for point in specimen.defined
        ]
    )
    rows = rows[np.abs(rows).max(axis=1) < 1e3 + 2 * np.abs(atom.derivatives.domain_point).max()]
    groups, direction = np.zeros(len(rows), dtype=int), specimen.rng.normal(size=rows.shape)
    with np.errstate(all="ignore"):
        value, slope = f.value(rows, groups), f.gradient(rows, groups)
        for reach in (1.0, 1e-2, -1e-2, -1.0):
            rise, other = (
                reach * (slope * direction).sum(axis=1),
                f.value(rows + reach * direction, groups),
            )
            wrong = np.isfinite(rise) & (
                value + rise - other > _TOLERANCE * (1 + np.abs(value) + np.abs(rise))
            )
            if wrong.any():
                reason = "the tangent that it gives there crosses the function"
                return Counterexample("its gradient", (_call(atom, rows, wrong),), reason=reason)
        if f.hessian:
            step = _STEP * direction * np.abs(rows).min(axis=1, keepdims=True).clip(max=10)
            change = (f.gradient(rows + step, groups) - f.gradient(rows - step, groups)) / 2
            due = np.einsum("gij,gj->gi", f.hessian(rows, groups), step)
            wrong = (
                np.abs(change - due)
                > 1e-3 * np.abs(due).max(axis=1, keepdims=True) + 1e-11 * (1 + np.abs(slope))
            ).any(axis=1)
            beside = np.einsum("gij,gj->gi", f.hessian(rows + step, groups), step)
            wrong &= (np.abs(beside - due) <= 0.01 * np.abs(due)).all(
                axis=1
            )  # or the step is too long
            if wrong.mean() > 0.1:  # a few points may lie where the Hessian jumps
                reason = "it differs from the change in the gradient"
                return Counterexample("its Hessian", (_call(atom, rows, wrong),), reason=reason)
    return None


def _call(atom: Atom, rows: Array, wrong: Array) -> dict[str, Array]:
    """The arguments in the first row that is wrong."""
    row = rows[np.argmax(wrong)]
    return dict(zip(atom.arguments, [row] if atom.kind == "reduction" else row, strict=False))


def region_refutation(declared: SetAtom, rng: np.random.Generator) -> Counterexample | None:
    """The set must be convex, hold its interior point, and lie within each of its cuts."""
    assert declared.region is not None
    pool = itertools.product((1.0, 2.0, 0.5, -1.0), repeat=declared.parameters)
    allowed = (p for p in pool if all(map(holds, declared.preconditions([*map(data, p)]))))
    for parameters in itertools.islice(allowed, 2):
        region, groups = declared.region(parameters), np.zeros(300, dtype=int)
        centre = region.interior(groups)
        points = centre + rng.normal(size=centre.shape) * rng.choice(
            [0.1, 1, 3, 10], (len(groups), 1)
        )
        with np.errstate(all="ignore"):
            inside, (normals, offsets) = region.holds(points, groups), region.cuts(points, groups)
            members = points[inside]
            middles = (members + members[::-1]) / 2
            margins, own = (
                normals @ members.T + offsets[:, None],
                (normals * points).sum(axis=1) + offsets,
            )
            failures: list[tuple[str, Array, Array]] = [
                ("its interior point", centre, ~region.holds(centre, groups)),
                ("convexity", middles, ~region.holds(middles, groups[inside])),
                (
                    "its cut or barrier",
                    points,
                    (margins < -_TOLERANCE * (1 + np.abs(offsets[:, None]))).any(axis=1),
                ),
                ("its oracle", points, ~inside & (own >= 0)),
            ]
        for claim, where, wrong in failures:
            if wrong.any():
                return Counterexample(
                    claim, ({"x": where[np.argmax(wrong)]},), None, _REASONS[claim]
                )
    return None
