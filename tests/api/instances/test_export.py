"""Exported files, read and solved by others, have the problem's optimum."""

import warnings

import cvxegg as cx
import cvxpy as cp
import highspy
import numpy as np
import pytest
from cvxegg.cli import main

M = np.array([[2.0, 1.0, -0.5], [1.0, 3.0, 0.7], [-0.5, 0.7, 1.0]])
V = np.array([1.0, -2.0, 0.5])


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return np.inf, {}
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    point = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    return highs.getObjectiveValue(), dict(point)


def by_cbf_reader(path):
    """Follows the format's specification, and shares nothing with the writer."""
    lines = path.read_text().splitlines()
    names = [line.split(": ")[1] for line in lines if line.startswith("# variable")]
    text = "\n".join(line for line in lines if not line.startswith("#"))
    parts = [part.split("\n") for part in text.strip().split("\n\n")]
    assert parts[0] == ["VER", "3"]
    items = {part[0]: [line.split() for line in part[1:]] for part in parts}

    def entries(keyword, *shape):
        array, (count, *body) = np.zeros(shape), items.get(keyword, [["0"]])
        assert int(count[0]) == len(body)
        for *index, value in body:
            array[tuple(map(int, index))] = float(value)
        return array

    n, m = int(items["VAR"][0][0]), int(items.get("CON", [[0]])[0][0])
    assert items["VAR"][1:] == [["F", str(n)]]
    whole = [int(j) for (j,) in items.get("INT", [])[1:]]
    x = cp.Variable(n, integer=(whole,) if whole else False)
    A, b, top, constraints = entries("ACOORD", m, n), entries("BCOORD", m), 0, []
    weights = np.array(items.get("POWCONES", [])[1:], float).reshape(-1, 3)[:, 1:]
    cones = {
        "L=": lambda g: g == 0,
        "L+": lambda g: g >= 0,
        "Q": lambda g: cp.norm(g[1:]) <= g[0],
        "QR": lambda g: cp.quad_over_lin(g[2:], g[1]) <= 2 * g[0],
        "EXP": lambda g: cp.ExpCone(g[2], g[1], g[0]),
    }
    for k, w in enumerate(weights):
        cones[f"@{k}:POW"] = lambda g, w=w: cp.PowCone3D(g[0], g[1], g[2], w[0] / w.sum())
    for kind, length in items.get("CON", [])[1:]:
        rows, top = slice(top, top + int(length)), top + int(length)
        constraints.append(cones[kind](A[rows] @ x + b[rows]))
    assert top == m
    sides = [int(side) for (side,) in items.get("PSDCON", [])[1:]]
    widest = max(sides, default=0)
    H = entries("HCOORD", len(sides), n, widest, widest)
    D = entries("DCOORD", len(sides), widest, widest)
    for k, side in enumerate(sides):
        lower = [a[:side, :side] for a in (D[k], *H[k])]
        constant, *full = (a + np.tril(a, -1).T for a in lower)
        constraints.append(constant + sum(x[j] * full[j] for j in range(n)) >> 0)
    goal = entries("OBJACOORD", n) @ x + float(items.get("OBJBCOORD", [[0]])[0][0])
    sense = {"MIN": cp.Minimize, "MAX": cp.Maximize}[items["OBJSENSE"][0][0]]
    value = cp.Problem(sense(goal), constraints).solve("HIGHS" if whole else "CLARABEL")
    return value, {} if x.value is None else dict(zip(names, x.value, strict=True))


def solved_from(problem, path):
    problem.export(path)
    return by_cbf_reader(path) if path.suffix == ".cbf" else by_highs(path)


def mixed_integer(m, x):
    k, on = m.Variable(2, integer=True), m.Variable(boolean=True)
    rules = [k >= -3.5, k[1] <= 7.5, x <= 0.3 + on, x[0] + k[1] <= 7.9]
    return m.Maximize(m.sum(x) - k[0] + 2 * k[1] - on + 0.25), rules


def integer_squares(m, x):
    """Neither `k` nor `x[2]` has a linear coefficient anywhere."""
    k = m.Variable(2, integer=True, bounds=[0.5, 9])
    return m.Maximize(2 - m.sum_squares(k) - m.sum_squares(x)), [x[0] + x[1] >= 2]


def semidefinite(m, x):
    X = m.Variable((2, 2), PSD=True)
    goal = m.lambda_max(M + m.diag(x)) + m.trace(X) + m.norm(x) - m.log(x[0] + 2)
    return m.Minimize(goal), [X[0, 1] == 1 + x[1], m.sum(x) == 0]


LINEAR_OR_QUADRATIC = {
    "lp": lambda m, x: (m.Minimize(m.norm1(M @ x - V) + 7), [x >= 0, m.sum(x) == 2]),
    "maximize": lambda m, x: (m.Maximize(m.min(M @ x) - 3), [x <= V]),
    "milp": mixed_integer,
    "qp": lambda m, x: (m.Minimize(3 * m.sum_squares(M @ x - V) + x[0] + 2), [x >= 0]),
    "concave qp": lambda m, x: (m.Maximize(5 + V @ x - m.quad_form(x, M)), [m.sum(x) == 1]),
    "no rows": lambda m, x: (m.Minimize(m.sum_squares(x) + V @ x), []),
    "bounds": lambda m, x: (m.Minimize(V @ m.Variable(3, bounds=[-4, -1])), [x == 1]),
    "unused column": lambda m, x: (m.Minimize(x[1]), [x[1] >= 2]),
    "infeasible": lambda m, x: (m.Minimize(x[0]), [x >= 1, m.sum(x) <= 2]),
}
CONIC = {
    "soc": lambda m, x: (m.Maximize(V @ x + 1), [m.norm(M @ x - V) <= 2, m.norm(x[:2]) <= 3]),
    "exp": lambda m, x: (m.Maximize(m.sum(m.entr(x)) + V @ x - 2), [m.sum(x) == 1]),
    "pow": lambda m, x: (
        m.Maximize(x[2]),
        [m.PowCone3D(x[0], x[1], x[2], 0.3), m.PowCone3D(x[1], 2, x[0], 0.8), x[0] + x[1] <= 3],
    ),
    "psd": semidefinite,
    "squares and cones": lambda m, x: (m.Minimize(m.sum_squares(x - V) + m.exp(x[0])), []),
}


@pytest.mark.parametrize(
    ("name", "ending"),
    [(name, ending) for name in LINEAR_OR_QUADRATIC for ending in (".mps", ".lp", ".cbf")]
    + [(name, ".cbf") for name in CONIC],
)
def test_a_file_has_the_optimum_that_cvxpy_finds(name, ending, tmp_path):
    build = {**LINEAR_OR_QUADRATIC, **CONIC}[name]
    due = cp.Problem(*build(cp, cp.Variable(3))).solve("HIGHS" if name == "milp" else "CLARABEL")
    value, _ = solved_from(cx.Problem(*build(cx, cx.Variable(3))), tmp_path / f"model{ending}")
    assert value == pytest.approx(due, rel=1e-5, abs=1e-6)
    assert cx.load(tmp_path / f"model{ending}").solve() == pytest.approx(due, rel=1e-5, abs=1e-6)


every_format = pytest.mark.parametrize("file", ["model.mps", "model.lp", "model.cbf"])


@every_format
def test_a_column_that_is_only_in_the_quadratic_part_is_listed(file, tmp_path):
    cx.Problem(*integer_squares(cx, cx.Variable(3))).export(tmp_path / file)
    with warnings.catch_warnings(action="error"):  # an unlisted column causes a warning
        assert cx.load(tmp_path / file).solve() == pytest.approx(-2)
    if file != "model.cbf":
        scip = pytest.importorskip("pyscipopt").Model()
        scip.hideOutput()
        scip.readProblem(str(tmp_path / file))
        scip.optimize()
        assert scip.getObjVal() == pytest.approx(-2, abs=1e-5)


@pytest.mark.parametrize("name", ["int", "Ints", "sec", "sin", "lazy", "gens", "subject_to"])
def test_a_keyword_of_any_lp_dialect_is_escaped(name, tmp_path):
    k = cx.Variable(name=name, integer=True)
    assert solved_from(cx.Problem(cx.Minimize(k), [k >= 1.5]), tmp_path / "a.lp")[1] == {
        f"_{name}": 2
    }


@every_format
def test_columns_carry_the_names_of_entries(file, tmp_path):
    X, S = cx.Variable((2, 3), "X"), cx.Variable((3, 3), "S", symmetric=True)
    p = cx.Parameter((2, 3), value=M[1:])
    _, point = solved_from(cx.Problem(None, [p == X, S == M]), tmp_path / file)
    due = {f"X_{i}_{j}": M[1 + i, j] for i in range(2) for j in range(3)}
    due |= {f"S_{i}_{j}": M[i, j] for i in range(3) for j in range(i, 3)}
    assert point == pytest.approx(due, abs=1e-6)


@every_format
def test_awkward_names_stay_apart_and_break_nothing(file, tmp_path):
    names = ["a b", "a_b", "x", "x", "", "3", "e1", "inflow", "nano", "free", "End", "st", "RHS"]
    names += ["NAME", "OBJSENSE", "BOUND", "max", "y\nENDATA", "\\", "*", "λ", "z" * 999, "c0"]
    names += ["aux0", "x >= 9", "Obj", "s.t.", "RANGES", "integer", "semi", "E", "RHS_V"]
    xs = [cx.Variable(name=name, bounds=[-1, 99]) for name in names]
    goal = cx.Minimize(sum(xs) + cx.abs(xs[0]))
    problem = cx.Problem(goal, [x >= at + 1 for at, x in enumerate(xs)])
    value, point = solved_from(problem, tmp_path / file)
    assert value == pytest.approx(1 + len(xs) * (len(xs) + 1) / 2)
    assert cx.load(tmp_path / file).solve() == pytest.approx(value)
    assert len(point) == problem.compile().c.size
    assert [point[name] for name in ("a_b", "_inflow", "aux0")] == pytest.approx([2, 8, 24])


def test_rows_carry_the_positions_of_constraints(tmp_path):
    x = cx.Variable(2, "x")
    cx.Problem(None, [x[0] <= 5, x == [6, 7], x[1] <= 8]).export(tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "model.mps"))
    sides = dict(zip(highs.getLp().row_names_, np.abs(highs.getLp().row_upper_), strict=True))
    assert sides == {"c0": 5, "c1_0": 6, "c1_1": 7, "c2": 8}


@every_format
@pytest.mark.parametrize(("side", "due"), [(np.inf, -4), (-np.inf, np.inf)])
def test_an_infinite_side_keeps_its_meaning(file, side, due, tmp_path):
    x = cx.Variable(2, bounds=[0, 3])
    problem = cx.Problem(cx.Minimize(-cx.sum(x)), [x <= np.array([1, side])])
    assert solved_from(problem, tmp_path / file)[0] == pytest.approx(due)


@pytest.mark.filterwarnings("ignore:.*monotone transform")
def test_logarithms_are_named_as_such(tmp_path):
    x, y = cx.Variable(name="x", pos=True), cx.Variable(name="y", pos=True)
    problem = cx.Problem(cx.Minimize(x / y + y / x + x * y), [x * y >= 4])
    _, point = solved_from(problem, tmp_path / "model.cbf")
    assert "x" not in point
    assert np.exp([point["log_x"], point["log_y"]]) == pytest.approx([2, 2], rel=1e-3)


@every_format
def test_a_transformed_objective_is_announced(file, tmp_path):
    x = cx.Variable(name="x", bounds=[2, 5])
    with pytest.warns(UserWarning, match="monotone transform"):
        _, point = solved_from(cx.Problem(cx.Minimize(cx.log(x))), tmp_path / file)
    assert point["x"] == pytest.approx(2)
    assert "objective was transformed" in (tmp_path / file).read_text()


@pytest.mark.parametrize(
    ("file", "reason"), [("a.mps", "as .cbf"), ("a.lp", "as .cbf"), ("a.txt", "end it in")]
)
def test_a_wrong_format_is_refused_and_the_old_file_stays(file, reason, tmp_path):
    x = cx.Variable(3)
    (tmp_path / file).write_text("old")
    with pytest.raises(cx.ModelError, match=reason):
        cx.Problem(*CONIC["exp"](cx, x)).export(tmp_path / file)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("size", [1e-14, 1e18])
def test_coefficients_that_highs_cannot_hold_are_refused(size, tmp_path):
    x = cx.Variable(2)
    with pytest.raises(cx.SolverError, match="rescale"):
        cx.Problem(None, [size * x[0] + x[1] <= 1]).export(tmp_path / "model.mps")


def test_a_simple_implementation_is_refused(tmp_path):
    @cx.simple_atom("convex", kind="reduction", gradient=lambda v: 2 * v)
    def energy(v):
        return v @ v

    with pytest.raises(cx.ModelError, match="simple implementation of energy"):
        cx.Problem(cx.Minimize(energy(cx.Variable(2)))).export(tmp_path / "model.cbf")


def test_the_command_exports_a_model_file(tmp_path, capsys):
    model = tmp_path / "model.cvx"
    model.write_text("parameter a;\nvariable x;\nmaximize 2 * x + 1;\nsubject to x <= a;\n")
    command = ["export", str(model), "--data", "a=4", "-o"]
    assert main([*command, str(tmp_path / "model.lp")]) == 0
    assert by_highs(tmp_path / "model.lp") == (9, {"x": 4})
    assert main([*command, str(tmp_path / "absent" / "model.lp")]) == 2
    assert "absent" in capsys.readouterr().err


def test_the_command_checks_a_certificate_against_a_model_file(tmp_path):
    model, proof = tmp_path / "model.cvx", str(tmp_path / "proof.json")
    model.write_text("parameter a;\nvariable x;\nmaximize 2 * x + 1;\nsubject to x <= a;\n")
    assert main(["solve", str(model), "--data", "a=4", "--certificate", proof]) == 0
    assert main(["check", proof, "--model", str(model), "--data", "a=4"]) == 0
    assert main(["check", proof, "--model", str(model), "--data", "a=5"]) == 1
    assert main(["check", proof, "--data", "a=4"]) == 2


@pytest.mark.parametrize(("weight", "limit"), [(1e-10, 1), (1, 1e21)])
def test_numbers_that_a_reader_would_change_get_a_warning(tmp_path, weight, limit):
    x = cx.Variable()
    with pytest.warns(UserWarning, match="rescale"):
        cx.Problem(cx.Maximize(x), [weight * x <= limit]).export(tmp_path / "model.mps")
