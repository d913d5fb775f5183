"""A certificate as users hold it: the record, with the means to read and to save it."""

import os
from dataclasses import dataclass, fields
from pathlib import Path

from ..rules.library import Library, default_rules
from .format.record import Record
from .format.writer import write


@dataclass(eq=False, repr=False)
class Certificate(Record):
    """A problem, the proof that it is convex, its cone program, and the answer if there is one.

    Get one from `Problem.certificate`, or from the `Report` of a saved file.
    """

    _library: Library | None = None  # that it was made or read with; by default the built-in one

    def explain(self, format: str = "text") -> str:
        """Check the certificate, and describe the verdict, the problem, the solution and the proof.

        Args:
            format: "text", "latex", "dot" for Graphviz, or "html" for a self-contained page.
        """
        from .render import examine, render

        return render(examine(self, self._library or default_rules()), format)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON.

        Args:
            path: The file to write. Arrays of over 10,000 entries go to a `.bin` file beside it.
        """
        write(self, Path(path))

    def __str__(self) -> str:
        return self.explain()

    def _repr_html_(self) -> str:
        from .render import examine, html_fragment

        return html_fragment(examine(self, self._library or default_rules()))


def certificate_of(record: Record, library: Library | None = None) -> Certificate:
    held = {field.name: getattr(record, field.name) for field in fields(Record)}
    return Certificate(**held, _library=library)
