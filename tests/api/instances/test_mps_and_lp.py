"""MPS and LP files mean what they say, or are refused with the cause."""

import bz2
import gzip
import json
import lzma
import pickle

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.cli import main
from cvxegg.files.instances import loading

# The best plan is 2 doors and 6 windows, worth 36. The rows' shadow prices are 0, 1.5 and 1.
MPS = """\
* A comment
NAME          PLANT
OBJSENSE
    MAX
ROWS
 N  profit
 L  metal
 L  wood
 G  glass
COLUMNS
    doors     profit             3.0   metal              1.0
    doors     glass             -3.0
    windows   profit             5.0   wood               2.0
    windows   glass             -2.0
RHS
    limits    metal              4.0   wood              12.0
    limits    glass            -18.0
BOUNDS
ENDATA
"""
LP = """\
\\ A comment
Maximize
 profit: 3 doors + 5 windows
Subject To
 metal: doors <= 4
 wood: 2 windows <= 12
 glass: - 3 doors - 2 windows >= -18
Bounds
End
"""
INTEGER = ("COLUMNS\n", "COLUMNS\n m 'MARKER' 'INTORG'\n", "RHS\n", " m 'MARKER' 'INTEND'\nRHS\n")


def edited(text, *edits):
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def load(tmp_path):
    def loaded(text, *edits):
        path = tmp_path / ("plant.mps" if text is MPS else "plant.lp")
        path.write_text(edited(text, *edits), encoding="utf-8")
        return cx.load(path)

    return loaded


def last(lines):
    return "ENDATA", f"{lines}\nENDATA"


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
def test_columns_and_rows_keep_their_names(load, text):
    problem = load(text)
    with pytest.raises(cx.ModelError, match="optimal answer"):
        problem.shadow_prices()
    assert problem.solve() == pytest.approx(36)
    assert {name: x.value for name, x in problem.var_dict.items()} == {"doors": 2, "windows": 6}
    assert problem.shadow_prices() == pytest.approx({"metal": 0, "wood": 1.5, "glass": -1})
    copy = pickle.loads(pickle.dumps(problem))
    fewer = cx.Problem(copy.objective, [*copy.constraints, copy.var_dict["doors"] <= 1])
    assert fewer.solve() == pytest.approx(33)


@pytest.mark.parametrize("name", ["copy.mps", "copy.lp"])
def test_an_export_keeps_the_names(load, tmp_path, name):
    load(MPS).export(tmp_path / name)
    copy = cx.load(tmp_path / name)
    assert copy.solve() == pytest.approx(36)
    assert copy.var_dict["windows"].value == pytest.approx(6)
    assert copy.shadow_prices()["wood"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("edits", "lines"),
    [
        (
            ("End", " windows >= 5\n doors >= 3\nEnd"),
            [
                "row glass: - 3 doors - 2 windows >= -18",
                "column: 3 <= doors <= inf",
                "column: 5 <= windows <= inf",
            ],
        ),
        (("End", " 2 <= doors <= 1\nEnd"), ["column: 2 <= doors <= 1"]),
        (("5 windows", "5 windows + tips"), ["tips"]),
    ],
)
def test_a_diagnosis_is_in_the_names_of_the_file(load, edits, lines):
    problem = load(LP, *edits)
    problem.solve()
    assert [line.strip() for line in str(problem.diagnose()).splitlines()[1:]] == lines


def test_shadow_prices_of_a_minimum_with_equalities_and_ranges(load):
    edits = ("MAX", "MIN", " L  wood", " E  wood", "BOUNDS", "RANGES\n r metal 3")
    problem = load(MPS, *edits)
    assert problem.solve() == pytest.approx(33)
    assert problem.shadow_prices() == pytest.approx({"metal": 3, "wood": 2.5, "glass": 0})


MPS_MEANINGS = {
    "sense on the same line": (36, "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
    "no sense": (0, "OBJSENSE\n    MAX\n", ""),
    "constant": (29, "BOUNDS", " limits profit 7\nBOUNDS"),
    "free row": (42, " G  glass", " N  glass"),
    "named objective": (36, "ROWS\n", "OBJNAME\n profit\nROWS\n N other\n"),
    "a column called NAME": (36, "    windows", "NAME"),
    "a set called RHS": (36, "    limits", "RHS"),
    "sense before the name": (36, "OBJSENSE\n    MAX\n", "", "NAME", "OBJSENSE\n MAX\nNAME"),
    "indented comments": (36, "RHS\n", "  * wood 7\n  *one more note\nRHS\n"),
    "no set name": (36, "limits", ""),
    "spaces in fixed names": (36, "windows", "win dow", "metal", "me al", "limits", "lim ts"),
    "tabs and lower case": (36, "    ", "\t", "ROWS", "rows", " L ", " l "),
    "Fortran exponent": (36, "12.0", "1.2D+1"),
    "dollar comment": (36, "-3.0", "-3.0 $ three panes"),
    "a column in two places": (36, "RHS\n", " doors wood 0\nRHS\n"),
    "notes after the end": (36, "ENDATA", "ENDATA\nIMPORTANCES\ndoors 2"),
    "lazy row": (36, " G  glass", "LAZYCONS\n G  glass"),
    "range below": (27.5, "MAX", "MIN", "BOUNDS", "RANGES\n r metal -1.5 wood 4"),
    "range above": (16, "MAX", "MIN", "BOUNDS", "RANGES\n r glass 8", "4.0", "2.0"),
    "equality up": (39, " L  wood", " E  wood", "BOUNDS", "RANGES\n r wood 2"),
    "equality down": (25, "MAX", "MIN", " L  wood", " E  wood", "BOUNDS", "RANGES\n r wood -2"),
    "upper": (33, *last(" UP b doors 1")),
    "no bound set": (33, *last(" UP doors 1\n PL windows")),
    "fixed": (27, *last(" FX b doors 4")),
    "negative": (27, *last(" UP b doors -1\n MI b doors")),
    "binary": (33, *last(" BV b doors 1")),
    "integer bound": (33, *last(" UI b doors 1.5")),
    "crossed": (-np.inf, *last(" LO b doors 2\n UP b doors 1")),
    "infinite": (np.inf, "4.0", "1e30", "-18.0", "-Inf"),
    "markers": (33, *INTEGER, "-18.0", "-17", *last(" PL b doors\n LO b windows 0")),
    "minute": (36, "-3.0", "-3e-13", "-2.0", "-2e-13", "-18.0", "-18e-13"),
    "huge": (36, "-3.0", "-3e16", "-2.0", "-2e16", "-18.0", "-18e16"),
    # 3 d + 5 w - d^2 - d w - w^2 is largest at (1/3, 7/3).
    "triangle": (19 / 3, *last("QUADOBJ\n doors doors -2\n windows doors -1\n windows windows -2")),
    "square": (
        19 / 3,
        *last("QMATRIX\n doors doors -2 windows -1\n windows doors -1\n windows windows -2"),
    ),
    # 3 d + 5 w is largest at (1, 3) on 1.5 d^2 + 2 w + w^2 / 2 <= 12.
    "quadratic row": (18, *last("QCMATRIX wood\n doors doors 1.5\n windows windows 0.5")),
    "half a quadratic row": (18, *last("QSECTION wood\n doors doors 3\n windows windows 1")),
}
LP_MEANINGS = {
    "constant": (29, "5 windows", "5 windows - 7"),
    "repeated term": (36, "2 windows <=", "windows + windows <="),
    "lazy rows": (36, " glass", "Lazy Constraints\n glass"),
    "no sets": (36, "End", "SOS\n\nEnd"),
    "two limits": (28, "Maximize", "Minimize", "metal:", "metal: 1 <=", "wood:", "wood: 1e1 <="),
    "two limits, falling": (
        30,
        "Maximize",
        "Minimize",
        "glass:",
        "glass: -12 >=",
        "3 doors +",
        "9 doors +",
    ),
    "general": (33, "-18", "-17", "End", "Generals\n doors windows\nEnd"),
    "free binary": (0, "Maximize", "Minimize", "End", " doors free\nBinaries\n doors\nEnd"),
    "crossed": (-np.inf, "End", " doors <= -1\nEnd"),
    "infinite": (np.inf, "<= 4", "<= 1e+30", "-18", "-inf"),
    "minute": (36, "- 3 d", "- 3e-13 d", "- 2 w", "- 0.0000000000002w", "-18", "-18e-13"),
    "quadratic": (
        19 / 3,
        "5 windows",
        "5 windows - [ 2 doors^2 + 2 doors * windows\n+2windows ^ 2]/2",
    ),
    "quadratic row": (18, "<= 12", "+ [ 1.5 doors ^2 + .5 windows * windows ] <= 12"),
    # These state doors^2 + windows^2 <= 34, whose best point is (3, 5).
    "cone": (34, "Bounds", " [ doors^2 + windows^2 - 34 t^2 ] <= 0\n t <= 1", "-18", "-99"),
    "rotated cone": (
        34,
        *("Bounds", " [ t * u - doors^2 - windows^2 ] >= 0\n t <= 2\n u <= 17", "-18", "-99"),
    ),
    "only in a product": (36, "5 windows", "5 windows + [ - 2 spare ^ 2 ] / 2"),
}


@pytest.mark.parametrize(
    ("text", "case"),
    [pytest.param(MPS, case, id=f"mps {name}") for name, case in MPS_MEANINGS.items()]
    + [pytest.param(LP, case, id=f"lp {name}") for name, case in LP_MEANINGS.items()],
)
def test_a_file_has_the_optimum_worked_out_for_it(load, text, case):
    due, *edits = case
    assert load(text, *edits).solve() == pytest.approx(due, rel=1e-6)


def test_lp_names_may_have_subscripts_and_rows_need_none(load):
    problem = load(
        LP, "doors", "x[a-1,2]", "windows", "λ[0][1]", "metal:", "", "wood", "c1", "glass", "c1"
    )
    assert problem.solve() == pytest.approx(36)
    assert list(problem.var_dict) == ["x[a-1,2]", "λ[0][1]"]
    assert len(problem.shadow_prices()) == 3
    assert problem.shadow_prices()["c1"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("text", "edits", "warning", "due"),
    [
        (LP, ("End", " doors <= 3\nBinary\n doors\nEnd"), "'doors' is binary", 33),
        (LP, ("3 doors + 5 windows", "3 (doors + windows)"), "read as a name", np.inf),
        (MPS, ("limits ", "*RHS*  "), "'.RHS.' on line 16", 36),
        (MPS, ("doors ", "*doors"), "start with", 36),
        (MPS, INTEGER, "read as binary", 8),
        (MPS, last(" UP b door 1"), "'door' on line 19", 36),
        (MPS, ("4.0", "1e25", "-18.0", "-1e30"), r"1e\+25 of 'metal' is read as infinite", np.inf),
        (MPS, ("* A comment", "*SENSE:Maximize", "OBJSENSE\n    MAX\n", ""), "add OBJSENSE", 0),
    ],
)
def test_a_convention_that_may_surprise_is_announced(load, text, edits, warning, due):
    with pytest.warns(UserWarning, match=warning):
        assert load(text, *edits).solve() == pytest.approx(due)


def test_a_model_file_may_be_named_like_a_solvers_file(tmp_path):
    (tmp_path / "diet.lp").write_text("minimize x; variable x; parameter least; x >= least;")
    assert cx.load(tmp_path / "diet.lp", {"least": 2}).solve() == 2
    (tmp_path / "diet.lp").write_text("minimize x; variable x; x >= 3;")
    assert cx.load(tmp_path / "diet.lp").solve() == 3


@pytest.mark.parametrize(
    ("text", "edits", "cause"),
    [
        (MPS, ("ENDATA\n", ""), ":18: .*cut short"),
        (MPS, (MPS, ""), "without ENDATA"),
        (MPS, (MPS, "<html>"), ":1: expected a section"),
        (MPS, (MPS, "NAME\nROWS\n N c\nENDATA"), "no variables"),
        (MPS, ("12.0", "12,0"), ":16: .*'12,0'"),
        (MPS, ("12.0", "nan"), ":16: .*'nan'"),
        (MPS, ("5.0", "5e999"), ":13: .*too large"),
        (MPS, ("windows", "win dow", "12.0", "12,0"), ":16: .*'12,0'"),
        (MPS, ("windows   glass", "windows   grass"), ":14: ROWS does not declare 'grass'"),
        (MPS, ("windows   glass", "windows   wood "), ":14: .*'wood' already"),
        (MPS, (" G  glass", " G  wood"), ":9: .*twice"),
        (MPS, ("limits    glass", "others    glass"), ":17: .*keep one"),
        (MPS, ("MAX", "LARGEST"), ":4: expected MIN or MAX"),
        (MPS, ("ROWS", "OBJNAME wood\nROWS"), "no N row"),
        (MPS, ("BOUNDS", "RANGES\n r profit 1"), ":19: .*range"),
        (MPS, last(" UP b doors -1"), ":19: .*MI or LO"),
        (MPS, last(" UP b doors 1\n FR b doors"), ":20: line 19"),
        (MPS, last(" LO b doors inf"), "lower bound"),
        (MPS, last(" SC b doors 3"), ":19: semi-continuous"),
        (MPS, last("SOS\n S1 SOS s 1"), ":19: special ordered"),
        (MPS, last("INDICATORS\n IF wood doors 1"), ":19: indicator"),
        (MPS, last("CSECTION k 0 QUAD\n doors"), ":19: cones"),
        (MPS, last("QUADOBJ\n doors windows 1\n windows doors 1"), ":21: .*one triangle"),
        (MPS, last("QMATRIX\n doors windows 1"), ":20: .*mirror"),
        (MPS, ("ENDATA", "ENDATA\nNAME a\nQMATRIX\n doors doors -1\nENDATA"), "after ENDATA"),
        (LP, ("End\n", ""), ":8: .*`end`"),
        (LP, (LP, ""), "no variables"),
        (LP, (LP, "max: 3x;\nx <= 4;"), ":1: .*lp_solve"),
        (LP, ("<= 4", "+ 1 <= 4"), ":5: a constant on the left"),
        (LP, ("metal:", "metal: 1 >="), ":5: expected"),
        (LP, ("<= 4", "<= x[1]"), r":5: .*`x\[1\]`"),
        (LP, ("5 windows", "5 windows + 1,5"), ":3: .*comma"),
        (LP, ("5 windows", "5e999 windows"), "infinite"),
        (LP, ("2 windows <=", "1e-13\n windows <="), "would be lost"),
        (LP, ("5 windows", "[ doors ^ 3 ]"), r":3: .*'doors \^ 3'"),
        (LP, ("End", " [ doors ^ 2 ] <= 1\nEnd"), "outside the objective"),
        (LP, ("End", " doors <= 3\nSemi-continuous\n doors\nEnd"), "doors is semi-continuous"),
        (LP, ("End", "SOS\n s: S1:: doors:1 windows:2\nEnd"), ":9: SOS"),
        (LP, ("End", "Binary\n doors\nInt\n windows\nEnd"), ":11: 'Int' is a section"),
        (LP, ("metal:", "metal: on = 1 ->"), ":5: indicator"),
        (LP, ("End", "General Constraints\n doors = MAX ( windows )\nEnd"), ":9: .*not supported"),
    ],
    ids=lambda given: given if isinstance(given, str) and len(given) < 50 else "",
)
def test_what_would_be_misread_is_refused(load, text, edits, cause, capfd):
    with pytest.raises(cx.ModelError, match=cause):
        load(text, *edits)
    assert capfd.readouterr() == ("", "")


def test_a_nonconvex_quadratic_is_refused(load):
    with pytest.raises(cx.DCPError):
        load(MPS, *last("QUADOBJ\n doors doors 1\n windows windows -1")).solve()


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        ("PLANT.MPS.GZ", gzip.compress(MPS.encode())),
        ("plant.qps.bz2", bz2.compress(MPS.encode())),
        ("plant.lp.xz", lzma.compress(LP.encode())),
        ("unpacked.mps.gz", MPS.encode()),
        ("päck€d 日本.mps", gzip.compress(MPS.encode())),
        ("windows.mps", MPS.replace("\n", "\r\n").encode("utf-8-sig")),
        ("wide.lp", LP.encode("utf-16")),
        ("latin.lp", LP.replace("doors", "türen").replace("\n", "\r").encode("cp1252")),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_file_is_read_however_it_was_saved(tmp_path, name, saved):
    (tmp_path / name).write_bytes(saved)
    assert cx.load(tmp_path / name).solve() == pytest.approx(36)


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (gzip.compress(MPS.encode())[:-20], "cut short"),
        (gzip.compress(b" " * 10**6), "over the limit"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=["cut", "bomb", "binary"],
)
def test_a_bad_archive_is_refused(tmp_path, monkeypatch, saved, cause):
    monkeypatch.setattr(loading, "LARGEST_FILE", 10**5)
    (tmp_path / "bad.mps.gz").write_bytes(saved)
    with pytest.raises(cx.ModelError, match=cause):
        cx.load(tmp_path / "bad.mps.gz")


def test_the_command_solves_proves_and_checks_against_the_file(tmp_path, capfd):
    plant, other, proof = (str(tmp_path / name) for name in ("a.mps", "b.mps", "a.json"))
    (tmp_path / "a.mps").write_text(MPS)
    (tmp_path / "b.mps").write_text(edited(MPS, "12.0", "12.5"))
    assert main(["solve", plant, "--json", "--prove", "--certificate", proof]) == 0
    assert json.loads(capfd.readouterr().out)["variables"] == {"doors": 2, "windows": 6}
    assert main(["check", proof, "--strict", "--model", plant]) == 0
    assert main(["check", proof, "--model", other]) == 1
    assert "another problem" in capfd.readouterr().err
    assert main(["solve", plant, "--data", "a=1"]) == 2
    assert main(["solve", str(tmp_path / "absent.lp")]) == 2
    assert "no such file" in capfd.readouterr().err
