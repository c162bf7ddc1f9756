"""An LP or a QP as a free-format MPS file, with every digit kept."""

import re
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from modeling.errors import InputError
from modeling.problems.base import Problem
from wellposed.files.text import Location, write_text

MARKER = "    MARKER  'MARKER'  '{}'"


def save_mps(program: Problem, path: Location) -> Path:
    if not program.form.quadratic:
        raise InputError(f"{path} was not written: MPS files hold linear rows only. Save it as .json.")
    return write_text(path, mps_text(program))


def mps_text(program: Problem) -> str:
    form, layout = program.form, program.layout
    columns = _safe(layout.labels(form.size))
    *rows, cost, rhs_set, bound_set = _safe([*layout.row_labels(form.row_count), "COST", "RHS1", "BOUNDS1"], columns, 3)
    sign, turn = -1.0 if form.maximize else 1.0, layout.as_written(np.ones(form.row_count))
    low, high = np.sort([turn * form.row_lower, turn * form.row_upper], axis=0)
    kinds = np.select([low == high, np.isfinite(high), np.isfinite(low)], ["E", "L", "G"], "N")
    origin = np.zeros(form.size)
    costs, A = sign * form.objective.gradient(origin), sp.csc_array(sp.csr_array(form.matrix) * turn[:, None])
    title = f"NAME {_safe([layout.title])[0]} FREE"  # Without that word, CBC takes short names for the fixed format.
    lines = [title, *["OBJSENSE", "    MAX"] * form.maximize, "ROWS", f" N  {cost}"]
    lines += [f" {kind}  {name}" for kind, name in zip(kinds, rows)] + ["COLUMNS"]
    whole = np.zeros(form.size, bool) if form.integer is None else form.integer
    for j, name in enumerate(columns):
        lines += [MARKER.format("INTORG")] * bool(whole[j] and not (j and whole[j - 1]))
        entries = zip(A.indices[A.indptr[j] : A.indptr[j + 1]], A.data[A.indptr[j] : A.indptr[j + 1]])
        lines += [_line(name, cost, costs[j]), *(_line(name, rows[i], value) for i, value in entries)]
        lines += [MARKER.format("INTEND")] * bool(whole[j] and not whole[j + 1 : j + 2].any())
    sides = zip([cost, *rows], np.append(-form.stated_value(origin), np.where(kinds == "G", low, high)))
    lines += ["RHS", *(_line(rhs_set, name, side) for name, side in sides if side and np.isfinite(side))]
    if ranges := [_line(rhs_set, name, width) for name, width in zip(rows, high - low) if 0 < width < np.inf]:
        lines += ["RANGES", *ranges]
    lines.append("BOUNDS")
    for name, lower, upper, marked in zip(columns, form.lower, form.upper, whole):
        if np.isinf(lower):
            lines.append(f" {'FR' if np.isinf(upper) else 'MI'} {bound_set}  {name}")
        elif lower:
            lines.append(" LO" + _line(bound_set, name, lower)[3:])
        if np.isfinite(upper):
            lines.append(" UP" + _line(bound_set, name, upper)[3:])
        elif marked and np.isfinite(lower):
            lines.append(f" PL {bound_set}  {name}")  # Or else it would be read as binary.
    if not form.linear:
        P = sp.coo_array(sp.triu(sign * form.objective.hessian(origin), format="csr"))
        lines += ["QUADOBJ", *(_line(columns[i], columns[j], value) for i, j, value in zip(P.row, P.col, P.data))]
    return "\n".join([*lines, "ENDATA", ""])


def _line(first: str, second: str, value: float) -> str:
    return f"    {first}  {second}  {float(value) + 0.0!r}"


def _safe(names: list[str], others: list[str] | None = None, own: int = 0) -> list[str]:
    """Without spaces, and distinct. The last `own` names also differ from the `others`."""
    taken: dict[str, None] = {}
    for i, name in enumerate(names):
        name = re.sub(r"\s|^[*$']", "_", name) or "_"
        while (
            name in taken or name.upper() in ("NAME", "OBJSENSE") or (i >= len(names) - own and name in (others or ()))
        ):
            name += "_"
        taken[name] = None
    return list(taken)
