"""Directions in which a program with integers and cones is unbounded.

A ray of the relaxation is not enough: a cone can hold the integers to a line of irrational slope,
which has only one whole point. So the ray must take whole steps.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...proofs.check.answers.answer import LONGEST_STEP, fault_in_ray
from ...proofs.check.answers.systems import Systems
from ...terms.table import Array

_STEPS = (1, 2, 6, 60, 840)  # multiples of many small denominators


def whole_ray(program: Program, ray: Array, search: Callable[[Program], Answer]) -> Array | None:
    """From a ray of the relaxation, or else by a search among whole steps."""
    systems, longest = Systems(program), np.abs(ray[program.integer]).max()
    scaled = [ray * steps / longest for steps in _STEPS if longest]
    for each in (ray, *(np.where(program.integer, np.round(each), each) for each in scaled)):
        if fault_in_ray(systems, each) is None:
            return each
    found = search(_steps_that_descend(program)).x
    return None if found is None or fault_in_ray(systems, found) else found


def _steps_that_descend(program: Program) -> Program:
    flat = sp.csr_array((0, program.c.size)) if program.P is None else program.P
    cones, costs = program.cones, program.c / np.abs(program.c).max()
    rows = sp.diags_array(1.0 * np.isfinite(program.b)) @ program.A
    A = sp.vstack([flat, rows[: cones.zero], sp.csr_array(costs[None]), rows[cones.zero :]], "csr")
    zero, reach = flat.shape[0] + cones.zero, np.where(program.integer, LONGEST_STEP, np.inf)
    return Program(
        np.zeros_like(costs),
        0.0,
        None,
        A,
        -1.0 * (np.arange(A.shape[0]) == zero),
        replace(cones, zero=zero, nonneg=cones.nonneg + 1),
        np.where(np.isinf(program.lower), -reach, 0.0),
        np.where(np.isinf(program.upper), reach, 0.0),
        program.integer,
    )
