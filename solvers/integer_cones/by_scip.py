"""SCIP searches the restated polyhedron, together with its cones of three entries."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..backends import scip
from ..integers.rows import power_of_two
from .findings import Findings
from .master import MOST_NODES_IF_ENDLESS, TIGHTEST, Master, Result
from .polyhedron import Polyhedron

_LOOSEST = 1e-7


def by_scip(found: Findings, polyhedron: Polyhedron) -> Iterator[int]:
    """A second run, at a tighter tolerance, follows if the first leaves a gap."""
    has_limits = any(name.startswith("limits/") for name in found.settings.options)
    for loosest in (_LOOSEST, TIGHTEST):
        polyhedron.learn(found.lessons)
        master = Master(found, polyhedron, loosest)
        if master.is_empty:
            master.take(Result("infeasible", [], np.inf))
        if master.is_empty or not master.form.is_tame:
            return
        form, options = master.form, dict(found.settings.options)
        tolerance = min(float(options.get("numerics/feastol", 1.0)), master.tolerance)
        options["numerics/feastol"] = tolerance
        if "limits/absgap" in options:
            options["limits/absgap"] = float(options["limits/absgap"]) / form.cost_unit
        if master.is_endless:
            options.setdefault("limits/nodes", MOST_NODES_IF_ENDLESS)
        offset = form.constant / form.cost_unit if "limits/gap" in options else 0.0
        settings = replace(found.settings, options=options, time_limit=found.deadline.time_left())
        answer, bound = scip.solve_integers(
            replace(form.program, offset=offset), *_squares(master, polyhedron), settings
        )
        points = [] if found.counted(answer).x is None else [answer.x]
        is_trusted = master.take(Result(answer.status, points, bound - offset))
        found.is_stopped |= answer.status == "limit" and has_limits
        if not is_trusted or answer.status == "limit" or master.tolerance == TIGHTEST:
            return
        yield answer.iterations


def _squares(master: Master, polyhedron: Polyhedron) -> tuple[sp.csr_array, np.ndarray]:
    """`p`, `q` and `w` of each cone in the restated variables, with `q` and `w` of size near 1."""
    form, (rows, constants) = master.form, polyhedron.squares()
    constants = constants + rows @ form.origin
    rows = sp.csr_array(rows @ sp.diags_array(form.units * (form.box.width > 0)))
    sizes = abs(rows).max(axis=1).toarray() if constants.size else constants
    sizes = np.where(sizes > 0, sizes, np.abs(constants))
    _, q, w = power_of_two(np.where(sizes > 0, sizes, 1.0)).reshape(-1, 3).T
    factors = np.column_stack([q / w**2, 1 / q, 1 / w]).ravel()
    return sp.csr_array(sp.diags_array(factors) @ rows), factors * constants
