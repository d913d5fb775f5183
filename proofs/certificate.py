"""A certificate as users hold it: the record, with the means to read and to save it."""

import os
from dataclasses import dataclass, fields
from pathlib import Path

from ..rules.library import Library, default_rules
from .format.record import Record
from .format.writer import write


@dataclass(eq=False, repr=False)
class Certificate(Record):
    """A problem, its derivation, the program that it became, and the answer if there is one."""

    _library: Library | None = None  # that it was made or read with; by default the built-in one

    def explain(self, format: str = "text") -> str:
        """Check it, and give the verdict, the problem, the solution and the proof: as "text",
        "latex", "dot", or a self-contained "html" page."""
        from .render import examine, render

        return render(examine(self, self._library or default_rules()), format)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. Large arrays go to one binary file in the same folder."""
        write(self, Path(path))

    def __str__(self) -> str:
        return self.explain()

    def _repr_html_(self) -> str:
        from .render import examine, html_fragment

        return html_fragment(examine(self, self._library or default_rules()))


def certificate_of(record: Record, library: Library | None = None) -> Certificate:
    held = {field.name: getattr(record, field.name) for field in fields(Record)}
    return Certificate(**held, _library=library)
