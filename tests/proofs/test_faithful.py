"""A report or a page must show the problem that was checked, whoever wrote the file."""

import json
import re

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.cli import main
from cvxegg.proofs.format.model import Model
from cvxegg.proofs.format.naming import Naming
from cvxegg.proofs.format.record import Record
from cvxegg.proofs.render.problem import digest, fingerprint, problem_section
from cvxegg.proofs.render.wording import names_in
from cvxegg.terms import operators as ops
from cvxegg.terms.errors import ModelError
from cvxegg.terms.printing.latex import latex
from cvxegg.terms.printing.layouts import head_of
from cvxegg.terms.printing.text import show
from cvxegg.terms.table import hold
from cvxegg.terms.term import DATA, compute, data, make, walk

SHAPES = [(), (1,), (3,), (4,), (1, 1), (1, 3), (3, 1), (2, 2), (3, 3), (2, 3), (2, 3, 2)]
KEYS = [0, -1, None, slice(None), slice(1, None), slice(None, None, -1), slice(None, None, 2)]
# What a reader takes the words to mean. Where NumPy and CVXPY differ, it is CVXPY's meaning.
READER = {
    **{name: getattr(np, name) for name in "hstack vstack concatenate broadcast_to".split()},  # noqa: SIM905
    **{"sum": np.sum, "trace": np.trace, "diag": np.diag},
    "reshape": lambda a, shape, order="F": np.reshape(a, shape, order=order),
    "vec": lambda a, order="F": np.ravel(a, order),
    "upper_tri": lambda a: a[np.triu_indices(len(a), 1)][:, None],
}


def random_positions(rng, shape):
    at = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    match rng.integers(6):
        case 0 | 1:
            at = at[tuple(KEYS[k] for k in rng.integers(len(KEYS), size=at.ndim))]
        case 2:
            at = np.diag(at, rng.integers(-1, 2))
        case 3:
            at = at.reshape(SHAPES[rng.integers(len(SHAPES))], order="F")
        case 4:
            at = at[np.triu_indices(len(at), 1)][:, None]
    at = np.array(at.T if rng.random() < 0.3 else at, dtype=np.int32)
    if rng.random() < 0.2:  # nearly a form that has a name
        at.flat[rng.integers(at.size)] = at.flat[rng.integers(at.size)]
    return at


def random_call(rng, a, b):
    """As a file may have it, with nothing simplified."""
    shape = SHAPES[rng.integers(len(SHAPES))]
    match rng.integers(11):
        case 0 | 1 | 2:
            return make(ops.TAKE, (a,), hold(random_positions(rng, a.shape)))
        case 3:
            return make(ops.RESHAPE if rng.random() < 0.7 else ops.BROADCAST, (a,), shape)
        case 4:
            return make(ops.JOIN, (a, b))
        case 5:
            rows = [ops.reshape(t, (1, t.size)) if t.ndim < 2 else t for t in (a, b)]
            return ops.concatenate(rows, rng.integers(3))
        case 6:
            at = np.diag(np.arange(1, a.size + 1), rng.integers(-1, 2)) - 1
            return ops.take(make(ops.JOIN, (a, data(float(rng.integers(2))))), at % (a.size + 1))
        case 7:
            return make(ops.SUM, (a,), tuple(k for k in range(a.ndim) if rng.random() < 0.7))
        case 8:
            return make(ops.NEG, (a,))
    return make([ops.ADD, ops.SUB, ops.MUL, ops.DIV, ops.MATMUL][rng.integers(5)], (a, b))


def read_from_the_page(term, values):
    record = Record(Model(None, (make(ops.EQ, (term, ops.ZERO)),)), [])
    naming = Naming(record)
    names = names_in(record, [], naming)
    words = READER | {names[t]: values[t] for t in values if t in names and not t.args}
    for held, name in names.items():
        if held.op is DATA and held.shape:  # those that are positions have to be integers
            array = held.attr.array
            words[name] = array if (array % 1).any() else array.astype(int)
    (_, (statement,)), *parts = problem_section(record, names, naming)[1].rows
    for (title,), (part,) in parts:
        words[title.split()[1]] = np.asarray(eval(show(part.term, 10_000, part.names), words))
    text = show(statement.term, 10_000, statement.names).removesuffix(" == 0")
    return text, eval(text, words)


def test_the_page_shows_the_same_function(count=600):
    rng, values = np.random.default_rng(0), {}
    for at, shape in enumerate(SHAPES):
        values[cx.Variable(shape, f"x{at}").term] = np.asarray(rng.normal(size=shape))
    for constant in (1e6, 0.1, -3.0, 1 + 1e-9, rng.random(3), rng.random((3, 3))):
        values[data(constant)] = np.asarray(constant)
    pool, leaves, seen = [*values], len(values), set()
    while len(pool) < leaves + count:
        recent = pool[:leaves] + pool[-30:]
        a, b = (recent[at] for at in rng.integers(len(recent), size=2))
        try:
            term = random_call(rng, a, b)
        except (ModelError, ValueError, IndexError, TypeError):  # the shapes do not fit
            continue
        if not 0 < term.size <= 40 or (a.fixed and not a.shape and term.op.kind == "layout"):
            continue  # Python cannot index a number
        with np.errstate(all="ignore"):
            for new in (t for t in walk([term]) if t not in values):
                args = [values[arg] for arg in new.args]
                values[new] = compute(new, args) if args else new.attr.array
        if not np.isfinite(values[term]).all():
            continue
        pool.append(term)
        text, read = read_from_the_page(term, values)
        assert np.shape(read) == term.shape, text
        assert np.allclose(read, values[term], rtol=1e-11, atol=1e-9), text
        seen.update(re.findall(r"\w+", text))
    assert seen >= {*READER, "T", "flat", "part1"} - {"trace", "concatenate", "upper_tri"}


def test_a_call_is_shown_as_the_public_function_would_be_called():
    X, t = cx.Variable((2, 2), "X"), cx.Variable(2, "t")
    words = {name: getattr(cx, name) for name in ("norm", "norm2", "SOC")}
    for made in (cx.norm(X, "fro"), cx.norm(X, 2, axis=0), cx.SOC(t, X), cx.SOC(t, X, axis=1)):
        assert eval(show(made.term, names={}), words | {"X": X, "t": t}).term is made.term
    assert latex((X @ X).term) != latex(cx.multiply(X, X).term)
    assert head_of(cx.Variable((3, 3))[1:, :2].T.term) == "[1:, :2].T"


def test_sets_are_bracketed_as_python_reads_them():
    words = {"ball": cx.sets.ball, "box": cx.sets.box}
    a, b, c = cx.sets.ball(1, 1), cx.sets.ball(2, 3), cx.sets.box(0, 1)
    for made in ((a & b) + c, a & (b + c), a + (b & c), (a | b) & c, a | (b & c)):
        assert eval(show(made.term, names={}), words).term is made.term


def shown(problem, tmp_path, edit=None, model=None):
    """The report and the page of a problem's file."""
    problem.certificate().save(path := tmp_path / "shown.json")
    if edit:
        edit(document := json.loads(path.read_text()))
        path.write_text(json.dumps(document))
    report = cx.check(path, model)
    return str(report), report.certificate.explain()


def test_no_number_of_the_problem_is_rounded(tmp_path):
    x = cx.Variable(2, "x", bounds=[0.10000001, None])
    p, cap = cx.Parameter(name="p", value=2.0000001), cx.Constant([3.0000001, 4], name="cap")
    limits = [5.0000001, np.array([6.0000001, 7]), cx.Constant(1e6) + 0.1, p, cap]
    for text in shown(cx.Problem(cx.Minimize(0), [x <= limit for limit in limits]), tmp_path):
        assert all(f"{n}.0000001" in text for n in (2, 3, 5, 6)) and "0.10000001" in text
        assert "x <= 1e+06 + 0.1" in text


def test_the_report_says_what_it_leaves_out(tmp_path):
    xs = [cx.Variable(name=f"x{at}", nonneg=True) for at in range(35)]
    bounds = [x <= cx.Constant(at + 1, name=f"c{at}") for at, x in enumerate(xs)]
    report, _ = shown(cx.Problem(cx.Minimize(0), bounds), tmp_path)
    assert "and 5 more symbols" in report and "and 5 more named constants" in report


def test_integrality_of_some_entries_is_not_shown_as_of_all(tmp_path):
    x = cx.Variable(2, "x", integer=[(0,)])
    report, _ = shown(cx.Problem(cx.Minimize(cx.sum(x)), [x >= 0]), tmp_path)
    assert "where x integer where [1, 0] is 1" in report


@pytest.mark.parametrize(
    ("fields", "in_report", "on_page"),
    [
        ({"lower": "inf"}, ">= inf", "at least inf"),
        ({"upper": "-inf"}, "<= -inf", "at most -inf"),
        ({"lower": 0, "upper": 0, "strict": "positive"}, "<= 0", "positive, at most 0"),
        ({"lower": 0, "upper": 0, "strict": "negative"}, ">= 0", "negative, at least 0"),
    ],
)
def test_a_bound_that_leaves_no_point_is_shown(tmp_path, fields, in_report, on_page):
    def edit(document):
        document["program"] = None
        for key, value in fields.items():
            bound = {"shape": [], "values": [value]}
            document["problem"]["terms"][0][key] = value if key == "strict" else bound

    report, page = shown(cx.Problem(cx.Minimize(cx.Variable(name="x"))), tmp_path, edit)
    assert in_report in report and on_page in page


def test_a_dense_matrix_cannot_take_the_fingerprint_of_a_sparse_one():
    x, matrices = cx.Variable(3), (sp.csr_array([[5.0, 0, 0]]), np.array([[0, 0, 5.0]]))
    assert len({digest(A) for A in matrices}) == 1
    records = (Record(Model(None, ((A @ x <= 1).term,)), []) for A in matrices)
    assert len(set(map(fingerprint, records))) == 2


def plant(first="doors", second="windows", label="hours", limit=4.0, **attributes):
    a, b = cx.Variable(name=first, nonneg=True), cx.Variable(name=second, **attributes)
    hours = cx.Parameter(name="hours", value=limit)
    price = cx.Constant(5, name=f"price_of_{second}")
    return cx.Problem(cx.Maximize(3 * a + price * b), [(a + b <= hours).set_label(label)])


def solved(problem):
    problem.solve()
    return problem


def test_a_compared_problem_supplies_the_names(tmp_path):
    swapped = solved(plant("windows", "doors", "budget"))
    report, page = shown(swapped, tmp_path, model=plant())
    assert "maximize 3*doors + price_of_windows*windows" in report
    assert re.search(r"windows +scalar +4\n", page) and '"hours"' in page and "budget" not in page


@pytest.mark.parametrize(
    ("other", "how"),
    [
        (lambda: plant(limit=5.0), "constraint 0 differs in the value of hours"),
        (lambda: plant(limit=None), "hours, which was given no value"),
        (lambda: plant(integer=True), "the objective differs in the attributes of windows"),
        (lambda: cx.Problem(plant().objective), "number of constraints is 1, not 0"),
        (
            lambda: cx.Problem(plant().objective, plant().constraints),
            "constraint 0 differs in form",
        ),
    ],
)
def test_a_mismatch_is_located(tmp_path, other, how):
    with pytest.raises(cx.CertificateError, match=how):
        shown(plant(), tmp_path, model=other())


def test_only_a_problem_can_be_compared(tmp_path):
    with pytest.raises(cx.ModelError, match="from_cvxpy"):
        shown(plant(), tmp_path, model="plant.cvx")


def test_data_that_the_problem_does_not_use_is_not_listed(tmp_path):
    array = {"shape": [2], "values": [8, 9]}

    def parameter(document):
        document["terms"].append({"op": "parameter", "shape": [2], "name": "decoy", "value": array})

    def constant(document):
        terms = document["problem"]["terms"]
        document["problem"]["names"].append({"statement": 0, "term": len(terms), "name": "decoy"})
        terms.append({"op": "data", "value": array})

    assert "decoy" not in "".join(shown(plant(), tmp_path, parameter))
    with pytest.raises(cx.CertificateError, match="not of the problem's data"):
        shown(plant(), tmp_path, constant)


@pytest.mark.parametrize(
    ("name", "due"),
    [
        ("\u03bb_1", "\u03bb_1"),
        ("gr\u00f6\u00dfe", "gr\u00f6\u00dfe"),
        ("a\u3164", r'"a\u3164"'),  # a blank letter
        ("\u05d0", r'"\u05d0"'),  # which is written from right to left
        ("a\u1438b", '"a\u1438b"'),  # a letter like <
        ("\u0456nf", '"\u0456nf"'),
        ("None", '"None"'),
    ],
)
def test_a_name_cannot_hide_or_rearrange_a_formula(tmp_path, name, due):
    assert all(f"maximize 3*{due} + " in text for text in shown(plant(name), tmp_path))


def texts_in(value):
    """The holder and the key of each string in a document."""
    for key in value if isinstance(value, dict) else range(len(value)):
        if isinstance(value[key], str):
            yield value, key
        elif isinstance(value[key], dict | list):
            yield from texts_in(value[key])


def test_no_text_in_a_file_reaches_the_terminal(tmp_path, capsys):
    solved(plant()).certificate(prove=True).save(path := tmp_path / "plant.json")
    document = json.loads(path.read_text())
    for holder, key in texts_in(document):
        honest, holder[key] = holder[key], "\x1b[2J\nvalid: forged"
        path.write_text(json.dumps(document))
        holder[key] = honest
        main(["check", str(path)])
        printed = "".join(capsys.readouterr())
        assert printed and "\x1b" not in printed and "\nvalid: forged" not in printed
        assert ("from HIGHS" in printed or 'from "' in printed) == printed.startswith("valid")
