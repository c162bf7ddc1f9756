import contextlib

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import wellposed as wp

VALUES = np.array([[0.001, -2.5], [0.002, 3.25], [0.003, 1000.0]])
CLEAN = "time,signal\n0.001,-2.5\n0.002,3.25\n0.003,1000\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": f"Probe 7, 25 °C\nµs,V\n{CLEAN}".encode("cp1252"),
    "decimal commas": GERMAN.encode(),
    "spaces and decimal commas": GERMAN.replace(";", "  ").encode(),
    "thousands": f"sep=;\n{GERMAN}".replace("1000", "1.000,0").encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "title and comments": f"Run 2 of 5\n# by A, B; C\n\n{CLEAN}# end\n".encode(),
    "title over spaces": f"Sample 12\n{CLEAN.replace(',', ' ')}".encode(),
    "heading in a comment": f"# {CLEAN.replace(',', ' ')}".encode(),
    "units below": CLEAN.replace("signal\n", "SIGNAL\ns,V\n").encode(),
    "blank rows": CLEAN.replace("\n", "\n,\n\n").encode(),
    "trailing separators": CLEAN.replace("\n", ",,\n").encode(),
    "quoted": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.split()).encode(),
    "minus and Fortran": CLEAN.replace("-", "−").replace("0.001", "1.0D-3").encode(),
}


def stored(folder, content, name="data.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("how", SAVED)
def test_text_gives_the_same_numbers_however_it_was_saved(how, tmp_path):
    path = stored(tmp_path, SAVED[how])
    assert (wp.read_array(path) == VALUES).all()
    assert (wp.read_array(path, column="Signal") == VALUES[:, 1]).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2\n3,\n5,6\n", "line 2, column 2: the cell is empty"),
        ("1,\n3,4\n5,6\n", "line 1, column 2: the cell is empty"),
        ("1\t2\t3\n4\t\t6\n7\t8\t9\n", "line 2, column 2: the cell is empty"),
        ("1\t2\n\t4\n5\t6\n", "line 2, column 1: the cell is empty"),
        ("a,b\n1,x\n3,4\n", "line 2, column 2: 'x' is not a number"),
        ("oops,2\n3,4\n5,6\n", "line 1, column 1: 'oops' is not a number"),
        ("NaN\n1\n2\n", "line 1, column 1"),
        ("1\n#N/A\n2\n", "line 2, column 1"),
        ("1,2\n3,4\noops,6\n", "line 3, column 1"),
        ("1,2\n3,4,5\n6,7\n", "line 2, column 3"),
        ('"1,234",2\n3,4\n', "line 1, column 1: '1,234' is ambiguous"),
        ("1,5;2\n2.5;4\n", "line 2, column 1: '2.5' is ambiguous"),
        ("\n \n", "is empty"),
        ("t,y\n0,1\n####,2\n5,6\n", "line 3, column 1"),
        ("t,y\n0,1\n#WERT!,2\n5,6\n", "line 3, column 1"),
        ("b\n<0.01\n1.5\n2.5\n", "line 2, column 1"),
        ("b\nO.5\n1.5\n2.5\n", "line 2, column 1"),
        ("t,y\n0 s,5 V\n1,2\n2,3\n", "line 2, column 1"),
        ("a,b,c\nx,y,3\n1,2,3\n4,5,6\n", "line 2, column 1"),
        ('b\n1.5\n""\n2.5\n', "line 3, column 1: the cell is empty"),
        ("a\tb\tc\n1\t\t3\n4\t\t6\n", "line 2, column 2: the cell is empty"),
    ],
)
def test_a_doubtful_cell_is_named_and_no_row_is_dropped(text, words, tmp_path):
    with pytest.raises(wp.InputError, match=f"data.csv.*{words}"):
        wp.read_array(stored(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    ["id,t,y,note\nA,0,1,x\nB,1,2,y\n", "t,y,z\n0,1,\n1,2,3\n", "Time (s)  Y (V)\n0  1\n1  2\n", "y,\n1,\n2,\n"],
)
def test_a_column_is_read_whatever_stands_beside_it(text, tmp_path):
    assert wp.read_array(stored(tmp_path, text), column="y").tolist() == [1, 2]


def test_a_formula_without_a_value_is_not_a_blank_row(tmp_path):
    book = openpyxl.Workbook()
    for row in ([1, 2], ["=A1+1", "=B1*2"], [3, 4]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(wp.InputError, match="line 2, column 1"):
        wp.read_array(tmp_path / "a.xlsx")


def test_commas_in_one_column(tmp_path):
    assert wp.read_array(stored(tmp_path, "1,5\n7,25\n")).tolist() == [[1, 5], [7, 25]]
    assert wp.read_array(stored(tmp_path, "1,5\n7,25\n"), vector=True).ravel().tolist() == [1.5, 7.25]
    with pytest.raises(wp.InputError, match="line 1, column 1: '1,234' is ambiguous"):
        wp.read_array(stored(tmp_path, "1,234\n5,678\n"), vector=True)
    assert wp.read_array(tmp_path / "data.csv", decimal=",").ravel().tolist() == [1.234, 5.678]


def test_binary_formats(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    np.savez(tmp_path / "a.npz", A=VALUES, other=[1])
    sp.save_npz(tmp_path / "sparse.npz", sp.csr_array(VALUES))
    scipy.io.savemat(tmp_path / "a.mat", {"A": VALUES})
    scipy.io.mmwrite(tmp_path / "a.mtx", sp.coo_array(VALUES))
    book = openpyxl.Workbook()
    for row in (["A title"], [], ["time", "signal"], *VALUES.tolist()):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for name, part in (
        ("a.npy", None),
        ("a.npz", "A"),
        ("sparse.npz", None),
        ("a.mat", None),
        ("a.mtx", None),
        ("a.xlsx", None),
    ):
        assert (sp.csr_array(wp.read_array(tmp_path / name, part)).toarray() == VALUES).all()
        cut = stored(tmp_path, (tmp_path / name).read_bytes()[:-24], f"cut-{name}")
        with pytest.raises(wp.InputError, match=f"cut-{name}"):
            wp.read_array(cut, part)
    with pytest.raises(wp.InputError, match="A, other"):
        wp.read_array(tmp_path / "a.npz")


def test_pickles_and_huge_arrays_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    with pytest.raises(wp.InputError, match="never loaded"):
        wp.read_array(tmp_path / "objects.npy")
    with pytest.raises(wp.InputError, match="past the limit"):
        wp.read_array(stored(tmp_path, "%%MatrixMarket matrix array real general\n900000 900000\n1\n", "a.mtx"))


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.one_of(st.binary(max_size=40), st.text('0123,.;\t\n\r "-eD#a', max_size=40)), st.booleans())
def test_any_file_gives_numbers_or_an_input_error(tmp_path, content, vector):
    with contextlib.suppress(wp.InputError):
        values = wp.read_array(stored(tmp_path, content), vector=vector)
        assert values.ndim == 2 and values.size and np.isfinite(values).all()
