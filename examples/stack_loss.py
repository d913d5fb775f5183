"""Fit the stack-loss table under four norms (paper §2), and check each fit's certificate.

The data is from K. A. Brownlee, Statistical Theory and Methodology in Science and Engineering
(1965), and is in the public domain.
"""

import sys
from pathlib import Path

import cvxegg as cx
import numpy as np

table = np.loadtxt(Path(__file__).with_name("stackloss.csv"), delimiter=",", skiprows=1)
A, b = np.column_stack([np.ones(len(table)), table[:, 1:]]), table[:, 0]
x = cx.Variable(4, name="x")
residual = A @ x - b
losses = {
    "Chebyshev": cx.norm(residual, "inf"),
    "Manhattan": cx.norm(residual, 1),
    "Euclidean": cx.sqrt(residual @ residual),  # convex but not disciplined, so it is rewritten
    "largest-5": cx.norm_largest(residual, 5),
}

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
print(f"{'norm':<11}{'loss':>10}  {'solver':<8}{'certificate':<13}coefficients")
for name, loss in losses.items():
    problem = cx.Problem(cx.Minimize(loss))
    problem.solve()
    problem.certificate().save(folder / f"{name}.json")
    report = cx.check(folder / f"{name}.json", problem)
    solver = problem.solver_stats.solver_name
    print(f"{name:<11}{problem.value:>10.6f}  {solver:<8}{report.status:<13}{x.value.round(3)}")
print(f"The certificates are in {folder}.")
