"""Read a file's own atom or rule by the name that it has today, if a built-in has taken its name."""

import re
from collections.abc import Iterable

from ...rules.atoms.perspective import PREFIX
from ...rules.library import own_name
from ...rules.ruleset import graph_fact

_CALLED = re.compile(r"(?<![\w'])[\w']+(?=\()")
_PERSPECTIVES = re.compile(f"(?:{PREFIX})*")


class OwnNames:
    """A name is the file's own if the file assumes it. In format 1 so is any that came later.

    This only decides what the file says: whatever it then says is checked.
    """

    def __init__(self, version: int, assumed: Iterable[str]) -> None:
        self._is_released, self._assumed = version == 1, frozenset(assumed)

    def item(self, name: str) -> str:
        prefix = _PERSPECTIVES.match(name)
        assert prefix is not None
        base = name[prefix.end() :]
        is_own = self._is_released or base in self._assumed
        return prefix.group() + own_name(base) if is_own else name

    def step(self, rule: str, claim: str) -> tuple[str, str]:
        if claim != graph_fact(rule):
            return self.item(rule), claim
        atom, dot, label = rule.rpartition(".")
        graph = self.item(rule) if rule in self._assumed else self.item(atom) + dot + label
        return graph, graph_fact(graph)

    def statement(self, text: str) -> str:
        """That of a rule spells out the calls in its patterns."""
        return _CALLED.sub(lambda called: self.item(called.group()), text)
