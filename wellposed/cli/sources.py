"""From options to a problem and its solvers."""

import re
from pathlib import Path
from typing import Any

import wellposed as wp
from modeling import gallery
from modeling.core.noise import Noise
from modeling.errors import InputError, unknown
from modeling.exports import homes
from modeling.problems.base import Problem
from modeling.protocol.solver import Solver
from wellposed.cli.measurements import WITH_KERNEL, measurement
from wellposed.files.notation import construct, noise_of, settings_of, value_of
from wellposed.files.problem_file import files_named_in, read_problem
from wellposed.files.references import Sources, is_file, names_a_file, split_reference

ALIASES = {"dual": "DualRegularization", "skt": "SequentialKuhnTucker", "l1": "L1Relaxation"}
OF_PROGRAMS = ("hard", "weights")
BACKENDS = {name.lower(): ("cvxpy", name) for name in ("CLARABEL", "OSQP", "SCS")} | {"highs": ("pyomo", "highs")}


def sources_of(options: dict[str, Any]) -> Sources:
    return Sources(decimal=options["decimal"], header=options["header"])


def files_read(options: dict[str, Any]) -> set[Path]:
    """Whatever the options name that may be a file."""
    names = [options.get(key) for key in ("source", "matrix", "rhs", "point", "penalty")]
    names += [*(options.get("x") or ()), *(text.partition("=")[2] for text in options.get("background") or ())]
    names.append(noise_file(options["noise"]))
    files = {split_reference(name)[0] for name in names if name}
    named_in_those = (named for file in files if file.suffix.lower() == ".toml" for named in files_named_in(file))
    return {file.resolve() for file in (*files, *named_in_those)}


def problem_of(options: dict[str, Any], noise: str | None, declares: bool = True) -> tuple[Problem, Noise | None]:
    """With the noise, in the order of the problem's rows. `declares` lets it stand for a problem file's own."""
    stated = None if noise is None else _noise(noise, options)
    source, matrix, rhs, kernel = (options.get(name, "") for name in ("source", "matrix", "rhs", "kernel"))
    if not kernel and (stray := [name for name in WITH_KERNEL if options.get(name)]):
        raise InputError(f"--{stray[0]} belongs with --kernel.")
    if (matrix or kernel) and (stray := [name for name in OF_PROGRAMS if options.get(name)]):
        raise InputError(f"--{stray[0]} is for a program's rows, not for an equation.")
    sources = sources_of(options)
    settings = _settings(options, sources)
    if matrix or rhs:
        if not (matrix and rhs) or source or kernel:
            raise InputError("--matrix and --rhs go together, with no other source.")
        A, b = sources.array(matrix), sources.array(rhs, vector=True)
        return wp.LinearSystem(A, b, name=split_reference(matrix)[0].stem, **settings), stated
    if source is None:
        raise InputError("Give a source: a gallery name, a problem file, or --matrix with --rhs.")
    if kernel and "shape" in settings:
        raise InputError("--shape belongs with --matrix. For two dimensions give --kernel twice.")
    if kernel:
        return measurement(options, sources, settings, stated)
    name, values, sizes = settings_of(source)
    if name in gallery.names() and not is_file(Path(source)):
        problem = gallery.load(name, **dict(zip(gallery.sizes_of(name), values)) | sizes)
    elif Path(source).suffix and not sizes or is_file(Path(source)):
        problem = read_problem(source, stated if declares else None, sources)
    else:
        raise unknown("gallery problem or file", name, gallery.names())
    settings |= {name: options[name] for name in OF_PROGRAMS if options.get(name)}
    return problem.replace(**settings) if settings else problem, stated


def _settings(options: dict[str, Any], sources: Sources) -> dict[str, Any]:
    """The arguments that replace a problem's own."""
    settings = {name: options[name] for name in ("lower", "upper", "penalty") if options.get(name) is not None}
    if "penalty" in settings:
        settings["penalty"] = _word_or_file(settings["penalty"], sources)
    if options.get("shape"):
        settings["shape"] = [value_of(side) for side in re.split("[,x]", options["shape"])]
    for text in options.get("background") or ():
        name, sign, column = text.partition("=")
        terms = (
            [{name.strip(): _word_or_file(column, sources, vector=True)}] if sign else text.replace(",", " ").split()
        )
        settings.setdefault("background", []).extend(terms)
    return settings


def _word_or_file(text: str, sources: Sources, **asked: Any) -> Any:
    return sources.array(text, **asked) if names_a_file(text, sources.folder) else text


def noise_file(text: str | None) -> str | None:
    """The file of sigma or of a covariance, if the noise names one."""
    kind, _, rest = (text or "").partition(":")
    given = rest.rpartition("=")[2]
    return given if kind.strip().lower() == "gaussian" and names_a_file(given, Path()) else None


def _noise(text: str, options: dict[str, Any]) -> Noise:
    """As `noise_of`, where sigma or a covariance may be a file."""
    if (given := noise_file(text)) is None:
        return noise_of(text)
    name = text.partition(":")[2].rpartition("=")[0]
    values = sources_of(options).array(given, vector=name != "covariance")
    return construct("noise gaussian", Noise.gaussian, [], {name or "sigma": values})


def solver_of(text: str) -> Solver:
    """From a class's name in any spelling, with its settings: "tikhonov:rule=gcv", "cvxpy:OSQP,residual"."""
    name, values, keywords = settings_of(text.replace("(", ":").rstrip(")"))
    if name.lower() in BACKENDS:
        name, backend = BACKENDS[name.lower()]
        values = [backend, *values]
    solvers = ["Auto", *homes("baselines"), *homes("regularized")]
    spelt = {re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): name for name in solvers}
    known = {key.replace("-", ""): name for key, name in (spelt | ALIASES).items()}
    if (key := re.sub("[-_ ]", "", name.lower())) not in known:
        raise unknown("solver", name, spelt)
    return construct(f"solver {name}", getattr(wp, known[key]), values, keywords)
