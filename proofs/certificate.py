"""A certificate as users hold it: the record, with the means to read and to save it."""

import os
from dataclasses import fields
from pathlib import Path

from .format.record import Record
from .format.writer import write


class Certificate(Record):
    """A problem, its derivation, the program that it became, and the answer if there is one."""

    def explain(self, format: str = "text") -> str:
        """The proof as "text", "latex", "dot", or a self-contained "html" page."""
        from .render import render

        return render(self, format)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. Large arrays go to one binary file in the same folder."""
        write(self, Path(path))

    def __str__(self) -> str:
        return self.explain()

    def _repr_html_(self) -> str:
        from .render import html_fragment

        return html_fragment(self)


def certificate_of(record: Record) -> Certificate:
    return Certificate(**{field.name: getattr(record, field.name) for field in fields(record)})
