"""Problems from files: TOML for every class; MPS, QPS and LP for programs."""

import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from modeling.core import inputs
from modeling.core.noise import KINDS, Noise
from modeling.core.operators import Array
from modeling.errors import InputError, unknown
from modeling.problems.base import Problem
from modeling.problems.elliptic.problem import EllipticControl
from modeling.problems.fredholm import Fredholm
from modeling.problems.heat.problem import InverseHeat
from modeling.problems.linear_program import LinearProgram, QuadraticProgram
from modeling.problems.linear_system import LinearSystem
from modeling.problems.nonlinear_program import NonlinearProgram
from modeling.problems.ode.problem import OdeControl
from wellposed.files.models import programs
from wellposed.files.notation import construct, noise_of, spaced
from wellposed.files.references import Sources, is_file, names_a_file, split_reference
from wellposed.files.text import Location, as_path, read_text, suffix

VERSION = 1
CLASSES: dict[str, Callable[..., Problem]] = {
    kind.__name__: kind
    for kind in (
        LinearSystem,
        Fredholm,
        InverseHeat,
        LinearProgram,
        QuadraticProgram,
        NonlinearProgram,
        EllipticControl,
        OdeControl,
    )
}
VECTORS = ("b", "data", "x", "s", "final", "c", "b_ub", "b_lb", "b_eq", "lower", "upper", "weights", "sigma")
BOUNDS = ("bounds", "lower", "upper", "b_ub", "b_lb", "control_bound")
WORDS = (
    "name",
    "names",
    "row_names",
    "hard",
    "integer",
    "variables",
    "controls",
    "constraints",
    "minimize",
    "maximize",
)


def read(path: Location, **changes: Any) -> Problem:
    """The problem in a .toml, .mps, .qps or .lp file, gzipped or not. `changes`, such as noise=, replace its own."""
    # The noise goes in first, since it decides whether a Hessian counts as semidefinite.
    problem = read_problem(path, changes.get("noise"), Sources())
    return problem.replace(**changes) if changes else problem


def problem_files(folder: Location) -> list[Path]:
    found = [path for path in sorted(as_path(folder).iterdir()) if suffix(path) in (".toml", *programs.SUFFIXES)]
    if not (found := [path for path in found if path.is_file() and not path.name.startswith(".")]):
        raise InputError(f"{folder} holds no .toml, .mps, .qps or .lp file.")
    return [path for path in found if not _of_another_program(path)] or found


def _of_another_program(path: Path) -> bool:
    """Such as pyproject.toml. A damaged problem file is kept, so that its error is seen."""
    try:
        return suffix(path) == ".toml" and not {"problem", "version"} & tomllib.loads(read_text(path)).keys()
    except (ValueError, RecursionError):
        return False


def read_problem(path: Location, noise: Noise | None, sources: Sources) -> Problem:
    if suffix(path) == ".toml":
        return _read_toml(as_path(path), noise, replace(sources, folder=as_path(path).parent))
    if suffix(path) in programs.SUFFIXES:
        return programs.read_program(path, noise)
    raise InputError(
        f"{path}: a problem file's name ends in .toml, .mps, .qps or .lp. "
        "For a table of numbers, use read_array, or --kernel, or --matrix and --rhs."
    )


def files_named_in(path: Path) -> set[Path]:
    """Whatever a problem file names that may be a file. One that cannot be read names none."""
    try:
        pending: list[Any] = [tomllib.loads(read_text(path))]
    except (ValueError, RecursionError):
        return set()
    files = set()
    while pending:
        value = pending.pop()
        if isinstance(value, dict | list):
            pending += value.values() if isinstance(value, dict) else value
        elif isinstance(value, str) and value:
            file = split_reference(value.replace("\\", "/"), path.parent)[0]
            files |= {file} if is_file(file) else set()
    return files


def _read_toml(path: Path, noise: Noise | None, sources: Sources) -> Problem:
    text = read_text(path)
    try:
        entries = tomllib.loads(text)
        return _declared(entries, path, noise, sources)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _declared(entries: dict[str, Any], path: Path, noise: Noise | None, sources: Sources) -> Problem:
    for key, example in (("version", VERSION), ("problem", '"LinearSystem"')):
        if key not in entries:
            misspelt = (error for name in entries if (error := unknown("key", name, [key])).suggestion)
            raise next(misspelt, InputError(f"it needs a line such as {key} = {example}."))
    version, kind = entries.pop("version"), str(entries.pop("problem"))
    if str(version) != str(VERSION):
        raise InputError(f"it has version {version!r}, and this release reads version {VERSION}. Upgrade wellposed.")
    make = {name.lower(): make for name, make in CLASSES.items()}.get(kind.lower().replace("-", "").replace("_", ""))
    if make is None:
        raise unknown("problem", kind, CLASSES)
    # With two kernels the data are a table, and no single column is expected.
    as_read = {"data": "table"} if isinstance(entries.get("kernel"), list) and len(entries["kernel"]) == 2 else {}
    given = {
        key: value if key in WORDS else _resolved(as_read.get(key, key), value, sources)
        for key, value in entries.items()
    }
    if "noise" in given:
        given["noise"] = _noise(given["noise"])
    if noise is not None:
        given["noise"] = noise
    return construct(kind, make, [], {"name": path.stem, **given})


def _resolved(key: str, value: Any, sources: Sources) -> Any:
    """Files and grids, wherever they stand in a value, as arrays."""
    options: dict[str, Any] = {"vector": key in VECTORS, "infinite": key in BOUNDS}
    if isinstance(value, str) and names_a_file(reference := value.replace("\\", "/"), sources.folder):
        return sources.array(reference, **options)
    if isinstance(value, list):
        return [entry if isinstance(entry, int | float) else _resolved(key, entry, sources) for entry in value]
    if not isinstance(value, dict):
        return value

    def from_file(file: Any, column: Any = None, name: Any = None, decimal: Any = None, header: Any = None) -> Any:
        path, part = split_reference(str(file).replace("\\", "/"), sources.folder)
        return sources.numbers(path, name or part, column, decimal=decimal, header=header, **options)

    if value.keys() == {"real", "imaginary"}:
        return _complex(
            key, *(inputs.array(key, _resolved(key, value[part], sources)) for part in ("real", "imaginary"))
        )
    if value.keys() & {"file", "column"}:
        return construct(key, from_file, [], value)
    if len(value.keys() & {"start", "stop", "points"}) > 1:
        return construct(key, spaced, [], value)
    return {name: _resolved(name, entry, sources) for name, entry in value.items()}


def _complex(key: str, real: Array, imaginary: Array) -> Array:
    if real.squeeze().shape != imaginary.squeeze().shape:
        raise InputError(f"{key} has a real part of shape {real.shape}, but an imaginary one of {imaginary.shape}.")
    return real + 1j * imaginary.reshape(real.shape)


def _noise(given: Any) -> Noise:
    if isinstance(given, str):
        return noise_of(given)
    if not isinstance(given, dict) or given.get("kind") not in KINDS:
        raise InputError(f'noise must be text such as "entrywise:1e-6", or a table whose kind is one of {KINDS}.')
    return construct("noise", getattr(Noise, given.pop("kind")), [], given)
