"""The functions of log-log convex programs, as users call them."""

from collections.abc import Callable
from typing import Any

from ..rules.atoms.positive import perron, products
from ..rules.declaring.atom import Atom
from .once_refused import taking_any_arguments


def _of_one_argument(atom: Atom) -> Callable[..., Any]:
    def call(*args: Any, **named: Any) -> Any:
        return atom(*args, **named)

    call.__signature__ = atom.signature  # type: ignore[attr-defined]
    call.__name__ = call.__qualname__ = atom.name
    call.__doc__ = atom.__doc__
    return taking_any_arguments(call, atom.name)


cumprod = taking_any_arguments(products.cumprod, "cumprod")
diff_pos = taking_any_arguments(products.diff_pos, "diff_pos")
gmatmul = taking_any_arguments(products.gmatmul, "gmatmul")
resolvent = taking_any_arguments(perron.resolvent, "resolvent")
eye_minus_inv = _of_one_argument(perron.eye_minus_inv)
one_minus_pos = _of_one_argument(products.one_minus_pos)
pf_eigenvalue = _of_one_argument(perron.pf_eigenvalue)
