"""MPS and LP files are read as meant or refused by line. HiGHS gives the independent reading."""

import contextlib
import random
import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

import wellposed as wp

HEAD = "NAME t\nROWS\n N cost\n G need\nCOLUMNS\n x cost 1 need 1\n y cost 2 need 1\nRHS\n rhs need 4\n"
TWO = "Maximize\n obj: 3 x + 2 y\nSubject To\n {}\n c2: x + y <= 10\n{}End\n"
GENERALS = "Maximize\n y + gen + z\nSubject To\n a: 2 y <= 5\n b: 2 gen <= 5\n c: 2 z <= 5\nGenerals\n {}\nEnd\n"
FIXED = """NAME          MIX
ROWS
 N  COST
 G  IRON      $ in kilograms, of the finished alloy
COLUMNS
    ORE       COST               3.0   $ a ton
              IRON               0.5
RHS
    RHS       IRON              10.0
ENDATA
"""


def read(folder, text):
    path = folder / ("a.mps" if "COLUMNS" in text.upper() else "a.lp")
    path.write_text(text, encoding="utf-8")
    return wp.read(path)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (HEAD + "BOUNDS\n LO b x 1\n FX b x 7\nENDATA\n", 7),
        (HEAD + "BOUNDS\n FR b x\n UP b x 3\nENDATA\n", 5),
        (HEAD + " other need 9\nENDATA\n", 4),
        (HEAD + "BOUNDS\n UP base x 3\n UP drought x 1\n LO drought y 9\nENDATA\n", 5),
        (HEAD + "BOUNDS\n UP tops x 3\n LO floors y 2\nENDATA\n", 6),
        (HEAD + "BOUNDS\n UP b spare 3\n BV b idle\nENDATA\n", 4),
        (FIXED, 60),
        (GENERALS.format("y gen z"), 6),
        (GENERALS.format("y\n gen\n z"), 6),
        (GENERALS.format("y gen z").replace("gen", "bin"), 6),
        (GENERALS.format("y\n gen\n z").replace("gen", "end"), 6),
        (HEAD.replace("ROWS\n", "ROWS\n N spare\n").replace("COLUMNS", "OBJNAME cost\nCOLUMNS") + "ENDATA\n", 4),
        (HEAD.replace("need 1", "need 1e-13").replace("need 4", "need 4e-13") + "ENDATA\n", 4),
        (HEAD + "QSECTION cost\n x x 1\nENDATA\n", 7.5),
        (TWO.format("c1: 2 (x + y) <= 4", ""), 6),
        (TWO.format("c1: (x + 3 y) / 2 + 1 <= 4", ""), 18),
        (TWO.format("c1: 2 * x + x * 2 - -y ≤ 4", ""), 8),
        (TWO.format("c1: -1 <= x - y <= 2", ""), 26),
        (TWO.format("4 >= x", "Bounds\n y <= 5\n y <= 1\n"), 14),
        (TWO.format("c1: x <= 1", "").replace("Maximize", "Maximise").replace("x", "bin").replace("Mabin", "Max"), 21),
        (TWO.format("c1: x <= 1", "").replace(" x", " x[a,1]").replace(" y", " y(b_2)"), 21),
        ("min\n x \\* cost *\\ + y\nSubject To:\n y >= 1\nBounds:\n -5 <= x <= 5\nend", -4),
        ("min\n - 4 x - [ - 2 x ^ 2 ] / 2\nst\n - x >= -9\nend", -4),
        ("min\n (x - 2)^2 + x * y + y ^ 2\nst\n x + y >= 1\nend", 0),
    ],
)
def test_a_model_is_read_as_meant(text, optimum, tmp_path):
    assert wp.solve(read(tmp_path, text)).objective == pytest.approx(optimum, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "BOUNDS\n UP b x 1\n UP b x 7\nENDATA\n", "line 12: 'x' already has the upper bound 1, from line 11"),
        (HEAD + "BOUNDS\n UP b x -1\nENDATA\n", "line 11: .* 'MI BOUND x'"),
        (HEAD + "BOUNDS\n UP b X 1\nENDATA\n", "line 11: the column 'X' was not declared. Write 'x'"),
        (HEAD.replace("COLUMNS", "LAZYCONS\n L cap\nCOLUMNS") + "ENDATA\n", "line 5: the section LAZYCONS holds lazy"),
        (HEAD + "OBJWEIGHTS\n x 1\nENDATA\n", "line 10: the section OBJWEIGHTS is not read"),
        (GENERALS.format("y\n gen\n z").replace("gen", "bin"), "line 9: 'bin' may be a variable or begin a section"),
        (HEAD + " rhs need 5\nENDATA\n", "line 10: the row 'need' already"),
        (HEAD + " RHS1 cost 5\nENDATA\n", "line 10: the RHS set 'RHS1' would be left out"),
        (HEAD + "RANGES\n r cost 5\nENDATA\n", "line 11: .* takes no range"),
        (HEAD + "QSECTION need\n x x 2\nENDATA\n", "line 10: QSECTION need makes a row quadratic"),
        (HEAD + "QUADOBJ\n x y 1\n y x 1\nENDATA\n", "line 12: .* given twice"),
        (HEAD + "QMATRIX\n x x 2\n x y 1\n y y 2\nENDATA\n", "line 12: QMATRIX must be symmetric"),
        (HEAD + "ENDATA\nQUADOBJ\n x x 2\nENDATA\n", "line 11: .* after ENDATA"),
        (HEAD.replace("ROWS", "OBJNAME\n Cost\nROWS") + "ENDATA\n", "line 3: OBJNAME 'Cost'"),
        (TWO.format("c1: x <= 2 y", ""), "line 4: .* found 'y'"),
        (TWO.format("c1: 2 x 3 y <= 2", ""), "line 4: .* found '3'"),
        (TWO.format("c1: x y <= 2", ""), "line 4: .* found 'y'"),
        (TWO.format("c1: 1,5 x <= 2", ""), "line 4: .* found ',5'"),
        (TWO.format("c1: x * y <= 2", ""), "line 4: the row 'c1' is quadratic"),
        (TWO.format("c1: x/2 <= 2", ""), "line 4: 'x/2' may be a name or a quotient"),
        (TWO.format("c1: 2 (x + y <= 2", ""), "line 4: .* found '<='"),
        (TWO.format("c1: x(1-y) <= 2", ""), "line 4: .* may be a name or a formula"),
        (TWO.format("c1: ½x <= 2", ""), "line 4: '½x' cannot be"),
        (TWO.format("//c1: x <= 2", ""), "line 4: .* backslash"),
        (TWO.format("c1: x <= 2", "Bounds\n x,y <= 1\n"), "line 7: 'x,y' lists several"),
        (TWO.format("c1: x != 2", ""), "line 4: "),
        (TWO.format("c2: x <= 2", ""), "line 5: the row 'c2' is declared twice"),
        (TWO.format("c1: x <= 2", "Bounds\n X <= 1\n"), "line 7: 'X' is in no row"),
        (TWO.format("c1: x <= 2", "Bounds\n 2 x <= 1\n"), "line 7: .* found '2'"),
        (TWO.format("c1: x <= 2", "") + "x <= 1\n", "line 7: expected nothing after End"),
    ],
)
def test_a_doubtful_line_is_named(text, words, tmp_path):
    with pytest.raises(wp.InputError, match=words):
        read(tmp_path, text)


def quiet_highs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def written_by_highs(seed, path):
    rng, highs = np.random.default_rng(seed), quiet_highs()
    boxes = [(0, np.inf), (-np.inf, np.inf), (-2, 3), (1.5, 1.5), (-np.inf, 4), (0, 7)]
    for j in range(4):
        highs.addCol(rng.integers(1, 9) / 4, *boxes[rng.integers(6)], 0, [], [])
        highs.passColName(j, f"x{j}")
    for i in range(3):
        sides = boxes[rng.choice([0, 3, 4, 2 if path.suffix == ".mps" else 4])]
        highs.addRow(*sides, 3, np.sort(rng.permutation(4)[:3]), rng.integers(1, 20, 3) / 2 * rng.choice([-1, 1], 3))
        highs.passRowName(i, f"r{i}")
    highs.changeObjectiveOffset(float(rng.integers(3)))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if seed % 2 else highspy.ObjSense.kMinimize)
    highs.writeModel(str(path))


def by_highs(path):
    highs = quiet_highs()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        return None
    lp = highs.getLp()
    stored = lp.a_matrix_
    A = sp.csc_array((stored.value_, stored.index_, stored.start_), shape=(lp.num_row_, lp.num_col_)).toarray()
    sense = int(lp.sense_)
    parts = sense * np.array(lp.col_cost_), lp.col_lower_, lp.col_upper_, A, lp.row_lower_, lp.row_upper_
    return canonical(lp.col_names_, sense * lp.offset_, *parts)


def ours(problem):
    form = problem.form
    parts = (
        form.objective.c,
        form.lower,
        form.upper,
        sp.csr_array(form.matrix).toarray(),
        form.row_lower,
        form.row_upper,
    )
    return canonical(problem.layout.names, form.objective.constant, *parts)


def canonical(names, constant, c, lower, upper, A, low, high):
    order = np.argsort(names)
    halves = [(*(sign * row[order]), sign * b) for sign, side in ((1, high), (-1, low)) for row, b in zip(A, side)]
    return constant, sorted(zip(names, c, lower, upper)), sorted(half for half in halves if np.isfinite(half[-1]))


def mutated(text, pick):
    """A word dropped, repeated, replaced or swapped with another."""
    words = re.split(r"(\s+)", text)
    k, other = (2 * pick.randrange(len(words) // 2) for _ in range(2))
    odd = pick.choice(["0", "-1", "1e30", "nan", "x0", "r1", "+", "<=", "(", "]", "^", ":", "RHS", "free", "é", "\n"])
    words[k] = pick.choice(["", f"{words[k]} {words[k]}", odd, f"{words[k]} {odd}", words[other]])
    return "".join(words)


@pytest.mark.parametrize("kind", [".mps", ".lp"])
def test_an_accepted_model_is_the_one_that_highs_reads(kind, tmp_path):
    path, agreed = tmp_path / f"a{kind}", 0
    for seed in range(30):
        written_by_highs(seed, path)
        assert ours(wp.read(path)) == by_highs(path)
        text, pick = path.read_text(), random.Random(seed)
        for _ in range(30):
            path.write_text(changed := mutated(text, pick), encoding="utf-8")
            with contextlib.suppress(wp.InputError):
                found = ours(wp.read(path))
                if (peer := by_highs(path)) is not None and not highs_is_known_to_misread(changed):
                    assert found == peer, changed
                    agreed += 1
    assert agreed > 30


def highs_is_known_to_misread(text):
    """It drops a row's constant at the left and a second bound, mistakes odd names, and caps costs."""
    if "COLUMNS" not in text:
        return re.search(r"(?<![\w.])[\d.]+(e30)?\s*[-+<>=]", text.partition("\nst")[2].partition("bounds")[0])
    lines = text.partition("COLUMNS")[2].partition("\nRHS")[0].strip().split("\n")
    names = [line.split()[0] for line in lines if line.strip()]
    spaced = re.search(r"^ (FR|MI|  ) \s*(\S+ +){2}\S+ +\S+|^ (FR|MI) \S+ \S", text, re.MULTILINE)
    bounds = re.findall(r"^ (\w\w) +(\S+) +(\S+)", text.partition("BOUNDS")[2], re.MULTILINE)
    sides = [(kind in ("UP", "PL"), name) for kind, _, name in bounds] + [
        (True, n) for k, _, n in bounds if k[0] == "F"
    ]
    spaced = spaced or len(set(sides)) < len(sides) or any(name != "BOUND" for _, name, _ in bounds)
    return "1e30" in text or spaced or names != sorted(names) or not all(re.fullmatch(r"x\d", n) for n in names)


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
def test_cbc_reads_a_saved_program_with_short_names(tmp_path):
    problem = wp.LinearProgram([-1, -2], [[1, 1]], [4], lower=0, upper=3, names=["x", "y"], row_names=["c"])
    wp.solve(problem).save(path := tmp_path / "saved.mps")
    said = subprocess.run(["cbc", path, "-solve"], capture_output=True, text=True, timeout=60).stdout
    assert "read with 0 errors" in said
    assert "objective value -7" in said
