"""CBF and SDPA files have the optima that follow from the formats' definitions."""

from math import e, exp, sqrt

import cvxegg as cx
import pytest

from .test_mps_and_lp import edited

# The least t + u with t I - [[2, 1], [1, 2]] PSD, u >= 1/2 and t + u >= 1 is 3 + 1/2.
SDPA = """\
"A comment"
* Another
2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{+1.0, 1.0}
0 1 1 1 2
0 1 1 2 1.0
0 1 2 2 2
1 1 1 1 1
1 1 2 2 1
0 2 1 1 0.5
0 2 2 2 1
2 2 1 1 1
1 2 2 2 1
2 2 2 2 1
"""


def cbf(sections, sense="MIN"):
    """Semicolons stand for the ends of lines."""
    return f"# A comment\nVER\n3\n\nOBJSENSE\n{sense}\n\n" + sections.replace(";", "\n") + "\n"


def in_cone(cone, entries, heading=""):
    """The rows are the entries, where None is the one variable, which is also the objective."""
    constants = [f"{at} {value}" for at, value in enumerate(entries) if value is not None]
    return (
        f"{heading}VAR;1 1;F 1;CON;{len(entries)} 1;{cone} {len(entries)};OBJACOORD;1;0 1;"
        f"ACOORD;1;{entries.index(None)} 0 1;BCOORD;{len(constants)};" + ";".join(constants)
    )


POWERS = "POWCONES;3 6;2;1;3;3;1;1;2;1;5;POW*CONES;2 5;2;1;3;3;1;1;2;"
CBF = {
    "L+": (cbf(in_cone("L+", [None, 1])), 0),
    "L-": (cbf(in_cone("L-", [None, -1]) + ";OBJBCOORD;2.5", "MAX"), 2.5),
    "Q": (cbf(in_cone("Q", [None, 3, 4])), 5),
    "Q of one": (cbf(in_cone("Q", [None])), 0),
    "QR": (cbf(in_cone("QR", [None, 5, 3, 4])), 2.5),
    "EXP": (cbf(in_cone("EXP", [None, 2, 3])), 2 * exp(1.5)),
    "EXP*": (cbf(in_cone("EXP*", [None, 3, -2])), 2 / e * exp(-1.5)),
    "POW": (cbf(in_cone("@0:POW", [81, 16, None], POWERS), "MAX"), 3 * 8),
    "POW of a norm": (cbf(in_cone("@0:POW", [16, 1, 1, None], POWERS), "MAX"), sqrt(3)),
    "POW of three": (cbf(in_cone("@1:POW", [16, 81, 4, None], POWERS), "MAX"), 2 * 3 * 2),
    "POW of one": (cbf(in_cone("@2:POW", [5, 3, None], POWERS), "MAX"), 4),
    "POW*": (cbf(in_cone("@0:POW*", [4, 60.75, None], POWERS), "MAX"), 2 * 27),
    "POW* of three": (cbf(in_cone("@1:POW*", [4, 4, 4.5, None], POWERS), "MAX"), 2 * 2 * 3),
    # The least t - y + z, for integer t >= |(a, b)| with a = b = 1, y <= 0 and z = 0.
    "variables in cones": (
        cbf(
            "VAR;5 3;Q 3;L- 1;L= 1;INT;1;0;CON;3 2;L= 2;F 1;OBJACOORD;3;0 1;3 -1;4 1;"
            "ACOORD;3;0 1 1;1 2 1;2 0 -9;BCOORD;2;0 -1;1 -1"
        ),
        2,
    ),
    # The least eigenvalue of [[2, 1], [1, 2]], since the trace of X is 1.
    "PSDVAR": (
        cbf(
            "PSDVAR;1;2;CON;1 1;L= 1;OBJFCOORD;3;0 0 0 2;0 1 0 1;0 1 1 2;"
            "FCOORD;2;0 0 0 0 1;0 0 1 1 1;BCOORD;1;0 -1"
        ),
        1,
    ),
    # The least trace(X1) + 3 x + 2 X0 with 2 X1[1, 0] + x + X0 = 4, where X1 is the cheapest.
    "PSDVAR and VAR": (
        cbf(
            "PSDVAR;2;1;2;VAR;1 1;L+ 1;CON;1 1;L= 1;OBJFCOORD;3;1 0 0 1;1 1 1 1;0 0 0 2;"
            "OBJACOORD;1;0 3;FCOORD;2;0 1 1 0 1;0 0 0 0 1;ACOORD;1;0 0 1;BCOORD;1;0 -4"
        ),
        4,
    ),
    # The largest x with [[4, x], [x, 9]] PSD.
    "PSDCON": (
        cbf(
            "VAR;1 1;F 1;PSDCON;2;1;2;OBJACOORD;1;0 1;HCOORD;1;1 0 1 0 1;DCOORD;2;1 0 0 4;1 1 1 9",
            "MAX",
        ),
        6,
    ),
}
SDPA_MEANINGS = {
    "as it is": (3.5,),
    "lower triangle": (3.5, "0 1 1 2", "0 1 2 1"),
    "both triangles": (3.5, "0 1 1 2 1.0", "0 1 1 2 1.0\n0 1 2 1 1.0"),
    "Fortran exponent": (3.5, "0.5", "5.0D-01"),
    "commas, tabs and comments": (3.5, "1 1 1 1 1", "1,1,\t1,1, 1 * the first\n\n* more"),
    "costs on two lines": (3.5, "{+1.0, 1.0}", "1\n1"),
    "integers": (4, "2 2 2 2 1\n", "2 2 2 2 1\n*INTEGER\n*2\n"),
}


def load(folder, name, text):
    (folder / name).write_text(text)
    return cx.load(folder / name)


@pytest.mark.parametrize("name", CBF)
def test_each_cone_of_cbf_has_its_definition(tmp_path, name):
    text, due = CBF[name]
    problem = load(tmp_path, "a.cbf", text)
    assert problem.solve() == pytest.approx(due, rel=1e-6, abs=1e-7)
    problem.certificate().save(tmp_path / "a.json")
    assert cx.check(tmp_path / "a.json", cx.load(tmp_path / "a.cbf")).status == "valid"


@pytest.mark.parametrize("name", SDPA_MEANINGS)
def test_sdpa_in_its_spellings(tmp_path, name):
    due, *edits = SDPA_MEANINGS[name]
    assert load(tmp_path, "a.dat-s", edited(SDPA, *edits)).solve() == pytest.approx(due)


def test_the_blocks_of_sdpa_are_the_constraints_in_order(tmp_path):
    problem = load(tmp_path, "a.dat-s", SDPA)
    problem.solve()
    assert problem.var_dict["x"].value == pytest.approx([3, 0.5])
    assert problem.constraints[0].dual_value.ravel() == pytest.approx([0.5] * 4, abs=1e-5)
    assert problem.constraints[1].dual_value == pytest.approx([1, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ((SDPA, ""), "ends before the number of variables"),
        ((SDPA[SDPA.index("0 1 1 1") :], ""), "ends before the entries"),
        (("2 = mDIM", "1000000000000"), ":3: .*from 1 to 20,000,000"),
        (("(2, -2)", "(100000, -2)"), ":5: .*over the limit"),
        (("(2, -2)", "(2, 0)"), ":5: .*size 0"),
        (("{+1.0, 1.0}", "1,0 1,0"), ":6: .*there are more"),
        (("{+1.0, 1.0}", "1"), ":7: .*there are more"),
        (("0.5", "0,5"), ":12: expected a matrix"),
        (("0 1 2 2 2", "0 1 2 3 2"), ":9: the column is 3"),
        (("0 1 2 2 2", "3 1 2 2 2"), ":9: the matrix is 3"),
        (("0 1 2 2 2", "0 1 2 1 2"), ":9: an earlier line"),
        (("0 1 2 2 2", "0 1 1 1 2"), ":9: an earlier line"),
        (("0 2 2 2 1", "0 2 1 2 1"), ":13: block 2 is diagonal"),
        (("2 2 2 2 1\n", "2 2 2 2 1\n*RANK1\n*1"), ":17: .*rank"),
    ],
)
def test_a_faulty_sdpa_file_is_refused(tmp_path, edits, cause):
    with pytest.raises(cx.ModelError, match=cause):
        load(tmp_path, "a.dat-s", edited(SDPA, *edits))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no OBJSENSE"),
        ("NAME a", ":1: .*starts with VER"),
        ("VER\n9", ":2: the version is 9"),
        (cbf(""), "no variables"),
        (cbf("", "LEAST"), ":6: expected MIN or MAX"),
        (cbf("VAR;1000000000000 1;F 1000000000000"), ":9: .*20,000,000"),
        (cbf("PSDVAR;1;100000"), ":10: .*over the limit"),
        (cbf("VAR;3 1;F 2"), ":10: VAR declares 3"),
        (cbf("VAR;3 1;SVECPSD 3"), ":10: the cone 'SVECPSD' is not supported"),
        (cbf("VAR;4 1;EXP 4"), ":10: .*from 3 to 3"),
        (cbf("VAR;3 1;@0:POW 3"), ":10: .*none has been declared"),
        (cbf("POWCONES;1 2;2;1;-1"), ":12: .*positive"),
        (cbf("POWCONES;1 2;2;1;1e-20"), ":12: .*of their sum"),
        (cbf("VAR;1 1;F 1;VAR;1 1;F 1"), ":11: VAR appears twice"),
        (cbf("VAR;1 1;F 1;OBJACOORD;2;0 1"), "ends inside OBJACOORD"),
        (cbf("VAR;2 1;F 2;OBJACOORD;1;0 1;1 1"), ":14: expected a keyword"),
        (cbf("VAR;1 1;F 1;OBJACOORD;1;1 1"), ":13: the index into VAR is 1"),
        (cbf("PSDVAR;1;2;OBJFCOORD;2;0 0 1 1;0 1 0 1"), ":14: .*mirror"),
        (cbf("VAR;1 1;F 1;CHANGE"), ":11: CHANGE"),
    ],
)
def test_a_faulty_cbf_file_is_refused(tmp_path, text, cause):
    with pytest.raises(cx.ModelError, match=cause):
        load(tmp_path, "a.cbf", text)
