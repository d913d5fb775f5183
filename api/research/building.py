"""The corpus: small models on which to judge a rule."""

import sys

from ..problems.problem import Problem

NONCONVEX = "nonconvex/"


def corpus() -> dict[str, Problem]:
    """Build the models that ship with cvxegg, as a dict of problems by name for `compare`.

    Each name starts with the model's group:

    - `dcp/` follows the DCP rules as written.
    - `rewritten/` is convex, or equivalent to a convex problem, and built-in rules show it.
    - `unreached/` is convex, but no built-in rule gives it a cone representation.
    - `nonconvex/` must be refused.
    """
    from .models import as_written, textbook, unreached

    package = sys.modules["cvxegg"]
    groups = {
        "dcp/": textbook.CASES,
        "rewritten/": [case for case in as_written.CASES if case.kind != "refuse"],
        "unreached/": unreached.CASES,
        NONCONVEX: [case for case in as_written.CASES if case.kind == "refuse"],
    }
    return {
        group + case.name: case.build(package) for group, cases in groups.items() for case in cases
    }
