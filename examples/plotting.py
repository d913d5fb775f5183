"""Where the examples put their plots and certificates: the folder given on the command line."""

import sys
from pathlib import Path

import cvxegg as cx
from matplotlib.figure import Figure


def new_figure() -> Figure:
    """A figure that draws with Agg, so it needs no display."""
    return Figure(figsize=(9, 3.6), layout="constrained")


def save(name: str, figure: Figure, problem: cx.Problem) -> None:
    """Write NAME.png and the certificate NAME.json, and check the certificate."""
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/examples")
    folder.mkdir(parents=True, exist_ok=True)
    plot, certificate = folder / f"{name}.png", folder / f"{name}.json"
    figure.savefig(plot)
    problem.certificate().save(certificate)
    print(f"The plot is {plot}, and {certificate} is {cx.check(certificate, problem).status}.")
