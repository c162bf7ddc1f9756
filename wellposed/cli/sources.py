"""From options to a problem and its solvers."""

import re
from pathlib import Path
from typing import Any

import numpy as np

import wellposed as wp
from modeling import gallery
from modeling.core.noise import Noise
from modeling.errors import InputError, unknown
from modeling.exports import homes
from modeling.problems.base import Problem
from modeling.protocol.solver import Solver
from wellposed.files import arrays
from wellposed.files.notation import array_at, construct, settings_of, spaced, value_of

ALIASES = {"dual": "DualRegularization", "skt": "SequentialKuhnTucker", "l1": "L1Relaxation"}
BACKENDS = {"clarabel": "cvxpy:CLARABEL", "osqp": "cvxpy:OSQP", "scs": "cvxpy:SCS", "highs": "pyomo:highs"}


def problem_of(
    source: str | None,
    lower: float | None,
    upper: float | None,
    decimal: str | None,
    noise: Noise | None = None,
    **given: Any,
) -> Problem:
    bounds: dict[str, Any] = {name: side for name, side in (("lower", lower), ("upper", upper)) if side is not None}
    matrix, rhs, kernel = given.pop("matrix"), given.pop("rhs"), given.pop("kernel")
    if kernel is None and (stray := [name for name, value in given.items() if value is not None]):
        raise InputError(f"--{stray[0]} belongs with --kernel.")
    if matrix or rhs:
        if not (matrix and rhs) or source or kernel:
            raise InputError("--matrix and --rhs go together, with no other source.")
        A, b = array_at(matrix, Path(), decimal=decimal), array_at(rhs, Path(), decimal=decimal, vector=True)
        return wp.LinearSystem(A, b, name=Path(matrix).stem, **bounds)
    if source is None:
        raise InputError("Give a source: a gallery name, a problem file, or --matrix with --rhs.")
    if kernel is not None:
        return _measurement(source, kernel, decimal, bounds, **given)
    name, values, sizes = settings_of(source)
    if name in gallery.names() and not Path(source).is_file():
        problem = gallery.load(name, **dict(zip(gallery.sizes_of(name), values)) | sizes)
    elif Path(source).suffix and not sizes or Path(source).exists():
        problem = wp.read(source) if noise is None else wp.read(source, noise=noise)
    else:
        raise unknown("gallery problem or file", name, gallery.names())
    return problem.replace(**bounds) if bounds else problem


def _measurement(
    source: str, kernel: str, decimal: str | None, bounds: dict[str, Any], grid: Any, columns: Any, quadrature: Any
) -> Problem:
    parts = [value_of(part) for part in re.split("[:,]", grid or "")]
    words = [part for part in parts if isinstance(part, str)]
    if len(parts) - len(words) != 3 or len(words) > 1:
        raise InputError(f"--grid must be START:STOP:POINTS or START:STOP:POINTS:log, not {grid!r}.")
    s = spaced(*[part for part in parts if not isinstance(part, str)], *words)
    picked = (columns or "1,2").split(",")
    if len(picked) != 2:
        raise InputError(f"--columns must name two columns, as in 1,2 or time,signal, not {columns!r}.")
    table = arrays.read_table(source, decimal=decimal)
    x, data = (arrays.pick(source, table, column) for column in picked)
    if (np.diff(x) < 0).all():
        x, data = x[::-1], data[::-1]
    rule = quadrature or ("sum" if words == ["log"] else "trapezoid")
    return wp.Fredholm(kernel, data, x=x, s=s, quadrature=rule, name=Path(source).stem, **bounds)


def solver_of(text: str) -> Solver:
    """From a class's name in any spelling, with its settings: "tikhonov:rule=gcv", "cvxpy:OSQP,residual"."""
    name, values, keywords = settings_of(BACKENDS.get(text.lower(), text).replace("(", ":").rstrip(")"))
    solvers = homes("baselines") | homes("regularized")
    spelt = {re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): name for name in solvers}
    known = {key.replace("-", ""): name for key, name in (spelt | ALIASES).items()}
    if (key := re.sub("[-_ ]", "", name.lower())) not in known:
        raise unknown("solver", name, spelt)
    return construct(f"solver {name}", getattr(wp, known[key]), values, keywords)
