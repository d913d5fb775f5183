"""What the default library holds. Its atoms and rewrites are found in their folders."""

import importlib
import pkgutil
from collections.abc import Iterable, Iterator
from functools import cache
from types import ModuleType

from ..terms import operators as ops
from ..terms.term import DATA, PARAMETER, PARAMETERS, VARIABLE, VARIABLES
from . import atoms
from .declaring import sets
from .declaring.atom import Atom
from .declaring.cones import CONES
from .rewrites.identity import Rule
from .rewrites.procedure import Procedure

CORE_OPERATORS = (
    DATA,
    VARIABLE,
    PARAMETER,
    VARIABLES,
    PARAMETERS,
    *ops.ARITHMETIC,
    *ops.ON_COMPLEX,
    *ops.OBJECTIVE_TERMS,
    *ops.COMPARISONS,
    ops.MINIMIZE,
    ops.MAXIMIZE,
    *CONES,
    *sets.OPERATORS,
)
PROBLEM_RULES = (
    "T3",
    "T9",
    "complex-parts",
    "matrix-forms",
    "inverse-variables",
    "log-variables",
    "log-log",
    "integer-choices",
    "power-variables",
    "fixed-phases",
    "boolean-products",
    "switched-costs",
    "calculus",
    "implied-signs",
    "level-sets",
)  # these speak of a whole problem, so they have no clause
# The steps of a certificate that belong to neither the library nor the checker's kernel.
STEP_NAMES = (
    "implied",
    "rewritten",
    "membership",
    "matrix-parts",
    "like-terms",
    "like-statements",
    "shared-terms",
    "parameter-values",
)


def _modules(package: ModuleType) -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(package.__path__):
        yield importlib.import_module(f"{package.__name__}.{found.name}")


def _declared(package: ModuleType) -> Iterable[object]:
    return (value for module in _modules(package) for value in vars(module).values())


@cache
def builtin_atoms() -> tuple[Atom, ...]:
    found = tuple(dict.fromkeys(value for value in _declared(atoms) if isinstance(value, Atom)))
    for atom in found:
        atom.is_built_in = True
    return found


@cache
def builtin_rewrites() -> tuple[Rule | Procedure, ...]:
    from . import identities  # most models need none, so they load on first use

    return tuple(item for module in _modules(identities) for item in getattr(module, "RULES", ()))
