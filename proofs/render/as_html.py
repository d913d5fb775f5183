"""The page as HTML that needs no script and no network. It is ASCII, so any stream can take it."""

from collections.abc import Callable
from functools import cache
from html import escape
from itertools import groupby

from ...terms.printing.mathml import mathml
from .contents import page_of
from .page import Cutoffs, Formula, Line, Link, Table, Word
from .verdict import Finding
from .wording import COLOURS

CUTOFFS = Cutoffs(rows=2000, entries=25, steps=80, total=800)
_OPEN_ROWS = 20  # the rest of a table starts folded
_OPEN_ENTRIES = 80  # characters; a longer list of an array's entries starts folded
_MOST_OPEN = 6  # with more statements than this, all but the first start folded
_STYLES = {
    "": "font:14px/1.5 system-ui,sans-serif;color:#1c2330;background:#fff;max-width:74em;"
    "padding:.6em 1.2em;overflow-x:auto;text-align:left",
    "h1": "font-size:1.2em;margin:.3em 0 .5em;padding:.5em .8em;border-radius:6px",
    ".sound": "background:#d3efd8",
    ".tolerance": "background:#d0e3fb",
    ".qualified": "background:#fdeeb8",
    ".rejected": "background:#f9d0d0",
    "h2": "font-size:1.1em;margin:1em 0 .3em;border-bottom:1px solid #d5d9e0",
    "math": "font-size:1.1em;font-family:math,serif;math-style:normal;padding:.1em .2em;"
    "border-radius:4px",
    "mi": "text-transform:none;font-style:italic",
    "p": "margin:.15em 0",
    "summary": "cursor:pointer;margin:.15em 0;display:list-item",
    "details>div": "margin-left:.3em;padding-left:1.1em;border-left:1px solid #d5d9e0",
    "details p": "padding-left:1.05em",
    "table": "margin:.4em 0;border-collapse:collapse",
    "th": "text-align:left;padding:.1em 1.4em .1em 0;color:#566074;white-space:nowrap",
    "td": "text-align:left;padding:.1em 1.4em .1em 0;vertical-align:baseline",
    "td:first-child": "white-space:nowrap",
    "code": "font-size:.85em;display:inline-block;vertical-align:top;width:32.5ch;word-break:break-all",
    ":target": "outline:2px solid #e0a800",
    ".statement": "font-weight:600;margin-top:.4em",
    ".statement math": "font-weight:400",
    ".omission": "color:#8a4b00;font-style:italic",
    ".note": "color:#566074;font-size:.9em;margin-top:.4em",
    **{f".{c}>math": f"background:{colour}" for c, colour in COLOURS.items()},
}
_CLASSES = {*COLOURS, "statement", "note", "omission"}
Speller = Callable[[Word], str]


def _holding_anchors(lines: list[Line]) -> set[int]:
    """The lines that a link leads to or into. They start open, as not every browser opens them."""
    found, path = set[int](), list[int]()
    for at, line in enumerate(lines):
        path[line.depth :] = [at]
        found.update(path if line.anchor else ())
    return found


def _tree(lines: list[Line], spelled: Speller, prefix: str) -> list[str]:
    rows, linked = [], _holding_anchors(lines)
    crowded = sum(line.role == "statement" for line in lines) > _MOST_OPEN
    for at, line in enumerate(lines):
        following = lines[at + 1].depth if at + 1 < len(lines) else 0
        text = "".join(map(spelled, line.words))
        marks = f' class="{line.role}"' if line.role in _CLASSES else ""
        marks += f' id="{prefix}{line.anchor}"' if line.anchor else ""
        if following > line.depth:
            folded = line.folded or (line.depth == 0 and crowded and at > 0)
            state = "" if folded and at not in linked else ' open=""'
            rows.append(f"<details{state}><summary{marks}>{text}</summary><div>")
        else:
            rows.append(f"<p{marks}>{text}</p>" + "</div></details>" * (line.depth - following))
    return rows


def _table(table: Table, spelled: Speller) -> list[str]:
    header = "".join(f"<th>{title}</th>" for title in table.header)
    opening = f"<table><tr>{header}</tr>" if header else "<table>"
    rows = []
    for row in table.rows:
        cells = ["".join(map(spelled, cell)) for cell in row]
        if "SHA-256" in table.header:
            at = table.header.index("SHA-256")
            cells[at] = f"<code>{cells[at]}</code>"
        if table.header[-1:] == ("entries",) and len(cells[-1]) > _OPEN_ENTRIES:
            cells[-1] = f"<details><summary>show</summary>{cells[-1]}</details>"
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    if not header or len(rows) <= _OPEN_ROWS + 1:  # the verdict is never folded
        return [opening, *rows, "</table>"]
    shown, rest = rows[:_OPEN_ROWS], rows[_OPEN_ROWS:]
    fold = f"</table><details><summary>{len(rest):,} more rows</summary>"
    return [opening, *shown, fold, opening, *rest, "</table></details>"]


def _ascii(markup: str) -> str:
    return markup.encode("ascii", "xmlcharrefreplace").decode()


def html_fragment(finding: Finding) -> str:
    """One element, whose styles touch nothing outside it: for a notebook."""
    page = page_of(finding, CUTOFFS)
    prefix = f"cvxegg-{page.fingerprint[:8]}-"  # a notebook may hold several pages

    @cache
    def spelled(word: Word) -> str:
        if isinstance(word, Link):
            return f'<a href="#{prefix}{word.anchor}">{escape(word.text)}</a>'
        if isinstance(word, Formula):
            return mathml(word.term, page.names_for(word), 200)
        return escape(word) if isinstance(word, str) else mathml(word, page.names_for(word))

    rows = [f'<div class="cvxegg"><h1 class="{finding.standing}">{escape(finding.headline)}</h1>']
    for title, blocks in page.sections.items():
        rows += [f"<h2>{title}</h2>"] if title else []
        for _, run in groupby(blocks, type):
            alike = list(run)
            rows += _tree([b for b in alike if isinstance(b, Line)], spelled, prefix)
            rows += [row for b in alike if isinstance(b, Table) for row in _table(b, spelled)]
    if any('class="omission"' in row for row in rows):
        rows.append('<p class="note">The text format has what is not shown here.</p>')
    styles = "\n".join(f".cvxegg {part}{{{style}}}" for part, style in _STYLES.items())
    return _ascii("\n".join([*rows, f"<style>{styles}</style></div>"]))


def html_page(finding: Finding) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_ascii(escape(finding.headline))}</title></head>\n"
        f"<body>\n{html_fragment(finding)}\n</body></html>\n"
    )
