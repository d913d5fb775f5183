"""Some solvers take neither an infinite bound nor a program with no rows."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program


def with_finite_rows(program: Program) -> Program:
    """Those become the row 0 <= 1."""
    if not program.b.size:
        cones = replace(program.cones, nonneg=1)
        return replace(program, A=sp.csr_array((1, program.c.size)), b=np.ones(1), cones=cones)
    finite = np.isfinite(program.b)
    if finite.all():
        return program
    A = sp.csr_array(sp.diags_array(finite.astype(float)) @ program.A)
    return replace(program, A=A, b=np.where(finite, program.b, 1.0))
