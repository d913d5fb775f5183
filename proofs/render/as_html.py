"""The proof as a tree that folds, in HTML that needs no script and no network."""

from collections.abc import Callable
from functools import cache
from html import escape

from ...terms.term import Term
from ..format.record import Record
from .mathml import mathml
from .outline import Cutoffs, Line, outline
from .wording import COLOURS, counted, names_in, results_of

CUTOFFS = Cutoffs(entries=25, steps=80, total=800)
_MOST_OPEN = 4  # with more statements than this, all but the first start folded
_STYLES = {
    "": "font:14px/1.5 system-ui,sans-serif;color:#1c2330;background:#fff;max-width:70em;"
    "padding:.6em 1.2em;overflow-x:auto;text-align:left",
    "h2": "font-size:1.1em;margin:.9em 0 .3em;border-bottom:1px solid #d5d9e0",
    "math": "font-size:1.1em;font-family:math,serif;padding:.1em .2em;border-radius:4px",
    "mi": "text-transform:none;font-style:italic",
    "p": "margin:.15em 0",
    "summary": "cursor:pointer;margin:.15em 0;display:list-item",
    "details>div": "margin-left:.3em;padding-left:1.1em;border-left:1px solid #d5d9e0",
    "details p": "padding-left:1.05em",
    "table": "margin:0;border-collapse:collapse",
    "th": "text-align:left;padding:0 1.2em 0 0",
    "td": "text-align:left",
    ".statement": "font-weight:600;margin-top:.4em",
    ".statement math": "font-weight:400",
    ".stage": "font-weight:600;color:#566074",
    ".reason": "color:#566074",
    ".omission": "color:#8a4b00;font-style:italic",
    ".note": "color:#566074;font-size:.9em;margin-top:.8em",
    ".note span": "padding:.1em .5em;border-radius:4px;color:#1c2330",
    **{f".{c}>math,.cvxegg span.{c}": f"background:{colour}" for c, colour in COLOURS.items()},
}
_CLASSES = {*COLOURS, "statement", "stage", "reason", "omission"}


def _tree(lines: list[Line], spelled: Callable[[str | Term], str]) -> list[str]:
    rows: list[str] = []
    crowded = sum(line.depth == 0 for line in lines) > _MOST_OPEN
    for at, line in enumerate(lines):
        following = lines[at + 1].depth if at + 1 < len(lines) else 0
        text = "".join(map(spelled, line.words))
        role = f' class="{line.role}"' if line.role in _CLASSES else ""
        if following > line.depth:
            folded = line.folded or (line.depth == 0 and crowded and at > 0)
            state = "" if folded else ' open=""'
            rows.append(f"<details{state}><summary{role}>{text}</summary><div>")
        else:
            rows.append(f"<p{role}>{text}</p>" + "</div></details>" * (line.depth - following))
    return rows


def html_fragment(certificate: Record) -> str:
    """One element, whose styles touch nothing outside it: for a notebook."""
    names, sections = names_in(certificate), outline(certificate, CUTOFFS)
    spelled = cache(lambda word: escape(word) if isinstance(word, str) else mathml(word, names))
    styles = "\n".join(f".cvxegg {part}{{{style}}}" for part, style in _STYLES.items())
    model = counted(len(certificate.model.constraints), "constraint")
    results = [("Model", f"{model}, derived in {counted(len(certificate.steps), 'step')}")]
    results += results_of(certificate)
    rows = [f'<div class="cvxegg"><style>{styles}</style>', "<h2>Result</h2><table>"]
    rows += [f"<tr><th>{label}</th><td>{escape(text)}</td></tr>" for label, text in results]
    rows.append("</table>")
    for title, lines in sections.items():
        rows += [f"<h2>{title}</h2>", *_tree(lines, spelled)]
    legend = " ".join(f'<span class="{curvature}">{curvature}</span>' for curvature in COLOURS)
    note = "Rules are in (parentheses) and shared steps in [brackets]. This page checks nothing."
    if any(line.role == "omission" for lines in sections.values() for line in lines):
        note += (
            f" This page stops at {CUTOFFS.entries} entries in a section, {CUTOFFS.steps} steps in"
            f" a stage and {CUTOFFS.total} in all; the text format has the rest."
        )
    return "\n".join([*rows, f'<p class="note">{legend} {note}</p></div>'])


def html_page(certificate: Record) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        "<title>cvxegg certificate</title></head>\n"
        f"<body>\n{html_fragment(certificate)}\n</body></html>\n"
    )
