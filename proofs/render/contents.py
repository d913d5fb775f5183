"""The sections of the page, in the order in which an auditor reads them."""

from dataclasses import replace

from ..format.naming import Naming
from .graphs import NotingReplay, graph_lines, program_line
from .outline import Outliner
from .page import Block, Cutoffs, Line, Link, Page, Table, Word, Words, note, table
from .problem import data_section, fingerprint, problem_section
from .rule_notes import RulesUsed
from .solution import columns_table, solution_section
from .verdict import Finding
from .wording import FEW_ENTRIES, counted, entries_of, names_in

_ABOUT_GRAPHS = (
    "Each call is replaced by a model whose best value is the call's. The checker builds these"
    " graphs from its own library, where they are tested by sampling and not proved."
)


def page_of(finding: Finding, cutoffs: Cutoffs) -> Page:
    """Of a rejected record only the problem is shown, as nothing vouches for the rest."""
    record, report, library = finding.record, finding.report, finding.library
    rows: list[tuple[Words, ...]] = [((label,), (text,)) for label, text in finding.particulars()]
    sections: dict[str, list[Block]] = {"": [Table((), rows)]}
    if record is None:
        return Page(sections, {}, "")
    naming = Naming(record)
    names, digest = names_in(record, record.steps if report else [], naming), fingerprint(record)
    sections["Problem"] = problem_section(record, names, naming)
    sections["Problem"].append(note(f"Fingerprint of the problem and its data: {digest}"))
    sections["Data"] = data_section(record, names, naming)
    if report and record.levels:
        point = (record.levels.point or {}).items()
        values = [((v,), (entries_of(x),)) for v, x in point if x.size <= FEW_ENTRIES]
        sections["Solution"] = table(("variable", "value"), list(values))
        sections["Solution"] += columns_table("value", dict(point), naming)
        programs = [part.program for part in record.levels.parts]
        sections["Cone program"] = [program_line(program) for program in programs if program]
    elif report:
        replay, rules = NotingReplay(record, library), RulesUsed(report, library)
        if rules.evidence:
            rows.append((("Rewrites",), (rules.tally(),)))
        outliner = Outliner(record, rules, names, cutoffs)
        graphs = outliner.section(replay.added, lambda added: graph_lines(added, names), "graph")
        sections["Solution"] = solution_section(record, replay, library, naming)
        sections["Rewrites"] = outliner.rewrites()
        sections["Convexity"] = outliner.convexity()
        sections["Graphs"] = [*graphs, note(_ABOUT_GRAPHS)] if graphs else []
        sections["Cone program"] = [program_line(record.program)] if record.program else []
    kept = {title: _shortened(blocks, cutoffs) for title, blocks in sections.items() if blocks}
    return Page(_with_live_links(kept), names, digest, record.first_index)


def _shortened(blocks: list[Block], cutoffs: Cutoffs) -> list[Block]:
    kept: list[Block] = []
    for block in blocks:
        if isinstance(block, Table) and block.header and len(block.rows) > cutoffs.rows:
            left = counted(len(block.rows) - int(cutoffs.rows), "more row")
            kept.append(replace(block, rows=block.rows[: int(cutoffs.rows)]))
            kept.append(Line(0, (f"Not shown: {left}.",), "omission"))
        else:
            kept.append(block)
    return kept


def _with_live_links(sections: dict[str, list[Block]]) -> dict[str, list[Block]]:
    """Label the lines that are referred to, and refer to none that was cut off."""
    lines = [block for blocks in sections.values() for block in blocks if isinstance(block, Line)]
    links = {word.anchor: word for line in lines for word in line.words if isinstance(word, Link)}
    anchors = {line.anchor for line in lines}

    def live(word: Word) -> Word:
        is_dead = isinstance(word, Link) and word.anchor not in anchors
        return "a step that is not shown" if is_dead else word

    def linked(line: Line) -> Line:
        words = tuple(map(live, line.words))
        if line.anchor in links:
            return replace(line, words=(*words, f" [{links[line.anchor].text}]"))
        return replace(line, words=words, anchor="")

    return {
        title: [linked(block) if isinstance(block, Line) else block for block in blocks]
        for title, blocks in sections.items()
    }
