"""Names that the first release refused with a `ModelError`, whatever their arguments.

A program may catch that error, so arguments that do not fit still raise it, not a `TypeError`.
"""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from ..rules.declaring.atom import Atom
from ..terms.errors import ModelError


def taking_any_arguments(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    signature = function.signature if isinstance(function, Atom) else inspect.signature(function)

    @wraps(function, updated=())
    def call(*args: Any, **named: Any) -> Any:
        try:
            signature.bind(*args, **named)
        except TypeError as error:
            raise ModelError(f"{name}: {error}") from None
        return function(*args, **named)

    del call.__wrapped__  # or its signature would be reported as the narrower one
    call.__name__ = call.__qualname__ = name
    documented = call.__dict__["documented"] = partial(function)
    documented.__dict__["__signature__"] = signature  # which the reference shows
    return call
