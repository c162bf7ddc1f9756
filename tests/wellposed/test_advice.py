"""The advice in a message works when it is followed to the letter."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import wellposed as wp

ROWS = "".join(f"{t:.2f},{3 * np.exp(-t / 0.3):.4f}\n" for t in np.linspace(0.02, 2, 30))
COUNTED = "".join(f"{i},{row}\n" for i, row in enumerate(ROWS.split()))
WIDE = "\n".join(",".join(f"{i + 1.5 + j:g}" for j in range(9)) for i in range(6))
FIT = "solve d.csv --kernel exp(-x/s) --grid 0.01:10:20:log"
SYSTEM = "solve --matrix A.csv --rhs d.csv"
MPS = "NAME t\nROWS\n N cost\n G need\nCOLUMNS\n x cost 1 need 1\n y cost 2 need 1\nRHS\n rhs need 4\nBOUNDS\n"


def followed(command, message):
    """Each command, with its environment, that the message advises."""
    for variable, value in re.findall(r"(WELLPOSED_\w+)=(\d+)", message):
        yield command, {variable: value}
    for reference in re.findall(r"'(d\.csv:[^']+)'", message):
        yield re.sub(r"d\.csv\S*", shlex.quote(reference), command), {}
    for option in re.findall(r"--(?:no-)?header|--decimal [.,]|--(?:columns|rows) \d,\d", message):
        yield f"{command} {option}", {}
    for noise in re.findall(r"as in (\w+:\S+)\.$", message.strip()):
        yield re.sub(r"--noise \S+", f"--noise {noise}", command), {}
    for typed, meant in re.findall(r"'(\S+)' is not known. Did you mean '(\S+)'", message):
        yield command.replace(typed, meant), {}


@pytest.mark.parametrize(
    ("command", "content"),
    [
        (FIT, f"First\n{ROWS}Second\n{ROWS}"),
        (FIT, f"{ROWS}stopped\n{ROWS}"),
        (FIT, f"{ROWS}2.1\n"),
        (FIT, f"7\n{ROWS}"),
        (FIT, f"{ROWS}last,0.0030\n"),
        (FIT, COUNTED),
        (FIT, ",signal\n0,3.1\n1,2.2\n2,1.4\n"),
        (FIT, "0.3,1.5\n0.1,2.5\n0.2,2.1\n0.05,2.8\n"),
        (FIT, "0,1\n0.5,7.25\n1.0,3.5\n1.5,1.25\n"),
        (FIT, "t;y\n1;12.500\n2;4.100\n3;410\n"),
        (FIT, "t,y\n1,4,250\n2,3,900\n3,2,100\n"),
        (FIT, WIDE),
        (FIT + " --columns time,sigal", f"time,signal\n{ROWS}"),
        (SYSTEM, "1,234\n5,678\n"),
        (SYSTEM + ":1", "x-axis,1\ns,V\n0.5,4\n1.5,7\n"),
        ("solve transport --noise rounded", ""),
        ("solve transport --noise entrywise", ""),
        ("solve transport --noise relative:abc.1", ""),
        ("solve transprt", ""),
        ("solve transport --solver feedbak", ""),
    ],
    ids=lambda text: text[-24:],
)
def test_each_command_that_an_error_advises_works(run, command, content, monkeypatch):
    Path("d.csv").write_text(content)
    Path("A.csv").write_text("2,1\n1,3\n")
    status, _, message = run(command)
    advised = list(followed(command, message))
    assert status == 2 and advised, message
    for again, _ in advised:
        status, _, error = run("", *shlex.split(again))
        assert status == 0, (again, error)


@pytest.mark.parametrize(
    ("command", "variable"),
    [("solve shaw:n=100", "WELLPOSED_MAX_GB"), ("study 2x2-1 --solver dual --draws 2", "WELLPOSED_MAX_HOURS")],
)
def test_a_limit_is_lifted_as_its_message_says(run, command, variable, monkeypatch):
    monkeypatch.setenv(variable, "1e-9")
    monkeypatch.setattr("wellposed.studies.cost.MANY_RUNS", 1)
    status, _, message = run(command)
    ((again, lifted),) = followed(command, message)
    monkeypatch.setenv(variable, lifted[variable])
    assert status == 2 and run(again)[0] == 0


def test_a_problem_file_takes_the_command_s_settings_and_its_own(run):
    Path("b.dta").write_text("b\n1,500\n2,500\n")
    for key, options in (('"b.dta"', " --decimal ,"), ('{file = "b.dta", decimal = ","}', "")):
        Path("p.toml").write_text(f'version = 1\nproblem = "LinearSystem"\nA = [[1, 0], [0, 1]]\nb = {key}')
        status, out, err = run("solve p.toml --noise exact" + options)
        assert status == 0 and "2.5" in out and "Read b.dta, lines 2-3: 2 rows" in err


@pytest.mark.parametrize(
    ("name", "text", "optimum"),
    [
        ("a.mps", MPS + "{} UP b x -1\nENDATA\n", 9),
        ("a.lp", "min\n x + 2 y\nst\n x + y >= 4\nbounds\n{} x <= -1\nend\n", 9),
    ],
)
def test_the_line_that_an_error_offers_mends_the_model(name, text, optimum, tmp_path):
    (tmp_path / name).write_text(text.format(""))
    with pytest.raises(wp.InputError) as error:
        wp.read(tmp_path / name)
    (tmp_path / name).write_text(text.format(" " + re.search("add the line '(.*)'", str(error.value))[1] + "\n"))
    assert wp.solve(wp.read(tmp_path / name)).objective == pytest.approx(optimum)


def test_the_pieces_of_advice_that_name_an_argument_name_a_real_one():
    import inspect

    takers = [thing for name in wp.__all__ if callable(thing := getattr(wp, name)) and not name.endswith("Error")]
    arguments = set()
    for thing in takers:
        if not (isinstance(thing, type) and issubclass(thing, Exception)):
            arguments |= set(inspect.signature(thing).parameters)
    root = Path(wp.__file__).parents[1]
    sources = [
        path for part in ("modeling", "regularized", "baselines", "wellposed") for path in (root / part).rglob("*.py")
    ]
    text = "\n".join(path.read_text(encoding="utf-8") for path in sources)
    advised = set(re.findall(r"(?:Raise|Lower) `(\w+)`", text)) | set(
        re.findall(r"(?:[Dd]eclare|Pass|with) (\w+)=", text)
    )
    assert advised > {"time_limit", "noise"} and advised <= arguments | {"pw_repn"}  # That one is Pyomo's.
