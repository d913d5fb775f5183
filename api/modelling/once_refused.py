"""Names that the first release refused with a `ModelError`, whatever their arguments.

A program may catch that error, so arguments that do not fit still raise it, not a `TypeError`.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from ..terms.errors import ModelError


def taking_any_arguments(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    @wraps(function, updated=())
    def call(*args: Any, **named: Any) -> Any:
        try:
            inspect.signature(function).bind(*args, **named)
        except TypeError as error:
            raise ModelError(f"{name}: {error}") from None
        return function(*args, **named)

    del call.__wrapped__  # or its signature would be reported as the narrower one
    call.__dict__["documented"] = function  # whose signature the reference shows
    return call
