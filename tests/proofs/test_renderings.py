"""Certificates as text, LaTeX, DOT and HTML."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.render import FORMATS, html_fragment, render
from cvxegg.terms.errors import ModelError
from cvxegg.terms.printing.latex import latex

ODD_NAMES = ["<script>", '"];', r"$\input{x}%", "two\nlines", "end\\", r"\N&lt;", "^^5c é"]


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
    for step in certificate.steps:
        if step.rule in ("C3", "dot-self"):
            step.rule = "rule" + name
    return certificate


def parsed(certificate):
    return ElementTree.fromstring(html_fragment(certificate))


def test_text_gives_stages_reasons_and_the_answer():
    text = render(small("x"), "text")
    order = [
        "Product-free stage",
        "norm2(x) + inv_pos(x[0]) is convex, because (SN1)",
        "x @ x becomes sum_squares(x), because (dot-self)",
        "in general, ",
        "Constraint 0: x >= 2",
        "norm2(x) gives way to its graph",
        "SOCP",
        "Status: optimal",
    ]
    places = [text.index(piece) for piece in order]
    assert places == sorted(places)
    assert float(text.split("Value: ")[1]) == pytest.approx(0.5 + np.sqrt(8), rel=1e-4)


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
    assert "every parameter" in render(certificate, "html")


def test_a_deep_shared_proof_takes_linear_room():
    term = cx.Variable(name="x")
    for _ in range(1100):
        term = cx.maximum(term, term)
    certificate = cx.Problem(cx.Minimize(term + cx.Parameter())).certificate()
    text = render(certificate, "text")
    assert 1100 < text.count("\n") < 4 * len(certificate.steps)
    assert max(map(len, text.splitlines())) < 300
    labels = re.findall(r"\) \[(\d+)\]$", text, re.MULTILINE)
    assert len(labels) == len(set(labels))
    assert set(re.findall(r"see \[(\d+)\]", text)) <= set(labels)
    assert "Not shown: the rest" in "".join(parsed(certificate).itertext())
    assert render(certificate, "dot").count("maximum") >= 1100


def test_the_page_states_what_it_leaves_out():
    constraints = [cx.norm(cx.Variable(n)) <= 1 for n in range(2, 42)]
    text = "".join(parsed(cx.Problem(cx.Minimize(0), constraints).certificate()).itertext())
    assert "Not shown: 16 more statements." in text
    assert "stops at 25 entries" in text


@pytest.mark.parametrize("name", ODD_NAMES)
def test_names_stay_text(name):
    certificate, plain, shown = oddly_named(name), oddly_named("x"), name.replace("\n", r"\n")
    page = parsed(certificate)
    assert [(e.tag, e.attrib) for e in page.iter()] == [
        (e.tag, e.attrib) for e in parsed(plain).iter()
    ]
    assert shown in [element.text for element in page.iter("mi")]
    assert "solver" + shown in "".join(page.itertext())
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
    assert {shown, f"convex (rule{shown})", "convex (SN1)", "norm2"} <= texts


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
