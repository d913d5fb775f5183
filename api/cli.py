"""The `cvxegg` command. It exits 0 for yes, 1 for a negative answer and 2 for bad input."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from .proofs.checker import check
from .terms.errors import CertificateError

YES, NO, BAD_INPUT = 0, 1, 2


def _check(arguments: argparse.Namespace) -> int:
    if not arguments.certificate.is_file():
        print(f"cvxegg: there is no file {arguments.certificate}", file=sys.stderr)
        return BAD_INPUT
    try:
        print(check(arguments.certificate))
    except CertificateError as error:
        print(f"rejected: {error}", file=sys.stderr)
        return NO
    return YES


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="cvxegg", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    checking = commands.add_parser("check", help="replay a certificate")
    checking.add_argument("certificate", type=Path)
    checking.set_defaults(run=_check)
    arguments = parser.parse_args(argv)
    return int(arguments.run(arguments))
