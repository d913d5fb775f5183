import numpy as np
import pytest
import scipy.io
from cvxegg import ModelError
from cvxegg.files import datafiles
from cvxegg.files.datafiles import read_data
from scipy import sparse

MATRIX = [[1.5, -2.0], [3.0, 4.25]]


def read(folder, text, suffix="csv", encoding="utf-8"):
    path = folder / f"data.{suffix}"
    path.write_bytes(text.encode(encoding))
    return read_data("A", str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [
    "1.5,-2\n3,4.25", "Plant data 2024\nx1,x2\r\n1.5,\u22122,\r\n\r\n3,4.25,\r\n",
    "sep=;\na;b\n1,5;-2\n\n3;4,25", '# note\n"1.5", "-2"\n 3 , 4.25 ', "1,5\t-2\n3\t4,25",
    "a b\n 1.5   -2\n3 4.25", "#####\n# note\n#####\n1.5,-2\n3,4.25",
])  # fmt: skip
def test_saved_forms_agree(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding).tolist() == MATRIX


@pytest.mark.parametrize("top, row", [("sep=;", [1.5]), ("x,y", [1, 5]), ("sep=,", [1, 5])])
def test_first_line_settles_commas(tmp_path, top, row):
    assert read(tmp_path, f"{top}\n1,5\n").tolist() == [row]


@pytest.mark.parametrize(
    "top, row, said", [("", [1, 5], "as two columns"), ("x\n", [1.5], "as a decimal comma")]
)
def test_a_guess_at_commas_is_said(tmp_path, top, row, said):
    with pytest.warns(UserWarning, match=said):
        assert read(tmp_path, f"{top}1,5\n").tolist() == [row]


@pytest.mark.parametrize("text, cause", [
    ("0,1,2\n1.0,2.5,3.0", "may be a header"), ("1.234;2,5", "one decimal mark"),
    ('a,b\n"1,234",2', "thousands"), ("1 234\n2 345", "thousands"), (",a\n0,1.5", "index"),
    ("1\n\n2", "line 2 is blank"), ("1,2x,3\n4,5,6", "row 1, column 2"), ("4x\n5", "row 1"),
    ("b\nNA\n5", "row 1"), ("b\nabc\n5", "row 1"), ("1\n#N/A\n2", "row 2"), ("", "no rows"),
    ("b\n\n2", "line 2 is blank"), ('b\n2\n""', "line 3 is blank"), ("12 units\n5", "row 1"),
    ("1,2,3\n4,,6", "row 2, column 2"), ("1,2,3\n4,5", "row 2, column 3"),
    ("a,b\n1.0,2.0\n,\n3.0,4.0", "row 2, column 1"), ("b\n42\n#####\n7", "row 2"),
    ("a\tb\n1\t4.000\n5\t950", "thousands"), ("Preis\n1.200\n950", "thousands"),
    ("Unnamed: 0,a\n0,5.5", "index"), (",0,1\n0,5.5,6", "index"),
])  # fmt: skip
def test_doubtful_tables_are_refused(tmp_path, text, cause):
    with pytest.raises(ModelError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("text, said, rows", [
    ("0,1,2\n5.5,6,7", "may be a header", [[0, 1, 2], [5.5, 6, 7]]),
    ("0\n5.5\n6.5", "may be a header", [[0], [5.5], [6.5]]),
    ("2020,2021\n1.5,2.5", "may be a header", [[2020, 2021], [1.5, 2.5]]),
    ("1.234\n950", "thousands", [[1.234], [950]]),
    ("1.5,2\n,\n,", "left out", [[1.5, 2]]),
])  # fmt: skip
def test_the_likelier_reading_is_taken_and_said(tmp_path, text, said, rows):
    with pytest.warns(UserWarning, match=said):
        assert read(tmp_path, text).tolist() == rows


@pytest.mark.filterwarnings("error")
def test_three_decimals_in_every_cell_of_a_column_are_decimals(tmp_path):
    assert read(tmp_path, "7\t1.200\n9\t12.500").tolist() == [[7, 1.2], [9, 12.5]]


@pytest.mark.parametrize("text, cause", [
    ("array real symmetric\n2 2\n1\n2", "has 3 entries, not 2"),
    ("coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5", "lists both"),
])  # fmt: skip
def test_a_symmetric_matrix_lists_just_one_triangle(tmp_path, text, cause):
    with pytest.raises(ModelError, match=cause):
        read(tmp_path, f"%%MatrixMarket matrix {text}", "mtx")


def test_inline_and_json(tmp_path):
    assert read_data("A", "-.5") == -0.5
    assert read_data("A", "1,2,3").tolist() == [1, 2, 3]
    assert read_data("A", "[[1.5,-2],[3,4.25]]").tolist() == MATRIX
    assert read(tmp_path, f'{{"A": {MATRIX}}}', "json").tolist() == MATRIX


def test_complex_values(tmp_path):
    assert read_data("A", "1e+2-2.5e-1i") == 100 - 0.25j
    assert read_data("A", "[[1, -2j], [3+4i, 0]]").tolist() == [[1, -2j], [3 + 4j, 0]]
    parts = '{"real": [1, 2], "imag": [3, 0]}'
    for text in (parts, f'{{"A": {parts}}}'):
        assert read(tmp_path, text, "json").tolist() == [1 + 3j, 2]
    with pytest.raises(ModelError, match="real part has shape"):
        read(tmp_path, '{"real": [1, 2], "imag": 3}', "json")
    for given in ("i", "1+i", "1+2", "2i+1", "1 + 2i", "1e999i"):
        with pytest.raises(ModelError, match="data A="):
            read_data("A", given)


@pytest.mark.parametrize("given", ["", "nan", "1e999", "1,,2", "1,000", "[[1],[2,3]]", "no.npy"])
def test_bad_values_are_refused(given):
    with pytest.raises(ModelError, match="data A="):
        read_data("A", given)


@pytest.mark.parametrize("file, save", [
    ("a.npy", np.save), ("a.npz", np.savez), ("a.npz", lambda p, a: np.savez(p, b=[1], A=a)),
    ("a.npz", lambda p, a: sparse.save_npz(p, sparse.csc_array(a))), ("a.mtx", scipy.io.mmwrite),
    ("a.mtx", lambda p, a: scipy.io.mmwrite(p, sparse.coo_array(a))),
])  # fmt: skip
def test_array_files(tmp_path, monkeypatch, file, save):
    path = tmp_path / file
    for entry in (np.nan, complex(1, np.inf)):
        save(path, np.array([[entry, 1]]))
        with pytest.raises(ModelError, match=r"NaN|plain \w+ number"):
            read_data("A", str(path))
    for matrix in ([[1j, 2], [3, 4 - 1j]], [[1, 2 + 1j], [2 - 1j, 4]], MATRIX):
        save(path, np.array(matrix))
        assert sparse.csr_array(read_data("A", str(path))).toarray().tolist() == matrix
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(ModelError, match=r"complete|entry"):
        read_data("A", str(path))
    monkeypatch.setattr(datafiles, "SIZE_LIMIT", 10)
    with pytest.raises(ModelError, match="limit"):
        read_data("A", str(path))


def test_objects_are_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([1], dtype=object))
    with pytest.raises(ModelError, match="Object arrays"):
        read_data("A", str(tmp_path / "a.npy"))


@pytest.mark.parametrize("separator, mark", [(",", "."), (";", ","), ("  ", "."), (", ", ".")])
def test_a_long_table_is_read_whole_and_a_late_fault_has_its_place(tmp_path, separator, mark):
    values = np.random.default_rng(0).normal(size=(6000, 3)) * [1e-7, 1, 1e5]
    rows = [separator.join(map(repr, row)).replace(".", mark) for row in values.tolist()]
    top = ["# note", separator.join(["aa", "bb", "cc"]), *rows[:10], "", *rows[10:]]
    assert (read(tmp_path, "\n".join(top)) == values).all()
    for cells, cause in [
        (["1", "NA", "3"], r"line 6004 \(row 6001, column 2\): 'NA'"),
        (["1", "2", "1e999"], r"line 6004 \(row 6001, column 3\)"),
        (["1", "2"], "line 6004 has 2 cells but line 3 has 3: row 6001, column 3"),
    ]:
        with pytest.raises(ModelError, match=cause):
            read(tmp_path, "\n".join([*top, separator.join(cells)]))


def test_a_form_feed_between_spaced_rows_is_an_error_with_its_line(tmp_path):
    with pytest.raises(ModelError, match="line 2"):
        read(tmp_path, "aa bb\n\f\n1 2")
