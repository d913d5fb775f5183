"""A model, with what is known about it."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

Build = Callable[[ModuleType], Any]


class Case(NamedTuple):
    name: str
    kind: str  # each module says what its kinds mean
    family: str
    value: float | None  # the optimal one
    build: Build


class Cases(list[Case]):
    def add(self, kind: str, family: str, value: float | None = None) -> Callable[[Build], Build]:
        def register(build: Build) -> Build:
            self.append(Case(build.__name__, kind, family, value, build))
            return build

        return register
