"""The `cvxegg` command. It exits 0 for yes, 1 for a negative answer and 2 for bad input."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .proofs.certificate import Certificate
from .proofs.check.checker import check_certificate, require_proved
from .proofs.check.report import Report
from .proofs.format.saving import write_atomically
from .rules.library import CONE_LIMITS, Library, default_rules
from .rules.packs import pack
from .rules.rewrites.identity import Rule
from .stored.checking import check
from .streams import escaping, say
from .terms.errors import CertificateError, DCPError, ModelError, SolverError

if TYPE_CHECKING:
    from .problems.problem import Problem

YES, NO, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_EXAMPLES = """examples:
  cvxegg verify fit.cvx
  cvxegg solve fit.cvx --data A=A.csv b=b.csv p=1.5 --certificate fit.json
  cvxegg export fit.cvx --data A=A.csv b=b.csv p=1 -o fit.mps
  cvxegg solve afiro.mps.gz --prove --certificate afiro.json
  cvxegg check afiro.json --model afiro.mps.gz
  cvxegg explain fit.json -o fit.html"""


def _library(arguments: argparse.Namespace) -> Library:
    """Packs are not audited here: a check says what it assumes, and `rules --audit` tests them."""
    items = tuple(item for name in dict.fromkeys(arguments.rules) for item in pack(name))
    return default_rules().trusting(*items) if items else default_rules()


def _checked(arguments: argparse.Namespace) -> Report[Certificate]:
    if not arguments.certificate.is_file():
        raise FileNotFoundError(0, "there is no such file", str(arguments.certificate))
    if arguments.model is None:
        if arguments.data:
            raise ModelError("--data is for the file given with --model")
        return check(arguments.certificate, rules=_library(arguments))
    # With no pack, the problem's own library has the functions that its file declares.
    rules = _library(arguments) if arguments.rules else None
    return check(arguments.certificate, _problem(arguments), rules=rules)


def _check(arguments: argparse.Namespace) -> int:
    report = _checked(arguments)
    say(report)
    return _acceptance(report, arguments)


def _acceptance(report: Report[Certificate], arguments: argparse.Namespace) -> int:
    if arguments.strict:
        require_proved(report)
    if report.assumed and not arguments.allow_assumed:
        say("cvxegg: it rests on assumptions; accept them with --allow-assumed", sys.stderr)
        return NO
    return YES


def _explain(arguments: argparse.Namespace) -> int:
    """The page is written whatever the verdict, so that no older one stays in its place."""
    from .proofs.render import Finding, render

    def write(finding: Finding) -> None:
        suffixes = {".html": "html", ".tex": "latex", ".dot": "dot"}
        implied = suffixes.get(arguments.output.suffix) if arguments.output else None
        text = render(finding, arguments.format or implied or "text")
        if arguments.output:
            write_atomically(arguments.output, text.encode())
        else:
            say(text)

    given = f"--model {arguments.model}" if arguments.model else ""
    if arguments.data:
        given += f" --data {' '.join(arguments.data)}"
    try:
        report = _checked(arguments)
    except CertificateError as error:
        write(Finding(default_rules(), None, fault=str(error), given=given))
        raise
    write(Finding(_library(arguments), report.certificate, report, given=given))
    return _acceptance(report, arguments)


def _rules(arguments: argparse.Namespace) -> int:
    library = _library(arguments)
    if arguments.compare is not None:
        return _compare(library, arguments.compare)
    if not arguments.audit:
        for name, rule in library.rewrites.items():
            say(rule if isinstance(rule, Rule) else f"{name}: {rule.summary}")
        return YES
    from .problems.auditing import audit
    from .proofs.audit.evidence import audit_library

    audits = audit_library(library, audit)
    for name, found in audits.items():
        say(f"{found.status:<9}{name:<34}{found.counterexample or found.method}")
    statuses = [found.status for found in audits.values()]
    say(
        ", ".join(
            f"{statuses.count(status)} {status}" for status in ("proved", "tested", "refuted")
        )
    )
    return NO if "refuted" in statuses else YES


def _compare(library: Library, name: str) -> int:
    """The answer is no if the pack loses a model, or lets a nonconvex one through."""
    from .research import compare, corpus
    from .research.building import NONCONVEX
    from .solvers.running.progress import ticking

    items = pack(name)
    with ticking(f"auditing {name}"):
        extended = library.plus(*items)
    found = compare(corpus(), library, extended)
    say(f"without / with {name}; models whose cone class is the same are only in the totals")
    say(found.table(found.changed))
    unused = [item.name for item in items if item.name in found.unneeded]
    say(f"rules of the pack that no proof used: {', '.join(unused) or 'none'}")
    wrong = [model for model in found.gained if model.startswith(NONCONVEX)]
    if wrong:
        _complain(f"{name} accepts models that are not convex: {', '.join(wrong)}")
    return NO if wrong or found.lost else YES


def _problem(arguments: argparse.Namespace) -> "Problem":
    from .files.datafiles import read_data
    from .language.loader import load

    data = {}
    for given in arguments.data:
        name, equals, value = given.partition("=")
        if not equals or name in data:
            raise ModelError(
                f"--data {given}: "
                + ("it is given twice" if equals else "write NAME=VALUE or NAME=FILE")
            )
        data[name] = read_data(name, value)
    return load(arguments.model, data)


def _verify(arguments: argparse.Namespace) -> int:
    verdict = _problem(arguments).verify()
    say(verdict)
    return NO if verdict.status == "invalid" else YES


def _solve(arguments: argparse.Namespace) -> int:
    from .results import as_json, as_table
    from .solvers.running.progress import ticking

    problem = _problem(arguments)
    with ticking("solving"), redirect_stdout(sys.stderr):  # SCS prints its warnings
        problem.solve(arguments.solver, time_limit=arguments.time_limit, cone=arguments.cone)
    answer, evidence = as_json(problem) if arguments.json else as_table(problem), []
    try:  # the file comes first, since a reader of the output may stall or stop the command
        if arguments.prove:
            evidence = _prove(problem, arguments)
        elif arguments.certificate:
            problem.certificate().save(arguments.certificate)
    finally:
        say(answer)
    for line in evidence:
        say(line, sys.stderr if arguments.json else sys.stdout)
    return YES if problem.status == "optimal" else NO


def _prove(problem: "Problem", arguments: argparse.Namespace) -> list[str]:
    with redirect_stdout(sys.stderr):
        certificate = problem.certificate(prove=True, node_limit=arguments.node_limit)
    if arguments.certificate:
        certificate.save(arguments.certificate)
    return check_certificate(certificate, problem._library()).evidence_lines()


def _export(arguments: argparse.Namespace) -> int:
    _problem(arguments).export(arguments.output, cone=arguments.cone)
    return YES


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _add_data_option(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--data",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE_OR_FILE",
        help="a number, a list such as 1,2,3, or a CSV, TSV, JSON, .npy, .npz or .mtx file",
    )


def _add_model_commands(commands: Any) -> None:
    layout = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    solving = commands.add_parser(
        "solve", help="solve a model, or an MPS, LP, CBF or SDPA file", **layout
    )
    verifying = commands.add_parser(
        "verify", help="say whether a model file is convex; needs no data", **layout
    )
    exporting = commands.add_parser("export", help="write a model for another solver", **layout)
    for command, run in ((solving, _solve), (verifying, _verify), (exporting, _export)):
        command.add_argument(
            "model",
            type=Path,
            help="a model file, or a .mps, .qps, .lp, .cbf or .dat-s file (or .gz)",
        )
        _add_data_option(command)
        command.set_defaults(run=run)
    for command in (solving, exporting):
        command.add_argument("--cone", choices=CONE_LIMITS, help="keep the program to this class")
    exporting.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="a .mps, .lp or .cbf file"
    )
    solving.add_argument(
        "--json", action="store_true", help="print status, value and variables as JSON"
    )
    solving.add_argument("--certificate", type=Path, metavar="OUT", help="save the certificate")
    solving.add_argument(
        "--prove", action="store_true", help="prove bounds on the value, with no tolerance"
    )
    solving.add_argument(
        "--node-limit", type=_positive, metavar="N", help="for the branching tree of --prove"
    )
    solving.add_argument("--solver", help="one of cvxegg.installed_solvers(), such as CLARABEL")
    solving.add_argument("--time-limit", type=float, metavar="SECONDS")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cvxegg",
        description=__doc__,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"cvxegg {version('cvxegg')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_model_commands(commands)
    checking = commands.add_parser("check", help="replay a certificate")
    explaining = commands.add_parser("explain", help="check a certificate, and show it as a page")
    for command, run in ((checking, _check), (explaining, _explain)):
        command.add_argument("certificate", type=Path)
        command.add_argument(
            "--model", type=Path, metavar="FILE", help="reject a certificate of any other problem"
        )
        _add_data_option(command)
        command.set_defaults(run=run)
    explaining.add_argument("--format", choices=("text", "latex", "dot", "html"))
    explaining.add_argument(
        "-o", "--output", type=Path, help="a file; its ending implies the format"
    )
    rules = commands.add_parser("rules", help="list the rewrite rules")
    task = rules.add_mutually_exclusive_group()
    task.add_argument("--audit", action="store_true", help="prove or test each rule and atom")
    task.add_argument(
        "--compare",
        metavar="PACK",
        help="show what an installed pack gains and costs on the corpus",
    )
    rules.set_defaults(run=_rules)
    for command in (checking, explaining):
        command.add_argument(
            "--allow-assumed",
            action="store_true",
            help="accept unproved outside items and matrices",
        )
        command.add_argument(
            "--strict",
            action="store_true",
            help="reject all but a proved answer with no assumption",
        )
    for command in (checking, explaining, rules):
        command.add_argument(
            "--rules", action="append", default=[], metavar="PACK", help="an installed pack"
        )
    return parser


def _complain(message: object, *_: object) -> None:
    say(f"cvxegg: {message}", sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = _parser().parse_args(argv)
    finally:
        say("", end="")  # flushes the text of --help
    try:
        with warnings.catch_warnings(), escaping(sys.stdout):
            warnings.showwarning = _complain  # type: ignore[assignment]
            return int(arguments.run(arguments))
    except CertificateError as error:
        _complain(f"rejected: {error}")
        return NO
    except (DCPError, SolverError) as error:
        _complain(error)
        if getattr(arguments, "json", False):
            status = "refused" if isinstance(error, DCPError) else "solver_error"
            say(json.dumps({"status": status, "value": None, "variables": {}}))
        return NO
    except ModelError as error:
        _complain(error)
    except OSError as error:
        _complain(f"{error.filename or 'output'}: {error.strerror}")
    except (MemoryError, RecursionError):
        _complain("the model is too large or too deeply nested")
    except KeyboardInterrupt:
        return INTERRUPTED
    return BAD_INPUT
