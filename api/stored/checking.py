"""Check a certificate file of any format that a release has written."""

import os
from collections.abc import Sequence
from typing import Protocol

from ..proofs.certificate import Certificate, certificate_of
from ..proofs.check.checker import check_certificate, require_proved, require_same_problem
from ..proofs.check.report import Report
from ..proofs.format.model import Model
from ..proofs.format.reader import load
from ..proofs.format.record import FORMAT
from ..rules.library import Item, Library, default_rules, require_library
from ..terms.errors import CertificateError, ModelError
from ..terms.term import PARAMETER, VARIABLE, Term


class Checkable(Protocol):
    _model: Model

    def _library(self) -> Library: ...

    def _give_names(self, certificate: Certificate) -> None: ...


def check(
    path: str | os.PathLike[str],
    problem: Checkable | None = None,
    *,
    rules: Library | None = None,
    strict: bool = False,
) -> Report[Certificate]:
    """Check a saved certificate, without searching or solving.

    The exception is a file of format 1 that no longer replays, whose problem is solved again.

    Args:
        path: The certificate's JSON file.
        problem: If given, the certificate must be of this `Problem` with its current data.
            The report then uses its names, labels and way of counting, and not the file's.
        rules: A library with any rules and atoms of your own that the certificate uses. The
            default is the library of `problem`, or else `default_rules()`.
        strict: Accept only a proved answer that depends on no condition or assumption.

    Returns:
        A `Report`.

    Raises:
        CertificateError: If anything in the file is wrong. The message names the step or part.
    """
    if isinstance(path, Certificate):
        raise TypeError("check reads a file, as an auditor would; save the certificate first")
    if problem is not None and not hasattr(problem, "_model"):
        hint = "make one with cx.load(path) or cx.from_cvxpy(problem)"
        if isinstance(problem, Library):
            hint = "pass a library as rules="
        given = type(problem).__name__
        if given == "Problem":
            given = f"{type(problem).__module__.partition('.')[0]} Problem"
        raise ModelError(f"problem must be a cvxegg Problem, not a {given}; {hint}")
    if rules:
        require_library("rules", rules)
    library = rules or (default_rules() if problem is None else problem._library())
    certificate = certificate_of(load(path, library, _declarations), library)
    if problem is not None:
        _match(certificate, problem)
    report = _checked_or_migrated(certificate, library)
    if strict:
        require_proved(report)
    return report


def _match(certificate: Certificate, problem: Checkable) -> None:
    """Names are not compared, so the file's could put one variable's value under another's name."""
    twins = require_same_problem(certificate, problem._model)
    for theirs, ours in twins.items():
        if theirs.op in (VARIABLE, PARAMETER):
            theirs.attr.name = ours.attr.name
    problem._give_names(certificate)
    stored: dict[Term | int, Term] = {ours: theirs for theirs, ours in twins.items()}
    certificate.entry_names = tuple(
        (stored.get(owner, owner), names) for owner, names in certificate.entry_names
    )
    certificate.is_compared = True


def _checked_or_migrated(certificate: Certificate, library: Library) -> Report[Certificate]:
    try:
        return check_certificate(certificate, library)
    except CertificateError as error:
        if certificate.format == FORMAT:
            raise
        reason = str(error)
    from .migration import migrate  # this loads the engine and the solvers

    try:
        return migrate(certificate, library, reason)
    except CertificateError as error:
        raise CertificateError(f"{reason}; migrating it from format 1 failed: {error}") from None


def _declarations(text: str) -> Sequence[Item]:
    from ..language.declarations import items_in  # few certificates need the parser

    return items_in(text)
