"""SCIP searches the restated polyhedron, together with its cones of three entries."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..backends import scip
from ..integers.rows import power_of_two
from .findings import Findings
from .master import MOST_NODES_IF_ENDLESS, Master, Result
from .polyhedron import Polyhedron

# SCIP may tighten this a thousandfold, and its LP solver prints a warning below 1e-10.
_TOLERANCE = 1e-7
# SCIP multiplies entries out, so its bound needs numbers closer together than a linear program's.
_TAME = 1e4


def by_scip(found: Findings, polyhedron: Polyhedron) -> None:
    polyhedron.learn(found.lessons)
    master = Master(found, polyhedron, _TOLERANCE, _TOLERANCE)
    if master.is_empty:
        master.take(Result("infeasible", [], np.inf))
    if master.is_empty or not master.form.is_tame:
        return
    form, options = master.form, dict(found.settings.options)
    has_limits = any(name.startswith("limits/") for name in options)
    options["numerics/feastol"] = min(float(options.get("numerics/feastol", 1.0)), _TOLERANCE)
    if "limits/absgap" in options:
        options["limits/absgap"] = float(options["limits/absgap"]) / form.cost_unit
    if master.is_endless:
        options.setdefault("limits/nodes", MOST_NODES_IF_ENDLESS)
    offset = form.constant / form.cost_unit if "limits/gap" in options else 0.0
    settings = replace(found.settings, options=options, time_limit=found.deadline.time_left())
    sides, constants = _squares(master, polyhedron)
    program = replace(form.program, offset=offset)
    answer, bound = scip.solve_integers(program, sides, constants, settings)
    points = [] if found.counted(answer).x is None else [answer.x]
    if max(form.spread, np.abs(constants).max(initial=0.0)) <= _TAME:
        master.take(Result(answer.status, points, bound - offset))
    else:
        master.take(Result("limit", points, -np.inf))
    found.is_stopped |= answer.status == "limit" and has_limits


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
