"""Certificates as text, LaTeX, DOT and HTML."""

import hashlib
import io
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.cli import main
from cvxegg.proofs.render import FORMATS, rule_notes
from cvxegg.terms.errors import ModelError
from cvxegg.terms.printing.latex import latex

ODD_NAMES = ["<script>", '"];', r"$\input{x}%", "two\nlines", "end\\", r"\N&lt;", "^^5c é"]


def in_quotes(name):
    return {'"];': r'"\"];"', "end\\": r'"end\\"'}.get(name, f'"{name}"')


def solved(objective, constraints=()):
    problem = cx.Problem(cx.Minimize(objective), list(constraints))
    problem.solve()
    return problem.certificate()


def small(name=None):
    x = cx.Variable(2, name=name)
    return solved(cx.sqrt(x @ x) + 1 / x[0], [x >= 2])


def oddly_named(name):
    certificate = small(name)
    certificate.answer.solver = "solver" + name
    return certificate


def render(certificate, format):
    return certificate.explain(format)


def parsed(certificate):
    return ElementTree.fromstring(certificate._repr_html_())


def section(certificate, title):
    """The lines of a section of the text, each split into its cells."""
    lines = re.search(rf"^{title}\n((?: .*\n|\n)*)", certificate.explain(), re.MULTILINE)[1]
    return [re.split(r"\s{2,}", line.strip()) for line in lines.splitlines() if line]


def row(certificate, title, first):
    return next(cells for cells in section(certificate, title) if cells[0] == first)


def assumed(name="x"):
    x = cx.Variable(2, name=name)
    form = cx.quad_form(x, np.array([[1.0, 0], [0, -1e-7]]), assume_PSD=True)
    with pytest.warns(UserWarning, match="assume_PSD"):
        return solved(form + x[1], [cx.sum(x) == 1, x >= 0])


def test_the_page_reads_from_the_verdict_to_the_program():
    text = render(small("x"), "text")
    order = [
        "valid: ",
        "Evidence  tolerance",
        "Bounds",
        "Assumed   nothing",
        "minimize sqrt(x @ x) + 1/x[0]",
        "\nSolution",
        "x @ x becomes sum_squares(x) (dot-self: proved)",
        "a @ a equals sum_squares(a)",
        "norm2(x) is convex (C3: a convex function of affine arguments)",
        "norm2(x) is replaced by t1",
        "1 second-order cone of size 3",
        "SOCP with",
    ]
    places = [text.index(piece) for piece in order]
    assert places[0] == 0 and places == sorted(places)
    value = float(re.search("optimal, value (.*?),", text)[1])
    assert value == pytest.approx(0.5 + np.sqrt(8), rel=1e-4)
    assert not re.search(r"\d is constant|product-free", text)


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_has_the_checkers_verdict(format):
    n = cx.Variable(name="n", integer=True)
    whole, damaged = render(solved(n, [n >= 0.5]), format), small()
    assert "optimality was not checked" in whole and "rests on the solver" in whole
    text = render(assumed(), format)
    assert "assumed: " in text and "semidefinite" in text
    damaged.value -= 1
    text = render(damaged, format)
    assert "rejected: solution: its value is" in text
    assert "valid" not in text and "is convex" not in text


def test_the_conditions_on_parameters_are_in_the_verdict():
    x, p = cx.Variable(name="x"), cx.Parameter(name="p")
    text = cx.Problem(cx.Minimize(p * cx.abs(x))).certificate().explain()
    assert text.startswith("conditional: ") and re.search("Only if +p >= 0", text)


def test_a_certificate_keeps_the_values_that_it_was_made_with():
    x, p = cx.Variable(name="x"), cx.Parameter(name="p", value=3.0)
    certificate = solved(x, [x >= p])
    before, p.value = certificate.explain(), 4.0
    assert certificate.explain() == before and before.startswith("valid")
    assert row(certificate, "Problem", "p")[-1] == "3" and p.value == 4


def test_the_data_table_identifies_each_array():
    x, c = cx.Variable(5, name="x", nonneg=True), np.array([3, 1, 4, 1, 5.5])
    A = sp.csr_array(np.eye(40, 5))
    certificate = solved(c @ x, [A @ x <= 1 / 3])
    digest = hashlib.sha256(c.tobytes()).hexdigest()
    assert row(certificate, "Data", "data1")[1:] == ["5", "1 to 5.5", digest, "[3, 1, 4, 1, 5.5]"]
    at = np.arange(5, dtype="<i8").tobytes()
    digest = hashlib.sha256(at + at + np.ones(5).tobytes()).hexdigest()
    assert row(certificate, "Data", "data2")[2:] == ["0 to 1", digest]
    assert row(certificate, "Problem", "Constraint 0")[1] == "data2 @ x <= 0.3333333333333333"


@pytest.mark.parametrize("format", ["text", "html", "latex"])
@pytest.mark.parametrize(
    "build",
    [
        lambda x, k: x <= np.arange(50.0) + k * (np.arange(50) == 20),
        lambda x, k: x <= 1 + k * 1e-12,
        lambda x, k: x[[0, 9, 3, 7, 20 + k]] <= 1,
    ],
)
def test_problems_that_differ_have_pages_that_differ(build, format):
    x = cx.Variable(50, name="x")
    first, second = (cx.Problem(cx.Minimize(0), [build(x, k)]).certificate() for k in (0, 1))
    assert render(first, format) != render(second, format)


def test_an_index_with_no_short_form_is_listed_as_data():
    certificate = solved(cx.sum(cx.Variable((3, 3), name="X", nonneg=True)[:, [2, 0, 1]]))
    assert row(certificate, "Problem", "Objective")[1] == "minimize sum(X.flat[data1])"
    assert row(certificate, "Data", "data1")[-1] == "[[2, 0, 1], [5, 3, 4], [8, 6, 7]]"


def test_a_membership_is_measured_and_unfolded():
    x = cx.Variable(2, name="x")
    certificate = solved(cx.sum(x), [cx.sets.ball().contains(x)])
    assert float(row(certificate, "Solution", "Constraint 0")[2]) < 1e-6
    assert "is replaced by the constraints of its set" in certificate.explain()


def test_a_long_statement_is_shown_in_full():
    xs = [cx.Variable(name=f"x{n}_") for n in range(60)]
    certificate = cx.Problem(cx.Minimize(sum(cx.abs(x) for x in xs))).certificate()
    text = " ".join(" ".join(cells) for cells in section(certificate, "Problem"))
    assert "..." not in text and all(f"abs({x.name()})" in text for x in xs)


def test_the_solution_and_duals_are_those_of_the_problem_as_written():
    x, y = cx.Variable(name="x", pos=True), cx.Variable(name="y", pos=True)
    certificate = solved(x + 4 * y, [x * y >= 4, x * x * y >= 1])  # solved in logarithms
    assert float(row(certificate, "Solution", "x")[-1]) == pytest.approx(4, rel=1e-3)
    tight, slack = (row(certificate, "Solution", f"Constraint {at}") for at in (0, 1))
    assert tight[1] == "x*y >= 4" and float(tight[3]) == pytest.approx(1, rel=1e-3)
    assert float(slack[2]) == 0 and abs(float(slack[3])) < 1e-5


def test_a_violation_is_measured():
    x = cx.Variable(2, name="x")
    certificate = solved(cx.sum(x), [x[0] + x[1] == 2, x >= 0])
    certificate.answer.x = certificate.answer.x * (1 + 1e-14)
    certificate.value = certificate.answer.x.sum()
    assert float(row(certificate, "Solution", "Constraint 0")[2]) == pytest.approx(
        2e-14, rel=0.1, abs=0
    )


def test_a_dual_that_only_a_solver_can_give_is_not_guessed():
    x = cx.Variable(name="x")
    dual = row(solved(x * cx.exp(x), [x >= 0]), "Solution", "Constraint 0")[-1]
    assert dual == "not given by the file"


def test_infeasible_and_unbounded_answers_show_their_rays():
    x = cx.Variable(name="x")
    empty = solved(x, [2 * x >= 2, 3 * x <= 0])
    weights = [float(row(empty, "Solution", f"Constraint {at}")[-1]) for at in (0, 1)]
    assert weights[0] / weights[1] == pytest.approx(1.5)
    cells = section(solved(x, [x <= 1]), "Solution")
    assert float(cells[cells.index(["variable", "direction"]) + 1][1]) < 0


def test_a_rewrite_is_marked_proved_only_if_the_audit_proved_it(monkeypatch):
    monkeypatch.setattr(rule_notes, "_proved_rules", dict)
    text = small("x").explain()
    assert "(dot-self: only sampled)" in text and ": proved)" not in text


def test_a_computed_step_says_whether_it_is_exact():
    x, y = cx.Variable(name="x"), cx.Variable(name="y")
    assert "(collect: verified for this step)" in solved(cx.exp(x) * cx.exp(y) - x - y).explain()
    text = solved(cx.abs(x) + 0.1 * x * y + 0.2 * x * y - 0.3 * x * y).explain()
    assert ": verified for this step up to rounding)" in text


def test_proved_bounds_head_the_page():
    x = cx.Variable(name="x")
    problem = cx.Problem(cx.Maximize(x), [2 * x <= 1])
    problem.solve()
    head = problem.certificate(prove=True).explain().split("\n\n")[0]
    assert "the answer is proved" in head and "0.5 <= optimal value <= 0.5" in head


def test_a_certificate_is_checked_with_its_own_library():
    x, rules = cx.Variable(2, name="x"), cx.default_rules()
    certificate = cx.Problem(cx.Minimize(cx.sqrt(x @ x)), rules=rules).certificate()
    assert certificate._library is rules
    certificate._library = rules.without("dot-self")
    assert certificate.explain().startswith("rejected: step")


def test_no_line_is_false_or_says_nothing():
    x, s = cx.Variable(name="x"), cx.Variable(name="s")
    text = solved(x * cx.log(x) + s**2 + (s**4) ** 0.5 + 20 * x, [x >= 0]).explain()
    assert "x > 0 adds no constraint, as its closure is implied" in text
    changes = re.findall(r"^ +(?:\w+: )?(.*) becomes (.*?)(?: \(.*)?$", text, re.MULTILINE)
    assert changes and all(before != after for before, after in changes)


def test_the_command_exits_as_check_does_and_always_writes_the_page(tmp_path):
    path, page = tmp_path / "proof.json", tmp_path / "page.html"
    damaged = small()
    damaged.value -= 1
    for certificate, flags, code, start in [
        (small(), [], 0, "valid"),
        (assumed(), [], 1, "assumed"),
        (small(), ["--strict"], 1, "valid"),
        (assumed(), ["--allow-assumed"], 0, "assumed"),
        (damaged, [], 1, "rejected"),
    ]:
        certificate.save(path)
        assert main(["check", str(path), *flags]) == code
        assert main(["explain", str(path), "-o", str(page), *flags]) == code
        assert f"<title>{start}: " in page.read_text()


@pytest.mark.parametrize("format", FORMATS)
def test_the_page_survives_a_narrow_stream(format, tmp_path, monkeypatch):
    small("\u03b2").save(tmp_path / "proof.json")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    assert main(["explain", str(tmp_path / "proof.json"), "--format", format]) == 0
    sys.stdout.seek(0)
    assert re.search(r"\\u03b2|&#946;|\\beta", sys.stdout.read())


@pytest.mark.parametrize("format", FORMATS)
def test_unnamed_variables_are_numbered_by_appearance(format):
    first, second = small(), small()
    first.value = second.value
    assert "var1" in render(first, format)
    assert render(first, format) == render(second, format)


def test_logarithms_are_named_after_their_variables():
    x, y = cx.Variable(pos=True), cx.Variable(pos=True)
    text = render(solved(1 / (x * y) + x * y * y, [x * y <= 4, y >= 1]), "text")
    assert "Logarithms log_var1, log_var2 take the place of var1, var2" in text


def test_a_problem_without_values_or_an_answer():
    x, p = cx.Variable(), cx.Parameter()
    certificate = cx.Problem(cx.Minimize(cx.abs(x - p))).certificate()
    assert "abs(var1 - param1)" in render(certificate, "text")
    assert "convexity alone" in render(certificate, "html")


def test_a_deep_shared_proof_takes_linear_room():
    term = cx.Variable(name="x")
    for _ in range(1100):
        term = cx.maximum(term, term)
    certificate = cx.Problem(cx.Minimize(term + cx.Parameter())).certificate()
    text = render(certificate, "text")
    assert 1100 < text.count("\n") < 4 * len(certificate.steps)
    assert max(map(len, text.splitlines())) < 300
    labels = re.findall(r"\) \[step (\d+)\]$", text, re.MULTILINE)
    assert len(labels) == len(set(labels))
    assert labels and set(re.findall(r"by step (\d+)", text)) == set(labels)
    page = parsed(certificate)
    assert "Not shown: the rest" in "".join(page.itertext())
    targets = {f"#{element.get('id')}" for element in page.iterfind(".//*[@id]")}
    assert targets and {link.get("href") for link in page.iter("a")} == targets
    assert not [d for d in page.iter("details") if d.get("open") is None and d.findall(".//*[@id]")]
    assert render(certificate, "dot").count("maximum") >= 1100


def test_the_page_states_what_it_leaves_out():
    constraints = [cx.norm(cx.Variable(n)) <= 1 for n in range(2, 42)]
    text = "".join(parsed(cx.Problem(cx.Minimize(0), constraints).certificate()).itertext())
    assert "Not shown: 15 more statements." in text and "Constraint 39" in text
    assert "The text format has what is not shown" in text


@pytest.mark.parametrize("name", ODD_NAMES)
def test_names_stay_text(name):
    certificate, plain, shown = oddly_named(name), oddly_named("x"), name.replace("\n", r"\n")
    page = parsed(certificate)
    assert [(e.tag, e.attrib) for e in page.iter()] == [
        (e.tag, e.attrib) for e in parsed(plain).iter()
    ]
    assert in_quotes(shown) in [element.text for element in page.iter("mi")]
    assert '"solver' + in_quotes(shown)[1:] in "".join(page.itertext())
    assert render(certificate, "text").count("\n") == render(plain, "text").count("\n")

    document = render(certificate, "latex")
    commands = [set(re.findall(r"\\[a-zA-Z]+", d)) for d in (document, render(plain, "latex"))]
    assert commands[0] - commands[1] <= {
        r"\backslash",
        r"\mathit",
        r"\wedge",
        r"\langle",
        r"\rangle",
    }
    assert document.isascii()
    for line in re.sub(r"\\.", "?", document).splitlines()[6:]:
        assert line.count("{") == line.count("}")
        assert line.count("$") % 2 == 0
        assert not re.search(r"[%&#]|\^\^|\$\$", line)


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
@pytest.mark.parametrize("name", ODD_NAMES)
def test_graphviz_draws_names_as_they_are(name):
    graph, shown = render(oddly_named(name), "dot").encode(), name.replace("\n", r"\n")
    drawn = subprocess.run(["dot", "-Tsvg"], input=graph, capture_output=True, check=True)
    texts = {e.text for e in ElementTree.fromstring(drawn.stdout).iterfind(".//{*}text")}
    assert {in_quotes(shown), "convex (SN1)", "norm2"} <= texts
    assert any(text.endswith('from "solver' + in_quotes(shown)[1:]) for text in texts)


def test_latex_of_terms():
    x, y, v = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(3, name="v_1")
    for expression, expected in [
        (x - (y - 1), r"x - \left(y - 1\right)"),
        (cx.sqrt(x) / y, r"\frac{\sqrt{x}}{y}"),
        (cx.square(x + y), r"{\left(x+y\right)}^{2}"),
        (cx.norm(v), r"{\left\|\mathit{v\_1}\right\|}_{2}"),
        (x + 2e-9, r"x+2 \times {10}^{-9}"),
    ]:
        assert latex(expression.term) == expected
    for _ in range(5000):
        x = cx.exp(x)
    assert r"\ldots" in latex(x.term)


def test_an_unknown_format_is_refused():
    with pytest.raises(ModelError, match="text, latex, dot, html"):
        render(small(), "pdf")
