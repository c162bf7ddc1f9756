"""A study's folder: study.json holds the settings, and runs.jsonl takes a line for each run as it ends."""

import dataclasses
import hashlib
import json
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from modeling.core.operators import matrix_free
from modeling.errors import InputError
from modeling.problems.base import Problem
from modeling.protocol.start import starting_point
from wellposed.files.records import floats, plain, read_json, to_json
from wellposed.files.text import Location, as_path, write_text
from wellposed.studies.cases import OWN_FIT
from wellposed.studies.plan import Plan

FORMAT, VERSION = "wellposed-study", 1
LIBRARIES = ("wellposed", "numpy", "scipy", "cvxpy", "clarabel", "osqp", "scs", "pyomo", "highspy")
ROUNDING, REFITTED = 1e-10, {"problem": 2e-3, "noise": 0.1}
"""By how much settings may differ: on another machine, and where another rule fitted the data and found their noise."""
Record = dict[str, Any]


def settings_of(plan: Plan) -> dict[str, Any]:
    """All that decides a run's outcome."""
    return plain(
        {
            "problem": [_fingerprint(case.problem) for case in plan.cases],
            "solvers": [{name: _described(solver) for name, solver in case.solvers.items()} for case in plan.cases],
            "sweep": [{name: _described(value) for name, value in case.settings.items()} for case in plan.cases],
            "noise": [[_described(noise) for noise in case.noises] for case in plan.cases],
            **{name: _described(getattr(plan, name)) for name in ("levels", "draws", "seed", "time_limit", "disturb")},
        }
    )


def _fingerprint(problem: Problem) -> list[Any]:
    """Random sums of the data. Unlike a hash they can be compared to within rounding, which differs by machine."""
    form, rng = problem.form, np.random.default_rng(0)
    with np.errstate(all="ignore"):
        x = form.clip(starting_point(form) + rng.uniform(0, 0.1, form.size))
        parts: list[Any] = [form.rows(x), form.objective.gradient(x), form.objective.value(x), form.weights, form.hard]
        parts += [form.matrix @ rng.uniform(size=form.size), form.row_lower, form.row_upper, form.lower, form.upper]
        parts += [] if form.cones is None else [form.cones.entries(x), form.cones.sizes]
        parts += [] if form.integer is None else [form.integer]
        finite = [np.nan_to_num(np.ravel(part) * 1.0, posinf=0.37, neginf=-0.37) for part in parts]
    sums = [[float(part @ rng.uniform(size=len(part))), float(np.abs(part).sum())] for part in finite]
    return [type(problem).__name__, form.size, form.row_count, matrix_free(form.matrix), sums]


def _described(thing: Any, depth: int = 0) -> Any:
    """Plain data that tells settings apart, with no addresses in it."""
    if isinstance(thing, str | int | float | np.generic | None):
        return plain(thing)
    if isinstance(thing, np.ndarray):
        return hashlib.sha256(np.ascontiguousarray(thing).tobytes()).hexdigest()[:16]
    if isinstance(thing, list | tuple):
        return [_described(entry, depth) for entry in thing]
    if hasattr(thing, "__code__"):
        code = thing.__code__
        constants = [value for value in code.co_consts if isinstance(value, int | float | str)]
        held = [cell.cell_contents for cell in thing.__closure__ or ()] + [
            thing.__globals__.get(n) for n in code.co_names
        ]
        numbers = [value for value in (*held, *(thing.__defaults__ or ())) if isinstance(value, int | float | str)]
        return [thing.__name__, list(code.co_names), plain(constants), plain(numbers)]
    parts = thing if isinstance(thing, dict) else getattr(thing, "__dict__", {})
    if dataclasses.is_dataclass(thing):  # Defaults are left out, so that a new setting does not orphan old folders.
        fields = [field for field in dataclasses.fields(thing) if field.compare or field.name[0] != "_"]
        parts = {f.name: value for f in fields if not _same(_described(value := getattr(thing, f.name)), f.default)}
    shown = {
        str(key): _described(value, depth + 1) for key, value in parts.items() if depth < 3 and str(key)[:1] != "_"
    }
    if hasattr(type(thing), "solve") and not type(thing).__module__.startswith(("baselines.", "regularized.")):
        shown["solve"] = _described(type(thing).solve)
    return {"class": type(thing).__name__, **shown}


def _same(old: Any, new: Any, share: float = ROUNDING) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(_same(*pair, share) for pair in zip(old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return list(old) == list(new) and _same(list(old.values()), list(new.values()), share)
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= share * (abs(old) + abs(new))
    return isinstance(new, str | int | float | None) and bool(old == new)


def libraries() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


def recorded(out: Location) -> dict[str, Any]:
    """The settings that a study in this folder was begun with, if any."""
    path = as_path(out) / "study.json"
    return read_json(path, FORMAT, VERSION).get("settings", {}) if path.is_file() else {}


def read_folder(out: Location) -> tuple[dict[str, Any], dict[tuple[int, ...], Record]]:
    """The description and the finished runs. A last line that was cut short is a run that never ended."""
    folder = as_path(out)
    if not (folder / "study.json").is_file():
        raise InputError(f"{out} is not a study's folder: it has no study.json.")
    head, records, log = read_json(folder / "study.json", FORMAT, VERSION), {}, folder / "runs.jsonl"
    for number, line in enumerate(log.read_bytes().split(b"\n")[:-1] if log.exists() else (), 1):
        try:
            if line.strip():
                record = json.loads(line)
                records[tuple(record["run"])] = record | ({"x": floats(record["x"])} if "x" in record else {})
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{log}, line {number} is damaged. Delete that line, and its run is made again.") from None
    return head, records


@contextmanager
def recording(
    out: Location, plan: Plan, about: dict[str, Any]
) -> Iterator[tuple[dict[tuple[int, ...], Record], Callable[[Record], None]]]:
    """The runs already made, and a function that adds one."""
    folder, settings = as_path(out), settings_of(plan)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        log = (folder / "runs.jsonl").open("a+b")
    except OSError as error:
        raise InputError(f"out: {out} cannot be used as a folder: {error.strerror}.") from None
    with log, _locked(folder):
        if not (folder / "study.json").exists() and not log.tell():
            head = {
                "format": FORMAT,
                "version": VERSION,
                "settings": settings,
                "libraries": libraries(),
                "about": about,
            }
            write_text(folder / "study.json", to_json(head, indent=1))
        stored, records = read_folder(folder)
        begun, shares = stored.get("settings", {}), REFITTED if _before_error_bars(stored) else {}
        if changed := [
            name for name in settings if not _same(begun.get(name), settings[name], shares.get(name, ROUNDING))
        ]:
            raise InputError(
                f"out: {out} holds a study with different settings ({', '.join(changed)}). Use a new folder."
            )
        log.seek(0)
        log.truncate(log.read().rfind(b"\n") + 1)

        def add(record: Record) -> None:
            try:
                log.write(to_json(record).encode() + b"\n")
                log.flush()
            except OSError as error:
                log.raw.close()  # Or else closing the file would try the same write again.
                raise InputError(
                    f"{log.name} cannot be written: {error.strerror}. The runs so far are kept, and the same call "
                    "resumes the study."
                ) from None

        yield records, add


def _before_error_bars(head: dict[str, Any]) -> bool:
    """Whether the folder resamples measured data around a fit by the rule that came before."""
    about = head.get("about", {})
    return about.get("reference") == OWN_FIT and not any("band" in case for case in about.get("cases", ()))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process dies, so a killed study blocks no other."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"out: another study is running in {folder}. Wait for it, or use a new folder.") from None
    except (OSError, NotImplementedError):
        pass  # This file system has no locks.
    try:
        yield
    finally:
        lock.release()
