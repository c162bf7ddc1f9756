"""What each command does. Each returns its exit status."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import wellposed as wp
from modeling import gallery as problems
from modeling.errors import InputError
from modeling.problems.base import Problem
from wellposed.cli.advice import advice, in_brief
from wellposed.cli.measurements import every_series
from wellposed.cli.points import read_point
from wellposed.cli.samples import copy_samples
from wellposed.cli.sources import files_read, noise_file, problem_of, solver_of, sources_of
from wellposed.files.notation import settings_of, value_of
from wellposed.files.problem_file import problem_files
from wellposed.files.records import to_json
from wellposed.files.text import as_path, suffix, write_text
from wellposed.results.saving import result_record, save_columns
from wellposed.results.tables import ANSWERED, printable, save_csv

PICTURES = (".png", ".svg", ".pdf")
RESULT_FILES = (".json", ".csv", ".mps", ".qps", ".html", *PICTURES)
STUDY_FILES = ("summary.csv", "table.csv", "study.png", "report.html")


def _declared(noise: str | None, source: dict[str, Any]) -> Problem:
    """A file's data already carry their noise. A gallery problem is exact, so the noise is drawn for it."""
    problem, stated = problem_of(source, noise)
    if stated is None:
        return problem
    from_gallery = settings_of(source["source"] or "")[0] in problems.names() and problem.truth is not None
    return problem.perturbed(stated, seed=0) if from_gallery else problem.replace(noise=stated)


def _targets(out: list[str] | None, kinds: tuple[str, ...], stem: str, source: dict[str, Any]) -> list[Path]:
    """Checked before any work. A folder stands for one file of each common kind."""
    paths = []
    for given in out or ():
        if not suffix(given) or as_path(given).is_dir():
            paths += [as_path(given) / f"{stem}{kind}" for kind in (".json", ".csv", ".png", ".html") if kind in kinds]
        elif suffix(given) in kinds:
            paths.append(as_path(given))
        else:
            raise InputError(f"--out {given}: the name must end in {', '.join(kinds)}, or be a folder's.")
    return _apart_from_inputs(paths, source)


def _apart_from_inputs(paths: list[Path], source: dict[str, Any]) -> list[Path]:
    read = files_read(source)
    for path in paths:
        if path.resolve() in read:
            raise InputError(f"--out {path} is also the input, which would be lost. Choose another name.")
    return paths


def _save(subject: Any, path: Path, record: Any) -> None:
    if suffix(path) in PICTURES:
        subject.plot(path)
    elif suffix(path) == ".html":
        subject.report(path)
    elif isinstance(subject, wp.Result):
        subject.save(path)
    elif suffix(path) == ".csv":
        save_csv(subject.table, path)
    else:
        write_text(path, to_json(record) + "\n")
    print(f"Wrote {path}", file=sys.stderr)


def solve(
    noise: str | None,
    solver: list[str] | None,
    out: list[str] | None,
    json: bool,
    time_limit: float | None,
    band: bool,
    each: bool,
    **source: Any,
) -> int:
    if solver and len(solver) > 1:
        raise InputError("solve takes one --solver. Use `wellposed compare` for several.")
    chosen = solver_of(solver[0]) if solver else None
    given = source | {"noise": noise}
    if each:
        if band or time_limit:
            raise InputError("--each takes neither --band nor --time-limit. Solve one column for those.")
        targets = _targets(out, (".csv",), "results", given)
        series = every_series(source, sources_of(source))
        return _for_each(_declared(noise, source), series, chosen, targets, json)
    targets = _targets(out, RESULT_FILES, "result", given)
    if band and not any(suffix(path) == ".csv" for path in targets):
        raise InputError("--band adds columns to a file. Give --out FILE.csv too.")
    result = wp.solve(_declared(noise, source), chosen, time_limit)
    tables = [path for path in targets if band and result.x is not None and suffix(path) == ".csv"]
    status = _shown(result, [path for path in targets if path not in tables], json)
    for path in tables:
        columns: dict[str, Any] = dict(zip(("value", "low", "high"), (result.x, *result.band())))
        print(f"Wrote {save_columns(result.layout, path, columns)}", file=sys.stderr)
    return status


def _for_each(problem: Problem, series: dict[str, Any], solver: Any, targets: list[Path], json: bool) -> int:
    results = dict(zip(series, wp.solve_each(problem, list(series.values()), solver)))
    print(to_json({name: result_record(one) for name, one in results.items()}) if json else in_brief(results))
    points = {name: one.x for name, one in results.items() if one.x is not None}
    for path in targets if points else ():
        print(f"Wrote {save_columns(problem.layout, path, points)}", file=sys.stderr)
    return 0 if all(one.status.answered for one in results.values()) else 1


def check(point: str, noise: str | None, out: list[str] | None, json: bool, **source: Any) -> int:
    targets = _targets(out, RESULT_FILES, "result", source | {"point": point, "noise": noise})
    problem = _declared(noise, source)
    return _shown(wp.check(problem, read_point(point, problem, sources_of(source))), targets, json, with_tests=True)


def explain(noise: str | None, out: list[str] | None, json: bool, time_limit: float | None, **source: Any) -> int:
    targets = _targets(out, (".html", ".json", ".csv", ".mps", ".qps"), "explanation", source | {"noise": noise})
    found = wp.explain(_declared(noise, source), time_limit)
    print(to_json(found.record()) if json else found)
    for path in targets:
        if suffix(path) in (".mps", ".qps") and found.status != "feasible" and found.fewest.empty:
            print(f"{path} was not written, as no repair was found.", file=sys.stderr)
        else:
            print(f"Wrote {found.save(path)}", file=sys.stderr)
    return int(found.status == "unknown")


def _shown(result: wp.Result, targets: list[Path], json: bool, with_tests: bool = False) -> int:
    print(to_json(result_record(result)) if json else advice(result, with_tests))
    for path in targets:
        if result.x is None and suffix(path) in (".csv", ".mps", ".qps"):
            print(f"{path} was not written, as there is no point to save.", file=sys.stderr)
        else:
            _save(result, path, None)
    return 0 if result.status.answered else 1


def _exit_status(table: Any) -> int:
    return 0 if table["status"].isin(ANSWERED).any() else 1


def compare(
    noise: str | None,
    solver: list[str] | None,
    out: list[str] | None,
    json: bool,
    time_limit: float | None,
    **source: Any,
) -> int:
    targets = _targets(out, (".json", ".csv", ".html", *PICTURES), "comparison", source | {"noise": noise})
    found = wp.compare(_declared(noise, source), solver and [solver_of(text) for text in solver] or None, time_limit)
    record = {"format": "wellposed-comparison", "version": 1, "table": found.table.to_dict("records")}
    notes = [printable(f"{name}: {one.message}") for name, one in found.results.items() if not one.status.answered]
    print(to_json(record) if json else "\n".join([repr(found), *[""] * bool(notes), *notes]))
    for path in targets:
        _save(found, path, record)
    return _exit_status(found.table)


def study(
    noise: str | None,
    levels: str | None,
    solver: list[str] | None,
    sweep: list[str] | None,
    scheduler: str | None,
    out: str | None,
    json: bool,
    **options: Any,
) -> int:
    passed = {name: options.pop(name) for name in ("draws", "seed", "jobs", "time_limit")}
    files = [] if out is None else [as_path(out) / name for name in STUDY_FILES]
    given = options.pop("source") or [None]
    folders = [one for one in given if one and one not in problems.names() and Path(one).is_dir()]
    sources = [name for one in given for name in (map(str, problem_files(one)) if one in folders else [one])]
    for source in sources:
        _apart_from_inputs(files, options | {"noise": noise, "source": source})
    swept = [text.partition("=") for text in sweep or ()]
    if not all(values for _, _, values in swept):
        raise InputError("--sweep must be NAME=VALUE,VALUE,..., as in n=50,100.")
    passed["sweep"] = {name.strip(): [value_of(value) for value in values.split(",")] for name, _, values in swept}
    passed["levels"] = None if levels is None else [value_of(level) for level in levels.replace(",", " ").split()]
    kind, values, keywords = settings_of(noise or "")
    sized = any(type(value) in (int, float) for value in (*values, *keywords.values()))
    sized |= kind.lower() == "poisson" or noise_file(noise) is not None
    if sized and levels:
        raise InputError(f"--noise {noise} has its own size. Beside --levels give the kind alone, as in entrywise.")
    read = [problem_of(options | {"source": one}, noise if sized else None, declares=False) for one in sources]
    problem = [one for one, _ in read] if folders or len(read) > 1 else read[0][0]
    passed["noise"] = read[0][1] if sized else noise
    with ExitStack() as stack:
        executor = None if scheduler is None else stack.enter_context(_client(scheduler))
        found = wp.study(
            problem, solver and [solver_of(text) for text in solver] or None, executor=executor, out=out, **passed
        )
    tables = {"summary": found.summary().to_dict("records"), "table": found.table.to_dict("records")}
    record = {"format": "wellposed-study-table", "version": 1, "reference": found.reference, **tables}
    print(to_json(record) if json else found)
    if files:
        save_csv(found.summary(), files[0])
        for path in files[1:]:
            _save(found, path, None)
    return _exit_status(found.table)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'dask[distributed]'") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address} cannot be reached: {error}") from None


def gallery(json: bool) -> int:
    entries = {name: problems.describe(name) for name in problems.names()}
    print(to_json(entries) if json else "\n".join(f"{name:<17}{text}" for name, text in entries.items()))
    return 0


def examples(out: str) -> int:
    copy_samples(out)
    return 0


def lab(number: int, variant: int, out: str | None) -> int:
    found, path = wp.lab(number, variant), as_path(out or ".")
    print(found)
    _save(found, path if suffix(path) == ".html" else path / f"lab-{number}-{variant}.html", None)
    return 0


def demo(out: str) -> int:
    solvers = [wp.Cvxpy(), wp.Cvxpy(formulation="residual"), wp.DualRegularization()]
    print("1. An integral equation with noisy data. Taken as exact, they give a wrong answer that is called solved.\n")
    shaw = wp.study(problems.load("shaw", n=64), solvers, levels=[1e-2, 1e-3, 1e-4, 1e-5], draws=8)
    print(shaw, "\n\n2. A transport problem whose supplies and demands, rounded to 3 digits, no longer balance.\n")
    rounded = problems.load("transport", digits=3)
    others = [wp.SequentialKuhnTucker(), wp.Fejer(), wp.Feedback()]
    compared = wp.compare(rounded, [wp.Cvxpy(), wp.Pyomo(), wp.DualRegularization(), *others])
    print(f"{compared}\n\n{compared.results['DualRegularization'].message}")
    print("\n3. The same problem with every coefficient disturbed.\n")
    transport = wp.study(problems.load("transport"), solvers + others, levels=[1e-3, 1e-5, 1e-7], draws=8)
    print(transport, end="\n\n", flush=True)
    for found, name in ((shaw, "shaw"), (transport, "transport")):
        _save(found, as_path(out) / f"{name}.png", None)
        _save(found, as_path(out) / f"{name}.html", None)
    return 0
