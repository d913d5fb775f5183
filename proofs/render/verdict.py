"""What the checker found, which heads every rendering."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...rules.library import Library
from ...terms.errors import CertificateError
from ...terms.printing.constants import exactly
from ...terms.term import symbols
from ..check.checker import check_certificate
from ..check.report import COUNTING, Report
from ..format.naming import printable
from ..format.reader import load
from ..format.record import Record
from ..format.writer import write

_LONGEST_LINE = 2000
_GRADES = {
    "proved": "proved: the bounds involve no tolerance",
    "tolerance": "tolerance: tested in floating point, which catches mistakes but not every forgery",
    "claimed": "claimed: the file has no evidence for part of the answer",
}


@dataclass(frozen=True)
class Finding:
    """A record with the checker's report, or with its fault. A file may be too faulty to give one."""

    library: Library
    record: Record | None
    report: Report[Any] | None = None
    fault: str = ""
    given: str = ""  # the command's arguments that name a model to compare

    @property
    def headline(self) -> str:
        if self.report is None:
            return f"rejected: {printable(self.fault, _LONGEST_LINE)}"
        return self.report.headline

    @property
    def standing(self) -> str:
        """How far it can be relied on: "sound", "tolerance", "qualified" or "rejected"."""
        if self.report is None:
            return "rejected"
        if self.report.status != "valid" or self.report.evidence == "claimed":
            return "qualified"
        return "sound" if self.report.evidence == "proved" else "tolerance"

    def particulars(self) -> list[tuple[str, str]]:
        """The rest of the verdict, each line with its label."""
        report = self.report
        if report is None:
            return [("Answer", "none that can be relied on"), *self._about_the_problem()]
        answer, *grounds = (line.strip() for line in report.answer_lines())
        rows = [("Evidence", _GRADES[report.evidence])] if report.evidence else []
        if report.bounds == (-math.inf, math.inf):
            rows.append(("Bounds", "none proved"))
        elif report.bounds in ((math.inf, math.inf), (-math.inf, -math.inf)):
            rows.append(("Bounds", f"the optimal value is {report.bounds[0]}"))
        elif report.bounds:
            lower, upper = map(exactly, report.bounds)
            rows.append(("Bounds", f"{lower} <= optimal value <= {upper}"))
        rows += [("", reason) for reason in report.reasons]
        rows += [("Answer", answer.removeprefix("answer: ")), *(("", line) for line in grounds)]
        assumed = list(report.assumed)
        if report.evidence == "claimed":
            assumed.append("that the solver's search over the integer points was complete")
        rows += [("Assumed", item) for item in assumed]
        rows += [("Only if", condition) for condition in report.conditions]
        rows += [("Rounding", item) for item in report.forgiven]
        if not (assumed or report.conditions or report.forgiven):
            rows.append(("Assumed", "nothing beyond the checker and its built-in rules and atoms"))
        if report.migrated:
            rows.append(("Migrated", f"the file of format 1 did not replay: {report.migrated}"))
            rows.append(("", "its claim was confirmed by a new certificate, which is shown here"))
        rows = [(label, printable(text, _LONGEST_LINE)) for label, text in rows]
        return rows + self._about_the_problem()

    def _about_the_problem(self) -> list[tuple[str, str]]:
        given = printable(self.given, _LONGEST_LINE)
        if self.record is None:
            return [("Model", f"the check was run with {given}")] if given else []
        model = "none was compared, so the problem and its names are the certificate's own"
        if self.record.is_compared:
            model = f"the problem and its data match {given or 'the one given to cx.check'}"
            model += ", whose names are used"
        counting = f"{COUNTING[self.record.first_index]}; constraints and axes count from 0"
        return [("Model", model), ("Counting", counting)]


def examine(record: Record, library: Library) -> Finding:
    """Run the checker."""
    try:
        record = _with_its_own_values(record, library)
        return Finding(library, record, check_certificate(record, library))
    except CertificateError as error:
        return Finding(library, record, fault=str(error))


def _with_its_own_values(record: Record, library: Library) -> Record:
    """A record shares its parameters with the problem. If they have changed since, it is read back
    from a file, which gives it parameters of its own."""
    parameters = [symbol for symbol in symbols(record.model.roots) if symbol.fixed]
    is_current = all(p.attr.value is record.parameter_values.get(p) for p in parameters)
    if is_current and not record.levels:
        return record
    with tempfile.TemporaryDirectory() as folder:
        write(record, path := Path(folder) / "certificate.json")
        return replace(load(path, library, lambda source: ()), is_compared=record.is_compared)
