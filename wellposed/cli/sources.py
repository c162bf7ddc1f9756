"""From options to a problem and its solvers."""

import csv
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
from wellposed.files.arrays import headings_among
from wellposed.files.notation import construct, settings_of, spaced, value_of
from wellposed.files.problem_file import read_problem
from wellposed.files.references import Sources, is_file, split_reference
from wellposed.files.tables.series import series_of

WITH_KERNEL = ("grid", "columns", "rows", "quadrature")
ALIASES = {"dual": "DualRegularization", "skt": "SequentialKuhnTucker", "l1": "L1Relaxation"}
BACKENDS = {"clarabel": "cvxpy:CLARABEL", "osqp": "cvxpy:OSQP", "scs": "cvxpy:SCS", "highs": "pyomo:highs"}


def sources_of(options: dict[str, Any]) -> Sources:
    return Sources(decimal=options["decimal"], header=options["header"])


def problem_of(options: dict[str, Any], noise: Noise | None = None) -> Problem:
    source, matrix, rhs, kernel = (options[name] for name in ("source", "matrix", "rhs", "kernel"))
    bounds = {name: options[name] for name in ("lower", "upper") if options[name] is not None}
    if kernel is None and (stray := [name for name in WITH_KERNEL if options[name] is not None]):
        raise InputError(f"--{stray[0]} belongs with --kernel.")
    sources = sources_of(options)
    if matrix or rhs:
        if not (matrix and rhs) or source or kernel:
            raise InputError("--matrix and --rhs go together, with no other source.")
        A, b = sources.array(matrix), sources.array(rhs, vector=True)
        return wp.LinearSystem(A, b, name=split_reference(matrix)[0].stem, **bounds)
    if source is None:
        raise InputError("Give a source: a gallery name, a problem file, or --matrix with --rhs.")
    if kernel is not None:
        return _measurement(source, kernel, sources, bounds, **{name: options[name] for name in WITH_KERNEL})
    name, values, sizes = settings_of(source)
    if name in gallery.names() and not is_file(Path(source)):
        problem = gallery.load(name, **dict(zip(gallery.sizes_of(name), values)) | sizes)
    elif Path(source).suffix and not sizes or is_file(Path(source)):
        problem = read_problem(source, noise, sources)
    else:
        raise unknown("gallery problem or file", name, gallery.names())
    return problem.replace(**bounds) if bounds else problem


def _measurement(
    source: str,
    kernel: str,
    sources: Sources,
    bounds: dict[str, Any],
    grid: str | None,
    columns: str | None,
    rows: str | None,
    quadrature: str | None,
) -> Problem:
    parts = [value_of(part) for part in re.split("[:,]", grid or "")]
    words = [part for part in parts if isinstance(part, str)]
    if len(parts) - len(words) != 3 or len(words) > 1:
        raise InputError(f"--grid must be START:STOP:POINTS or START:STOP:POINTS:log, not {grid!r}.")
    s = spaced(*[part for part in parts if not isinstance(part, str)], *words)
    if columns and rows:
        raise InputError("Give --columns or --rows, not both.")
    picked, (path, name) = _pair("columns", columns), split_reference(source)
    table = sources.table(path, name, series=True, headed=headings_among(picked or []))
    x, data = series_of(table, picked, _pair("rows", rows))
    rule = quadrature or ("sum" if words == ["log"] else "trapezoid")
    return wp.Fredholm(kernel, data, x=x, s=s, quadrature=rule, name=path.stem, **bounds)


def _pair(option: str, given: str | None) -> list[str] | None:
    names = None if given is None else next(csv.reader([given.replace("\n", " ")], skipinitialspace=True), [])
    if names is not None and len(names) != 2:
        raise InputError(f"--{option} must name two {option}, as in 1,2 or time,signal, not {given!r}.")
    return names


def solver_of(text: str) -> Solver:
    """From a class's name in any spelling, with its settings: "tikhonov:rule=gcv", "cvxpy:OSQP,residual"."""
    name, values, keywords = settings_of(BACKENDS.get(text.lower(), text).replace("(", ":").rstrip(")"))
    solvers = homes("baselines") | homes("regularized")
    spelt = {re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): name for name in solvers}
    known = {key.replace("-", ""): name for key, name in (spelt | ALIASES).items()}
    if (key := re.sub("[-_ ]", "", name.lower())) not in known:
        raise unknown("solver", name, spelt)
    return construct(f"solver {name}", getattr(wp, known[key]), values, keywords)
