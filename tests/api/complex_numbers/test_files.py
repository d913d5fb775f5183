"""Complex numbers in model files, on the command line and in exported programs."""

import json

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.cli import main

from ..instances.test_export import solved_from

A = np.array([[1 + 1j, 2], [-1j, 1 - 2j], [3, 0.5j]])
B = np.array([1j, 2 - 1j, 1])
FIT = np.linalg.lstsq(A, B)[0]
MISFIT = np.linalg.norm(A @ FIT - B)
H = A.conj().T @ A


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "model.cvx").write_text(text)
        return tmp_path / "model.cvx"

    return write


def test_the_command_solves_certifies_and_prints(written, tmp_path, capsys):
    model = written("minimize norm2(A z - b); parameters A[m,n], b[m]; variable z[n] in complex;")
    np.save(tmp_path / "A.npy", A)
    command = ["solve", str(model), "--data", f"A={tmp_path / 'A.npy'}", "b=1i,2-1i,1"]
    assert main([*command, "--json", "--certificate", str(tmp_path / "fit.json")]) == 0
    printed = json.loads(capsys.readouterr().out)
    z = printed["variables"]["z"]
    assert printed["value"] == pytest.approx(MISFIT)
    assert np.array(z["real"]) + 1j * np.array(z["imag"]) == pytest.approx(FIT, abs=1e-5)
    assert main(command) == 0
    name, entry = capsys.readouterr().out.splitlines()[-1].split()
    assert (name, complex(entry.replace("i", "j"))) == ("z[2]", pytest.approx(FIT[1], abs=1e-4))
    assert main(["check", str(tmp_path / "fit.json")]) == 0


@pytest.mark.parametrize(
    ("right", "due"),
    [
        ("A' b", A.conj().T @ B),
        ("A.' b", A.T @ B),
        ("conj(A[1])", A[0].conj()),
        ("real(A[2]) - 2j imag(A[1])", A[1].real - 2j * A[0].imag),
        ("(1 + 2i, -0.5i)'", [1 - 2j, 0.5j]),
        ("A[3] / (1 + 1i)", A[2] / (1 + 1j)),
    ],
)
def test_an_expression_has_numpys_value(written, right, due):
    model = written(f"z = {right}; parameters A[3,2], b[3]; variable z[2] in complex;")
    problem = cx.load(model, {"A": A, "b": B})
    problem.solve()
    assert problem.var_dict["z"].value == pytest.approx(due)


def test_a_hermitian_model_verifies_without_data_and_solves_with_it(written):
    model = written("""
        minimize real(trace(C X)); X in psd_cone; trace(X) = 1;
        parameter C[n,n] in hermitian; variable X[n,n] in hermitian;
    """)
    assert cx.load(model).verify().status == "valid"
    assert cx.load(model, {"C": H}).solve() == pytest.approx(np.linalg.eigvalsh(H)[0])
    with pytest.raises(cx.ModelError, match="Hermitian"):
        cx.load(model, {"C": A[:2]})


def test_a_matrix_inequality_requires_a_hermitian_matrix_up_to_rounding(written):
    model = written("""
        minimize real(trace(X)); G X G' - B in psd_cone;
        parameters G[2,2], B[2,2]; variable X[2,2] in hermitian;
    """)
    G = A[:2] / 7
    value = cx.load(model, {"G": G, "B": G @ H @ G.conj().T}).solve()
    assert value == pytest.approx(np.trace(H).real, rel=1e-6)
    assert cx.load(model, {"G": G, "B": A[1:]}).solve() == np.inf


def test_a_file_keeps_its_own_meaning_of_the_words(written):
    model = written("""
        set complex( x ) convex { constraints := { x >= 1; } }
        minimize 2i + 3 real; variables i in complex, real >= 1;
    """)
    assert cx.load(model).solve() == pytest.approx(5)


@pytest.mark.parametrize(
    ("text", "data", "cause"),
    [
        ("minimize z; variable z in complex;", {}, "real"),
        ("x >= p; variable x; parameter p;", {"p": 1j}, "real"),
        ("x >= 0; variable x[n];", {"n": 2 + 1j}, "data for n"),
        ("x[1i] >= 0; variable x[2];", {}, "whole number"),
        ("x in complex; variable x;", {}, "only in a declaration"),
        ("x = 2 i; variable x;", {}, "i is not declared"),
        ("x = 0; variable x[2] in hermitian;", {}, "square"),
    ],
)
def test_a_slip_is_named(written, text, data, cause):
    with pytest.raises(cx.ModelError, match=cause):
        cx.load(written(text), data)


@pytest.mark.parametrize("ending", [".mps", ".lp", ".cbf"])
def test_an_export_has_a_column_for_each_part(ending, tmp_path):
    z = cx.Variable(2, "z", complex=True)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(A @ z - B)))
    value, point = solved_from(problem, tmp_path / f"fit{ending}")
    assert value == pytest.approx(MISFIT**2, rel=1e-5)
    found = [point[f"z_real_{at}"] + 1j * point[f"z_imag_{at}"] for at in range(2)]
    assert found == pytest.approx(FIT, abs=1e-4)


def test_an_exported_hermitian_matrix_can_be_read_back(tmp_path):
    X = cx.Variable((2, 2), "X", hermitian=True)
    problem = cx.Problem(cx.Minimize(cx.real(cx.trace(H @ X))), [X >> 0, cx.trace(X) == 1])
    value, point = solved_from(problem, tmp_path / "state.cbf")
    values, vectors = np.linalg.eigh(H)
    assert value == pytest.approx(values[0], rel=1e-6)
    corner = point["X_real_0_1"] + 1j * point["X_imag_0_1"]
    assert corner == pytest.approx(vectors[0, 0] * vectors[1, 0].conj(), abs=1e-4)


def test_an_exported_semidefinite_variable_can_be_read_back(tmp_path):
    X = cx.Variable((2, 2), "X", complex=True, PSD=True)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(X - H)))
    _, point = solved_from(problem, tmp_path / "state.cbf")
    W = np.array(
        [[point[f"X_embedding_{min(i, j)}_{max(i, j)}"] for j in range(4)] for i in range(4)]
    )
    assert "W11 + W22 + i (W21 - W12)" in (tmp_path / "state.cbf").read_text()
    assert W[:2, :2] + W[2:, 2:] + 1j * (W[2:, :2] - W[:2, 2:]) == pytest.approx(H, abs=1e-3)
