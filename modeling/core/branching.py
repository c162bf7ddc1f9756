"""The search over whole numbers: by HiGHS for a linear program, and else by SCIP."""

import time
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array, Matrix, row_indices, scaled
from modeling.core.polyhedron import highs_with
from modeling.core.units import natural_units
from modeling.errors import Unsupported

GAP = 1e-6
"""Relative. A tenth of what the certificate allows."""
TOLERANCES = {False: 1e-6, True: 1e-9}
"""For rows and integers: the backends' own, and the one for a search that it misled."""
ORDINARY = 2.0**6
"""A unit within this factor of 1 is left as it was written, so that whole coefficients stay whole."""
HIGHS_SAID = {
    "Optimal": "optimal",
    "Infeasible": "infeasible",
    "Unbounded": "unbounded",
    "Primal infeasible or unbounded": "inforunbd",
    "Time limit reached": "timelimit",
}
"""In SCIP's words."""


class Searched(NamedTuple):
    said: str
    """ "optimal", "infeasible", "unbounded", "timelimit", or another word of the backend's."""
    x: Array | None
    bound: float
    """No choice of the integers has a lower objective."""
    backend: str


def search_integers(form: Form, deadline: float, closely: bool = False) -> Searched:
    if form.cones is not None and len(form.cones.sizes) > len(form.cones.second_order):
        raise Unsupported("it takes integers with second-order cones, but not with other cones")
    assert form.integer is not None
    lower = np.where(form.integer, np.ceil(form.lower - TOLERANCES[True]), form.lower)
    upper = np.where(form.integer, np.floor(form.upper + TOLERANCES[True]), form.upper)
    if (lower > upper).any():
        return Searched("infeasible", None, np.inf, "the bounds")
    form, backend = form.replace(lower=lower, upper=upper), _by_highs if form.linear else _by_scip
    found = backend(form, deadline, TOLERANCES[closely])
    if found.said not in ("unbounded", "inforunbd"):
        return found
    point = search_integers(form.replace(objective=Quadratic(np.zeros(form.size))), deadline, closely)
    return point._replace(said="unbounded", bound=-np.inf) if point.said == "optimal" else point


def _units(form: Form) -> tuple[Array, Array, float]:
    """Of the linear rows, the variables and the objective, in powers of 2. The backends' tolerances are absolute."""

    def rounded(units: Array) -> Array:
        return np.where((units < ORDINARY) & (units > 1 / ORDINARY), 1.0, 2 ** np.round(np.log2(units)))

    matrix = sp.csr_array(form.matrix)
    sides = np.array([form.row_lower, form.row_upper])[:, : matrix.shape[0]]
    natural = natural_units(matrix, sides, np.array([form.lower, form.upper])).columns
    columns = np.where(np.asarray(form.integer) | (form.cones is not None), 1.0, np.minimum(rounded(natural), 1.0))
    least = np.full(matrix.shape[0], np.inf)
    np.minimum.at(
        least, row_indices(matrix), np.where(matrix.data, np.abs(matrix.data), np.inf) * columns[matrix.indices]
    )
    most = scaled(abs(matrix), np.ones(len(least)), columns).max(axis=1).toarray().ravel() if matrix.nnz else 0 * least
    rows = np.where(np.isfinite(least), np.clip(1.0, least, np.maximum(most, least)), 1.0)
    origin = np.zeros(form.size)
    costs = np.abs(form.objective.gradient(origin)) * columns + form.objective.hessian(origin).diagonal() * columns**2
    return rounded(rows), columns, float(rounded(np.median(costs[costs > 0]))) if costs.any() else 1.0


def _by_highs(form: Form, deadline: float, tolerance: float) -> Searched:
    (rows, columns, cost), origin = _units(form), np.zeros(form.size)
    options = {
        "time_limit": max(deadline - time.perf_counter(), 0.0),
        "mip_rel_gap": GAP,
        "mip_abs_gap": tolerance * GAP,
        "mip_feasibility_tolerance": tolerance,
        "small_matrix_value": 1e-12,
        "large_matrix_value": np.inf,
    }
    sides = form.row_lower / rows, form.row_upper / rows, form.lower / columns, form.upper / columns
    costs, matrix = (
        form.objective.gradient(origin) * columns / cost,
        scaled(sp.csr_array(form.matrix), 1 / rows, columns),
    )
    highs = highs_with(costs, matrix, *sides, options, form.integer)
    highs.run()
    said, found = highs.modelStatusToString(highs.getModelStatus()), highs.getSolution()
    x = np.array(found.col_value) * columns if found.value_valid else None
    bound = np.inf if said == "Infeasible" else highs.getInfo().mip_dual_bound * cost + form.objective.value(origin)
    return Searched(HIGHS_SAID.get(said, said), None if said == "Infeasible" else x, bound, "HiGHS")


def _by_scip(form: Form, deadline: float, tolerance: float) -> Searched:
    from pyscipopt import Model, quicksum

    (rows, columns, cost), model = _units(form), Model()
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "numerics/feastol": max(tolerance, 1e-8)})
    model.setParam("limits/time", min(max(deadline - time.perf_counter(), 0.0), model.infinity()))
    box = zip(np.asarray(form.integer), form.lower / columns, form.upper / columns)
    x = [model.addVar(vtype="I" if whole else "C", lb=_side(low), ub=_side(high)) for whole, low, high in box]

    def linear(matrix: Matrix, sizes: Array) -> list[Any]:
        A = scaled(sp.csr_array(matrix), 1 / sizes, columns)
        terms = [value * x[j] for value, j in zip(A.data.tolist(), A.indices)]
        return [quicksum(terms[start:end]) for start, end in zip(A.indptr, A.indptr[1:])]

    def squares(function: Function, size: float) -> Any:
        P = sp.coo_array(scaled(sp.csr_array(function.hessian(columns)), columns / size, columns))
        return quicksum(value / 2 * x[i] * x[j] for i, j, value in zip(P.row, P.col, P.data.tolist()))

    def slope(function: Function, size: float) -> Any:
        return linear(function.gradient(0 * columns)[None], np.array([size]))[0]

    bodies = linear(form.matrix, rows) + [slope(row, 1.0) + squares(row, 1.0) for row in form.curved]
    sizes = np.pad(rows, (0, len(form.curved)), constant_values=1.0)
    for body, low, high in zip(bodies, form.row_lower / sizes, form.row_upper / sizes):
        if np.isfinite(high):
            model.addCons(body == high if low == high else body <= high)
        if np.isfinite(low) and low < high:
            model.addCons(body >= low)
    if (cones := form.cones) is not None:
        entries = [model.addVar(lb=0.0 if head else None) for head in np.isin(range(len(cones.offset)), cones.starts)]
        plain = cones.unrotating
        for entry, body, offset in zip(
            entries, linear(plain @ cones.matrix, np.ones(len(entries))), plain @ cones.offset
        ):
            model.addCons(entry + body == offset)
        for start, size in zip(cones.starts, cones.sizes):
            model.addCons(quicksum(one * one for one in entries[start + 1 : start + size]) <= entries[start] ** 2)
    bend = model.addVar(lb=0.0)
    model.addCons(squares(form.objective, cost) <= bend)
    model.setObjective(slope(form.objective, cost) + bend)
    model.optimizeNogil()
    said = model.getStatus().replace("gaplimit", "optimal")
    found = np.array([model.getVal(one) for one in x]) * columns if model.getNSols() else None
    bound = np.inf if said == "infeasible" else model.getDualbound() * cost + form.objective.value(0 * columns)
    return Searched(said, found, bound, "SCIP")


def _side(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
