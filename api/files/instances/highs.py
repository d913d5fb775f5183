"""Read prepared MPS or LP text with HiGHS, and refuse whatever it would leave out."""

import re
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from .source import Source
from .tableau import Tableau

LARGEST_DROPPED = 1e-12  # HiGHS has no setting that keeps a coefficient of this size
_OPTIONS = {
    "log_to_console": False,
    "small_matrix_value": LARGEST_DROPPED,
    "large_matrix_value": np.inf,
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
}
# After any other warning, HiGHS may hold another problem than the file's.
_HARMLESS = re.compile("coefficients are summed|inconsistent bounds|row names cleared")
_PLACE = re.compile(r"^ *--> .*:(\d+):\d+$", re.MULTILINE)
_HELP = re.compile(r"^ *= help: (.*)", re.MULTILINE)


def read_with_highs(source: Source, text: str, ending: str) -> Tableau:
    """Where HiGHS names a line of `text`, an error names that line of the source."""
    highs, messages = highspy.Highs(), list[str]()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.cbLogging.subscribe(lambda event: messages.append(_message(event)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"instance{ending}")
        path.write_bytes(text.encode())
        status = highs.readModel(str(path))
    for kind in ("ERROR:", "WARNING:"):
        for message in messages:
            if message.startswith(kind) and not _HARMLESS.search(message):
                place = _PLACE.search(message)
                raise source.error(
                    _cause(message.removeprefix(kind)), int(place[1]) if place else 0
                )
    if status == highspy.HighsStatus.kError:
        raise source.error("HiGHS cannot read the file", 0)
    return _tableau(source, highs.getLp())


def _message(event: Any) -> str:
    return str(event.message)


def _cause(message: str) -> str:
    first = " ".join(message.split("\n")[0].split())[:200]
    cause = "; ".join([first, *_HELP.findall(message)])
    return cause.replace(" is ignored", " cannot be read").replace(": ignored", " would be lost")


def _tableau(source: Source, lp: Any) -> Tableau:
    matrix, kinds = lp.a_matrix_, np.array([int(kind) for kind in lp.integrality_], dtype=int)
    for column in np.flatnonzero(kinds > int(highspy.HighsVarType.kInteger)):
        name = lp.col_names_[column]
        raise source.error(f"{name} is semi-continuous, which is not supported", 0)
    entries = np.array(matrix.value_, float), np.array(matrix.index_, int), matrix.start_
    return Tableau(
        columns=list(lp.col_names_),
        rows=list(lp.row_names_) or [""] * lp.num_row_,
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        costs=np.array(lp.col_cost_, float),
        offset=lp.offset_,
        A=sp.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr(),
        row_lower=np.array(lp.row_lower_, float),
        row_upper=np.array(lp.row_upper_, float),
        lower=np.array(lp.col_lower_, float),
        upper=np.array(lp.col_upper_, float),
        integer=kinds.astype(bool) if kinds.size else np.zeros(lp.num_col_, bool),
    )
