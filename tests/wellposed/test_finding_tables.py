"""A table is found among whatever stands around it, or refused; it is never read as another."""

import random

import numpy as np
import pandas as pd
import pytest
from support import DATA, needs_data

import wellposed as wp
from wellposed.files.references import Sources, split_reference
from wellposed.files.tables import bulk
from wellposed.files.tables.series import series_of

TIME = np.round(np.linspace(0.02, 2, 100), 2)
SIGNAL = np.round(3 * np.exp(-TIME / 0.3) + 0.01 * np.random.default_rng(0).normal(size=100), 4)
FRAME = pd.DataFrame({"time": TIME, "signal": SIGNAL})
ROWS = [f"{t},{y}" for t, y in zip(TIME, SIGNAL)]
SPACED = [row.replace(",", " ") for row in ROWS]
DECAYS = {
    "an oscilloscope's channel": ["x-axis,1", "second,Volt", *ROWS],
    "a channel with no units": ["x-axis,1", *ROWS],
    "pandas' index": FRAME.to_csv().split(),
    "pandas' index twice": FRAME.reset_index(names="Unnamed: 0").to_csv().split("\n"),
    "a shuffled index": FRAME.set_axis(np.random.default_rng(0).permutation(100)).to_csv().split(),
    "time as the index": FRAME.set_index(TIME)[["signal"]].to_csv().split(),
    "pandas' headings": pd.DataFrame(FRAME.to_numpy()).to_csv(index=False).split(),
    "pandas' headings and index": pd.DataFrame(FRAME.to_numpy()).to_csv().split(),
    "R's write.csv": ['"","time","signal"', *(f'"{i}",{row}' for i, row in enumerate(ROWS, 1))],
    "R's write.table": ['"time" "signal"', *(f'"{i}" {row}' for i, row in enumerate(SPACED, 1))],
    "a counter": ["No.,time,signal", *(f"{i},{row}" for i, row in enumerate(ROWS, 1))],
    "remarks": ["time,signal,remark", ROWS[0] + ',"start,\nslowly"', ROWS[1] + ",3", *(r + "," for r in ROWS[2:])],
    "remarks after spaces": [SPACED[0] + " start of run 2", *SPACED[1:]],
    "labels": ["id,time,signal", *(f"S{i},{row}" for i, row in enumerate(ROWS))],
    "a footer": ["time,signal", *ROWS, "END", "Elapsed,12.5"],
    "a total": ["time,signal", *ROWS, f"Total,{SIGNAL.sum():.4f}"],
    "settings": ["Sample A", "Temperature 25.0", "Scans 16", *SPACED],
    "a count": ["100", *ROWS],
    "settings in a row": ["gain,scans", "40,16", "time,signal", *ROWS],
    "settings at the left": [f"Record Length,100,,{ROWS[0]}", f"Unit,V,,{ROWS[1]}", *(f",,,{r}" for r in ROWS[2:])],
    "settings at the right": ["time,signal,,gain,2", *(row + ",,," for row in ROWS)],
    "markdown": ["| time | signal |", "|---|---|", *("| " + row.replace(",", " | ") + " |" for row in ROWS)],
    "falling": ROWS[::-1],
    "in rows": [",".join(map(str, TIME)), ",".join(map(str, SIGNAL))],
    "in labelled rows": FRAME.T.to_csv(header=False).split(),
    "in rows from pandas": FRAME.T.to_csv().split(),
}


def saved(folder, lines, name="data.csv"):
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def series(reference, columns=None):
    return np.array(series_of(Sources().table(*split_reference(str(reference)), series=True), columns))


@pytest.mark.parametrize("kind", DECAYS)
def test_a_decay_as_saved(kind, tmp_path):
    assert (series(saved(tmp_path, DECAYS[kind]))[:, :: -1 if kind == "falling" else 1] == [TIME, SIGNAL]).all()


def test_arrays_and_sheets(tmp_path):
    np.save(tmp_path / "rows.npy", [TIME, SIGNAL])
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        pd.DataFrame({"a": [1, 2], "b": [3, 4]}).to_excel(book, sheet_name="Setup", index=False)
        FRAME.to_excel(book, sheet_name="2024", startrow=2, startcol=1)
    for name in ("rows.npy", "two.xlsx:2024"):
        assert (series(tmp_path / name) == [TIME, SIGNAL]).all()
    for name in ("two.xlsx:2024:signal", "two.xlsx:signal"):
        assert (Sources(tmp_path).array(name) == SIGNAL).all()
    with pytest.raises(wp.InputError, match=r"2 tables: Setup \(2 rows\), 2024 \(100 rows\)"):
        wp.read_array(tmp_path / "two.xlsx")


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("labels", [{}, {"index": list("abcd"), "columns": list("xyz")}])
def test_a_matrix_from_pandas(index, labels, tmp_path):
    values = np.random.default_rng(0).normal(size=(4, 3))
    pd.DataFrame(values, **labels).to_csv(tmp_path / "A.csv", index=index)
    assert (wp.read_array(tmp_path / "A.csv") == values).all()


@pytest.mark.parametrize(
    "text", ["0,1\n1,0", "0,1,2\n3,4,5\n6,7,8", "0\n0.5\n1\n1.5", "0,1\n0.1,0.9\n0.2,0.8\n0.3,0.7"]
)
def test_data_may_begin_with_0_and_1(text, tmp_path):
    assert (wp.read_array(saved(tmp_path, [text])) == np.loadtxt(text.split(), delimiter=",", ndmin=2)).all()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("t\ty\n1\t4 250\n2\t3 900", [4250, 3900]),
        ("t   y\n1   4 250\n2   3 900", [4250, 3900]),
        ("1;1'204'250,5\n2;3", [1204250.5, 3]),
        ("0,5;12.500\n1,5;410", [12500, 410]),
        ('0.5,"12,500"\n1.5,"1,23,456"', [12500, 123456]),
        ("1;1.204.250\n2;3.900", [1204250, 3900]),
        ("1\t12.500\n2\t4.100", [12.5, 4.1]),
        ("XYDATA\n400 900.0\n401 869.5", [900, 869.5]),
    ],
)
def test_thousands_marks(text, values, tmp_path):
    assert wp.read_array(saved(tmp_path, [text]), column=2).tolist() == values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\t12.500\n2\t410", "decimal"),
        ("t,y\n1,4,250\n2,3,900", "inside numbers"),
        ("0\n4.0\n7.0", "--header"),
        ("1,2\n3,4\noverload\n5,6", "2 tables"),
        ("t,y\n1,2\nerror,error\n3,4\n5,6\n7,8", "line 3, column 1"),
        ("t,y\n1,2\n2,3\n3,4\nrange changed\n60,0.1", "2 tables"),
        ("t,y\n1,2\n2,3\n3,4\n4;5", "line 5"),
        (",b\na,1.5\nb,2.5\nc,3.5\nd,", "line 5, column 2"),
        ("y\n1.5\n2.5\n3.5\nOVER", "line 5, column 1"),
        ("# first\n1 5\n2 4\n3 3\n\n# second\n1 9\n2 8\n3 7", "2 tables: first .* second"),
        ("\n".join(["400,450", *ROWS]), "--header"),
    ],
)
def test_two_readings_are_refused(text, words, tmp_path):
    with pytest.raises(wp.InputError, match=words):
        wp.read_array(saved(tmp_path, [text]))


@pytest.mark.parametrize(
    "lines",
    [
        [",a,b", *(f"{10 * i},{row}" for i, row in enumerate(ROWS))],
        ["t,y,e", *(f"{t} s,{y},0.1" for t, y in zip(TIME, SIGNAL))],
        ["t,y,e", *(f"{t},{y} counts,0.1" for t, y in zip(TIME, SIGNAL))],
    ],
)
def test_the_default_columns_never_move_on_to_other_data(lines, tmp_path):
    with pytest.raises(wp.InputError, match="--columns"):
        series(saved(tmp_path, lines))


def test_tables_by_title_lines_or_heading(tmp_path):
    path = saved(tmp_path, ["[Dark]", "time,dark", *ROWS[:5], "", "# Run 2", "time,signal", *ROWS])
    assert len(wp.read_array(path, "dark")) == len(wp.read_array(path, "3-7")) == 5
    assert (wp.read_array(path, "Run 2")[:, 1] == SIGNAL).all() and (
        wp.read_array(path, column="signal") == SIGNAL
    ).all()


@needs_data
@pytest.mark.parametrize(
    ("file", "name", "shape", "column", "first"),
    [
        ("exampleData.csv", None, (66, 3), 1, 3.1623e-3),
        ("exampleDataAutolab.txt", None, (41, 9), "Z'", 0.013785863964281),
        ("exampleDataCHInstruments.txt", None, (73, 5), 'Z"', -2.748),
        ("Circuit1_EIS_1.z", None, (48, 9), "Z''", 0.63662),
        ("exampleDataGamry.DTA", "ZCURVE", (72, 11), "Zreal", 825.8584),
        ("080622_3_0033_0001.ASC", "Correlation", (199, 5), 2, 0.900409),
        ("080622_3_0033_0001.ASC", "Cumulant 2.Order", (4, 1), 2, 0.69967),
    ],
)
def test_an_instrument_s_own_file(file, name, shape, column, first):
    path = DATA / "instruments" / file
    assert wp.read_array(path, name).shape == shape and wp.read_array(path, name, column=column)[0] == first


def dressed(seed, count):
    """Random numbers, the lines of a file that holds them, and where their rows stand in it."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    width, digits = pick.randint(2, 4), pick.choice([".4f", ".6e", ".12g"])
    values = np.c_[np.arange(count) * 0.013 + 0.21, rng.normal(size=(count, width - 1)) * 10.0 ** pick.randint(-1, 3)]
    separator = pick.choice([",", ";", "\t", " ", ", ", "   "])
    mark = pick.choice(".,") if "," not in separator else "."
    cells = [[format(value, digits) for value in row] for row in values]
    remark = pick.choice(["", "", "ok"])
    rows = [separator.join([*(cell.replace(".", mark) for cell in row), *[remark] * bool(remark)]) for row in cells]
    above = [["Probe 7"], ["Date:", "12.03.2024"], ["Gain:", "40"], ["Range:", "0", "10"], ["# note"], [""]]
    heading = [[f"c{j}" for j in range(width + bool(remark))]] * pick.randint(0, 1)
    head = [separator.join(line) for line in (*pick.sample(above, pick.randint(0, 4)), *heading)]
    foot = pick.sample(["END", "", f"Total{separator}17", "Saved by the analyser"], pick.randint(0, 2))
    return np.array(cells, dtype=float), [*head, *rows, *foot], len(head), separator


@pytest.mark.parametrize("seeds", [range(k, k + 100) for k in (0, 100, 200)])
def test_a_dressed_table_is_read_and_a_damaged_row_is_never_dropped(seeds, tmp_path):
    for seed in seeds:
        values, lines, start, separator = dressed(seed, 12)
        assert np.array_equal(wp.read_array(saved(tmp_path, lines), column=2), values[:, 1]), seed
        pick = random.Random(seed)
        k = start + pick.choice([0, 5, 11])
        cells = lines[k].split(separator)
        damage = pick.choice([["NaN"], ["overload"], ["1.2.3"], ["#DIV/0!"], [cells[1], "7"], []])
        if damage[1:] and cells[-1] == "ok":
            continue  # The 7 would pass for a remark.
        lines[k] = separator.join([cells[0], *damage, *cells[2:]])
        with pytest.raises(wp.InputError):
            print(seed, wp.read_array(saved(tmp_path, lines), column=2))


@pytest.mark.parametrize("seed", range(25))
def test_the_quick_path_reads_what_the_careful_one_does(seed, tmp_path, monkeypatch):
    def outcome(long):
        monkeypatch.setattr(bulk, "LONG", long)
        try:
            return wp.read_array(path, column=2).tolist()
        except wp.InputError as error:
            return str(error)

    values, lines, start, separator = dressed(seed, 400)
    path = saved(tmp_path, lines)
    assert outcome(0) == values[:, 1].tolist()
    for stray in ("# pause", "", "Run 2", "5", "7" + separator + "nan", lines[start] + separator + "1", '"'):
        path = saved(tmp_path, [*lines[:200], stray, *lines[200:]])
        assert outcome(0) == outcome(10**9), stray
