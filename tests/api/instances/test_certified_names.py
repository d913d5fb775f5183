"""A file's certificate is shown in the file's names, which are as untrusted as any others."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import cvxegg as cx
import jsonschema
import numpy as np
import pytest
from cvxegg.cli import main

PLANT = """Maximize
 profit: 3 doors + 5 windows
Subject To
 metal: doors <= 4
 wood: 2 windows <= 12
 glass: 3 doors + 2 windows <= 18
 {row}
End
"""
RAMP = "variable x[4]; minimize x[4]; x[2:3] >= x[1:2] + 1; x[1] >= 0; x[4] >= x[3];"
SCHEMA = Path(__file__).parents[3] / "proofs" / "certificate.schema.json"


@pytest.fixture
def certified(tmp_path):
    def made(source=None, name="m.lp", edit=None):
        """The path of a file's certificate, and the file's problem."""
        (tmp_path / name).write_text(source or PLANT.format(row=""))
        problem = cx.load(tmp_path / name)
        problem.solve()
        problem.certificate().save(path := tmp_path / "c.json")
        if edit:
            edit((document := json.loads(path.read_text()))["problem"])
            path.write_text(json.dumps(document))
        return path, problem

    return made


def stated(report):
    return re.search(r"problem:\n(.*)\nanswer", str(report), re.S)[1].strip().split("\n  ")


def cells(report):
    return [re.split(r"\s{2,}", line.strip()) for line in report.certificate.explain().splitlines()]


def test_the_page_gives_values_and_duals_by_name(certified):
    path, _ = certified()
    jsonschema.validate(*(json.loads(p.read_text()) for p in (path, SCHEMA)))
    page = cells(cx.check(path))
    assert ["Constraint 0", "le_matrix @ x <= le_limits"] in page
    assert ["Constraint 0", '"glass"', "3*doors + 2*windows <= 18"] in page
    assert ["doors", "x[0]", "2"] in page and ["windows", "x[1]", "6"] in page
    for row, dual in (('"metal"', "0"), ('"wood"', "1.5"), ('"glass"', "1")):
        assert [row, "Constraint 0", "0", dual] in page


def test_rays_are_given_by_name(certified):
    page = cells(cx.check(certified(PLANT.format(row="many: windows >= 7"))[0]))
    weighted = page[page.index(["row", "in", "weight"]) + 1 :][:3]
    assert {row[0] for row in weighted} == {'"many"', '"wood"', ""}
    page = cells(cx.check(certified("Maximize\n a - b\nSubject To\n r: b <= 1\nEnd\n")[0]))
    first, second = page[page.index(["name", "entry", "direction"]) + 1 :][:2]
    assert first[0] == "a" and float(first[2]) > 0 and second == ["b", "x[1]", "0"]


def test_written_rows_have_the_numbers_of_the_file(certified):
    rng, names = np.random.default_rng(0), ["x", "cost", "c", "d"]
    A = rng.normal(size=(5, 4)) * (rng.random((5, 4)) < 0.7)
    A[:, 0], b, point = [1, -1, 2, -3, 1], rng.random(5), rng.random(4)
    sums = [" ".join(f"{a:+.17g} {n}" for a, n in zip(r, names, strict=True) if a) for r in A]
    rows = "".join(f" r{k}: {sums[k]} <= {b[k]:.17g}\n" for k in range(1, 5))
    lines = stated(cx.check(certified(f"Minimize\n obj: {sums[0]}\nSubject To\n{rows}End\n")[0]))
    words = dict(zip(names, point, strict=True))
    assert eval(lines[0].removeprefix("minimize "), words) == pytest.approx(A[0] @ point, rel=1e-14)
    for k in range(1, 5):
        left, limit = lines[k].removeprefix(f'"r{k}": ').split(" <= ")
        assert eval(left, words) == pytest.approx(A[k] @ point, rel=1e-14) and float(limit) == b[k]


def test_a_large_instance_is_shortened_and_says_so(certified):
    total = " + ".join(f"v{k}" for k in range(35))
    rows = "".join(f" r{k}: {total} >= {k}\n" for k in range(205))
    report = cx.check(certified(f"Minimize\n obj: {total}\nSubject To\n{rows}End\n")[0])
    lines, page = stated(report), cells(report)
    assert lines[1].endswith("v19 + ... >= 0") and lines[30] == "and 176 more constraints"
    assert "over 20 terms is shortened" in lines[31]
    assert lines[-1] == "and 5 more entries with attributes"
    assert ["Not written out: 6 more rows."] in page and [
        '"r204"',
        "Constraint 0",
        "0",
        "1",
    ] in page


def test_a_problem_made_of_an_instances_parts_keeps_the_names(certified):
    path, problem = certified()
    limit = problem.var_dict["doors"] <= 1
    cx.Problem(problem.objective, [limit, *problem.constraints]).certificate().save(path)
    assert stated(cx.check(path))[1:3] == ["doors <= 1", '"metal": doors <= 4']


@pytest.mark.parametrize(
    ("name", "source", "due"),
    [
        (
            "m.lp",
            "Minimize\n a + 2 b + [ 2 a^2 + 4 b^2 ] / 2\nSubject To\n r: a + 3 b >= 5\n"
            " q: 7 a + [ a^2 + 3 b^2 ] <= 90\nBounds\n a <= 9\nEnd\n",
            "cost quadratic linear ge_matrix ge_limits lower_bounds upper_bounds",
        ),
        (
            "m.dat-s",
            "2\n1\n2\n1 3\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n",
            "cost block_matrix1 block_offset1",
        ),
        (
            "m.cbf",
            "VER\n3\nOBJSENSE\nMIN\nVAR\n2 1\nF 2\nCON\n2 1\nL+ 2\nOBJACOORD\n2\n0 1\n1 2\n"
            "ACOORD\n2\n0 0 2\n1 1 3\nBCOORD\n1\n0 -4\n",
            "cost matrix1 offset1",
        ),
        (
            "m.cbf",
            "VER\n3\nOBJSENSE\nMIN\nVAR\n2 1\nF 2\nCON\n5 2\nQ 2\nQR 3\nOBJACOORD\n2\n0 1\n1 2\n"
            "ACOORD\n5\n0 0 2\n1 1 3\n2 0 4\n3 1 5\n4 0 6\n",
            "cost matrix1 matrix2 matrix3 matrix4 matrix5",
        ),
        ("m.lp", "Maximize\n a + [ - 2 a^2 - 4 b^2 ] / 2\nEnd\n", "cost quadratic lower_bounds"),
    ],
)
def test_the_data_have_names(certified, name, source, due):
    page = cells(cx.check(certified(source, name)[0]))
    found = {row[0] for row in page if len(row) > 3 and len(row[3]) == 64}
    assert {name.partition("#")[0] for name in found} == set(due.split())


def renamed(columns, rows):
    def edit(problem):
        problem["entries"][0]["names"], problem["entries"][1]["names"] = columns, rows

    return edit


def test_names_of_entries_cannot_pass_for_anything_else(certified):
    edit = renamed(["a", "\u0430"], ["cap", "c\u0430p", "cap"])
    lines = stated(cx.check(certified(edit=edit)[0]))
    assert lines[0] == "maximize 3*a + 5*\u0430#2"
    assert [line.split(":")[0] for line in lines[1:4]] == ['"cap"', '"c\u0430p"#2', '"cap"#3']
    edit = renamed(["x", "0 <script>"], ["\x1b[2J\nvalid", '": a', "\\input{x}"])
    report = cx.check(certified(edit=edit)[0])
    assert stated(report)[0] == 'maximize 3*x + 5*"0 <script>"'
    assert stated(report)[2].startswith(r'"\": a": ') and ["x", "x#2[0]", "2"] in cells(report)
    for format in ("text", "html", "latex", "dot"):
        page = report.certificate.explain(format)
        assert "\x1b" not in page and "\nvalid" not in page
    assert "\\input" not in report.certificate.explain("latex")
    assert not list(ElementTree.fromstring(report.certificate._repr_html_()).iter("script"))


def unused_variable(problem):
    problem["entries"].append({"variable": len(problem["terms"]), "names": ["decoy"]})
    problem["terms"].append({"op": "variable", "shape": [1]})


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (renamed(["a"], ["p", "q", "r"]), "one name for each"),
        (renamed(["a", "b"], ["p", "q", "r", "s"]), "one name for each"),
        (renamed(["a", "b" * 256], ["p", "q", "r"]), "over 255 characters"),
        (renamed(["a", 1], ["p", "q", "r"]), "str expected"),
        (lambda p: p["entries"].append(p["entries"][0]), "named twice"),
        (lambda p: p["entries"][1].update(constraint=1), "not of a constraint"),
        (lambda p: p["entries"][1].update(variable=0), "unknown field"),
        (lambda p: p["entries"][0].update(variable=p["objective"]), "not of a variable"),
        (unused_variable, "not of a variable in use"),
        (lambda p: p.update(first_index=2), "from 0 or from 1"),
        (lambda p: p.update(first_index=True), "int expected"),
    ],
)
def test_malformed_names_are_rejected(certified, edit, cause):
    with pytest.raises(cx.CertificateError, match=cause):
        cx.check(certified(edit=edit)[0])


def test_a_very_long_name_is_cut_to_fit(certified):
    path, _ = certified(PLANT.format(row=f"{'r' * 300}: doors <= 3"))
    assert f'"{"r" * 60}...": doors <= 3' in stated(cx.check(path))


def test_a_compared_model_supplies_the_names_and_is_recorded(certified, capsys):
    path, problem = certified(edit=renamed(["windows", "doors"], ["wood", "metal", "glass"]))
    assert '"wood": windows <= 4' in stated(cx.check(path))
    assert "none was compared" in cx.check(path).certificate.explain()
    report = cx.check(path, problem)
    assert '"metal": doors <= 4' in stated(report) and ["doors", "x[0]", "2"] in cells(report)
    assert "match the one given to cx.check" in report.certificate.explain()
    model = path.with_name("m.lp")
    for source, code, words in (("", 0, "match"), ("more: doors <= 3", 1, "was run with")):
        model.write_text(PLANT.format(row=source))
        assert main(["explain", str(path), "--model", str(model)]) == code
        assert f"{words} --model {model}" in capsys.readouterr().out


def test_a_model_file_counts_from_one_in_every_rendering(certified):
    report = cx.check(certified(RAMP, "m.cvx")[0])
    assert stated(report)[0].startswith("indices count from 1")
    assert stated(report)[1:4] == ["minimize x[4]", "x[2:3] >= x[1:2] + 1", "x[1] >= 0"]
    for format, due in {
        "text": "x[4]",
        "html": ">4</mtext>",
        "latex": "{4}",
        "dot": '"[4]',
    }.items():
        page = report.certificate.explain(format)
        assert due in page and "indices count from 1" in page


def test_a_forged_way_of_counting_is_stated_and_a_model_overrules_it(certified):
    path, problem = certified(RAMP, "m.cvx", lambda p: p.pop("first_index"))
    assert stated(cx.check(path))[0] == "minimize x[3]"
    assert "indices count from 0" in cx.check(path).certificate.explain()
    assert "minimize x[4]" in stated(cx.check(path, problem))
    path, problem = certified(edit=lambda p: p.update(first_index=1))
    assert ["doors", "x[1]", "2"] in cells(cx.check(path))
    assert ["doors", "x[0]", "2"] in cells(cx.check(path, problem))


def test_listed_positions_count_from_one(tmp_path):
    x = cx.Variable(9, "x")
    certificate = cx.Problem(None, [x[[0, 4, 1, 8, 6]] >= 0, x[[3, 0, 2]] <= 1]).certificate()
    certificate.first_index = 1
    page = certificate.explain()
    assert "x[data1] >= 0" in page and re.search(r"data1 .* \[1, 5, 2, 9, 7\]", page)
    assert "x[[4, 1, 3]] <= 1" in page


def test_a_closed_pipe_loses_no_certificate(tmp_path):
    (model := tmp_path / "m.lp").write_text(PLANT.format(row=""))
    reading, writing = os.pipe()
    os.close(reading)
    command = ["solve", str(model), "--prove", "--certificate", str(tmp_path / "c.json")]
    with open(writing, "wb") as closed:
        ended = subprocess.run(
            [sys.executable, "-u", "-m", "cvxegg", *command], stdout=closed, stderr=subprocess.PIPE
        )
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert cx.check(tmp_path / "c.json").evidence == "proved"


def test_the_answer_is_printed_though_the_certificate_cannot_be_saved(certified, capsys):
    path, _ = certified()
    assert main(["solve", str(path.with_name("m.lp")), "--certificate", str(path / "c.json")]) == 2
    assert "windows" in capsys.readouterr().out
