"""The `cvxegg` command. It exits 0 for yes, 1 for a negative answer and 2 for bad input."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from .proofs.certificate import write_atomically
from .proofs.checker import check
from .proofs.report import Report
from .rules.identity import Rule
from .rules.library import Library, default_rules
from .rules.packs import pack
from .terms.errors import CertificateError, ModelError

YES, NO, BAD_INPUT = 0, 1, 2


def _library(arguments: argparse.Namespace) -> Library:
    """Packs are not audited here: a check says what it assumes, and `rules --audit` tests them."""
    items = tuple(item for name in dict.fromkeys(arguments.rules) for item in pack(name))
    return Library(items) if items else default_rules()


def _checked(arguments: argparse.Namespace) -> Report:
    if not arguments.certificate.is_file():
        raise FileNotFoundError(0, "there is no such file", str(arguments.certificate))
    return check(arguments.certificate, rules=_library(arguments))


def _check(arguments: argparse.Namespace) -> int:
    report = _checked(arguments)
    print(report)
    if report.assumed and not arguments.allow_assumed:
        print("cvxegg: it rests on assumptions; accept them with --allow-assumed", file=sys.stderr)
        return NO
    return YES


def _explain(arguments: argparse.Namespace) -> int:
    suffixes = {".html": "html", ".tex": "latex", ".dot": "dot"}
    implied = suffixes.get(arguments.output.suffix) if arguments.output else None
    text = _checked(arguments).certificate.explain(arguments.format or implied or "text")
    if arguments.output:
        write_atomically(arguments.output, text.encode())
    else:
        print(text)
    return YES


def _rules(arguments: argparse.Namespace) -> int:
    library = _library(arguments)
    if not arguments.audit:
        for name, rule in library.rewrites.items():
            print(rule if isinstance(rule, Rule) else f"{name}: {rule.summary}")
        return YES
    from .auditing import audit
    from .proofs.audit import audit_library

    audits = audit_library(library, audit)
    for name, found in audits.items():
        print(f"{found.status:<9}{name:<34}{found.counterexample or found.method}")
    statuses = [found.status for found in audits.values()]
    print(
        ", ".join(
            f"{statuses.count(status)} {status}" for status in ("proved", "tested", "refuted")
        )
    )
    return NO if "refuted" in statuses else YES


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cvxegg", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    checking = commands.add_parser("check", help="replay a certificate")
    explaining = commands.add_parser("explain", help="check a certificate, and show its proof")
    for command, run in ((checking, _check), (explaining, _explain)):
        command.add_argument("certificate", type=Path)
        command.set_defaults(run=run)
    explaining.add_argument("--format", choices=("text", "latex", "dot", "html"))
    explaining.add_argument(
        "-o", "--output", type=Path, help="a file; its ending implies the format"
    )
    rules = commands.add_parser("rules", help="list the rewrite rules")
    rules.add_argument("--audit", action="store_true", help="prove or test each rule and atom")
    rules.set_defaults(run=_rules)
    checking.add_argument(
        "--allow-assumed", action="store_true", help="accept unproved outside items"
    )
    for command in (checking, explaining, rules):
        command.add_argument(
            "--rules", action="append", default=[], metavar="PACK", help="an installed pack"
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except CertificateError as error:
        print(f"rejected: {error}", file=sys.stderr)
        return NO
    except ModelError as error:
        print(f"cvxegg: {error}", file=sys.stderr)
        return BAD_INPUT
    except OSError as error:
        print(f"cvxegg: {error.filename}: {error.strerror}", file=sys.stderr)
        return BAD_INPUT
