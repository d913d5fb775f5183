"""The code in the manual runs and prints what is quoted, and the links lead somewhere."""

import re
import subprocess
import sys

import pytest

from .manual import FENCE, ROOT, loose_quotes, matches, misquotes, steps_of

PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "examples/README.md")),
    *sorted((ROOT / "docs").glob("*.md")),
]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in text_of(p)], ids=name_of)
def test_a_page_runs_and_prints_what_it_quotes(page, tmp_path):
    found = misquotes(text_of(page), tmp_path / "example.py")
    assert not found, "\n".join(found)


def test_a_wrong_quote_and_a_failing_block_are_found(tmp_path):
    blocks = [("python", "print(1)"), ("text", "1"), ("python", "print(2)"), ("text", "3")]
    blocks += [('cvx title="a.txt"', "4"), ("console", "$ cat a.txt\n4\n$ cat a.txt\n5")]
    blocks += [("python", "raise SystemExit")]
    page = "".join(f"```{language}\n{body}\n```\n" for language, body in blocks)
    found = misquotes(page, tmp_path / "example.py")
    assert [text.split()[4:6] for text in found] == [
        ["7", "prints:"],
        ["16", "prints:"],
        ["22", "stops:"],
    ]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_output_is_quoted_only_where_it_is_checked(page):
    assert loose_quotes(text_of(page)) == []


def test_an_indented_block_and_a_comment_are_seen_as_quotes():
    page = "It prints:\n\n    optimal\n\n```python\nif x:\n\n    print(x)  # 3\n```\n"
    assert loose_quotes(page) == ["optimal", "print(x)  # 3"]


@pytest.mark.parametrize("language", ["text", "", "json", "console"])
def test_output_that_nothing_checks_is_refused(language):
    with pytest.raises(ValueError, match="nothing checks"):
        steps_of(f"```sh\nmake\n```\n\n```{language}\noptimal\n```\n")


@pytest.mark.parametrize(
    ("quoted", "fits"),
    [
        ("a 1.25\nb", True),
        ("a 1.2...\nb", True),
        ("...\nb", True),
        ("a 1.25\n...\nb\n...", True),
        ("a 1.25", False),
        ("a 1.2\nb", False),
        ("a 1.3...", False),
        ("", False),
    ],
)
def test_a_quote_is_the_whole_output_but_for_its_wildcards(quoted, fits):
    assert matches(quoted, "a 1.25\nb\n") == fits


def test_the_demo_gives_the_published_fits(tmp_path):
    command = [sys.executable, ROOT / "examples" / "stack_loss.py", tmp_path]
    rows = [line.split() for line in subprocess.check_output(command, text=True).splitlines()[1:5]]
    assert [float(row[1]) for row in rows] == pytest.approx(
        [4.743621, 42.081159, 13.372732, 22.630639]
    )
    assert [row[2:4] for row in rows] == [[s, "valid"] for s in ("HIGHS", "HIGHS", "SCS", "HIGHS")]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", text_of(page)))
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.is_file() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []
