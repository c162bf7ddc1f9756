"""The search over whole numbers: by HiGHS for a linear program, and else by SCIP."""

import time
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.integer_presolve import Units, centred, units_of, with_big_ms_tightened
from modeling.core.operators import Array, Matrix, scaled
from modeling.core.polyhedron import highs_with
from modeling.errors import Unsupported

GAPS = {"HiGHS": 1e-9, "SCIP": 1e-6}
"""Relative to the objective's change from the centre. SCIP stalls on a closer one for cones and quadratics."""
RESOLVED_SHARE_OF_A_STEP = 1e-4
"""A search must resolve this share of the cheapest step of an integer. Else it is made again around its own answer."""
SCIP_S_CLOSEST = 1e-7
"""With a closer feasibility tolerance SCIP's LP solver prints complaints that cannot be turned off."""
OUT_OF_RANGE = "its numbers span too wide a range"
TOLERANCES = {False: 1e-6, True: 1e-9}
"""For rows and integers: the backends' own, and the one for a search that it misled."""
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


def search_integers(form: Form, deadline: float, closely: bool = False, centre: Array | None = None) -> Searched:
    """`centre` is where the answer is expected. By default it is the point of the box that is nearest to zero."""
    if form.cones is not None and len(form.cones.sizes) > len(form.cones.second_order):
        raise Unsupported("it takes integers with second-order cones, but not with other cones")
    assert form.integer is not None
    lower = np.where(form.integer, np.ceil(form.lower - TOLERANCES[True]), form.lower)
    upper = np.where(form.integer, np.floor(form.upper + TOLERANCES[True]), form.upper)
    if (lower > upper).any():
        return Searched("infeasible", None, np.inf, "the bounds")
    form = form.replace(lower=lower, upper=upper)
    centre = form.clip(rounded(form, np.zeros(form.size) if centre is None else centre))
    found = _around(form, centre, deadline, closely)
    if found.said == "optimal" and found.x is not None and not _resolved(form, centre, found.x, found.backend):
        again = _around(form, form.clip(rounded(form, found.x)), deadline, closely)
        if again.x is not None:
            found = again
        elif again.said == "timelimit":
            found = again._replace(x=found.x)
    if found.said not in ("unbounded", "inforunbd"):
        return found
    point = search_integers(form.replace(objective=Quadratic(np.zeros(form.size))), deadline, closely)
    return point._replace(said="unbounded", bound=-np.inf) if point.said == "optimal" else point


def step_costs(form: Form, x: Array) -> Array:
    """The most by which a step of one changes the objective, for each integer that can move; else zero."""
    steps = np.abs(form.objective.gradient(x)) + form.objective.hessian(x).diagonal() / 2
    return steps * form.integer * (form.lower < form.upper)


def _cheapest_step(form: Form, x: Array, if_none: float) -> float:
    steps = step_costs(form, x)
    return float(steps[steps > 0].min()) if steps.any() else if_none


def rounded(form: Form, x: Array) -> Array:
    return np.where(np.asarray(form.integer), np.round(x), x) + 0.0


def _resolved(form: Form, centre: Array, x: Array, backend: str) -> bool:
    move = (x - centre) * form.integer
    change = np.abs(form.objective.gradient(centre)) @ np.abs(move) + move @ (form.objective.hessian(x) @ move)
    return bool(GAPS[backend] * change <= RESOLVED_SHARE_OF_A_STEP * _cheapest_step(form, x, np.inf))


def _around(form: Form, centre: Array, deadline: float, closely: bool) -> Searched:
    moved = with_big_ms_tightened(centred(form, centre))
    name, backend = ("HiGHS", _by_highs) if moved.linear else ("SCIP", _by_scip)
    if (units := units_of(moved)) is None:
        return Searched(OUT_OF_RANGE, None, -np.inf, name)
    found = backend(moved, units, deadline, TOLERANCES[closely])
    x = None if found.x is None else found.x + centre
    return found._replace(x=x, bound=found.bound + form.objective.value(centre))


def _by_highs(form: Form, units: Units, deadline: float, tolerance: float) -> Searched:
    (rows, columns, cost), origin = units, np.zeros(form.size)
    options = {
        "time_limit": max(deadline - time.perf_counter(), 0.0),
        "mip_rel_gap": GAPS["HiGHS"],
        "mip_abs_gap": 0.0,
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
    bound = np.inf if said == "Infeasible" else highs.getInfo().mip_dual_bound * cost
    return Searched(HIGHS_SAID.get(said, said), None if said == "Infeasible" else x, bound, "HiGHS")


def _by_scip(form: Form, units: Units, deadline: float, tolerance: float) -> Searched:
    from pyscipopt import Model, quicksum

    (rows, columns, cost), model = units, Model()
    model.hideOutput()
    model.setParams({"numerics/feastol": max(tolerance, SCIP_S_CLOSEST)})
    model.setParams(
        {
            "limits/gap": GAPS["SCIP"],
            "limits/absgap": RESOLVED_SHARE_OF_A_STEP * _cheapest_step(form, 0 * columns, 0.0) / cost,
        }
    )
    model.setParam("constraints/nonlinear/tightenlpfeastol", False)
    box = zip(np.asarray(form.integer), form.lower / columns, form.upper / columns)
    x = [model.addVar(vtype="I" if whole else "C", lb=_side(low), ub=_side(high)) for whole, low, high in box]

    def linear(matrix: Matrix, sizes: Array) -> list[Any]:
        A = scaled(sp.csr_array(matrix), 1 / sizes, columns)
        terms = [value * x[j] for value, j in zip(A.data.tolist(), A.indices)]
        return [quicksum(terms[start:end]) for start, end in zip(A.indptr, A.indptr[1:])]

    def squares(function: Function, size: float) -> Any:
        """Cut short at the deadline, since a dense matrix takes seconds to load. The model is then not used."""
        P = sp.coo_array(sp.triu(scaled(sp.csr_array(function.hessian(columns)), columns / size, columns)))
        terms = zip(P.row, P.col, np.where(P.row == P.col, P.data / 2, P.data).tolist())
        return quicksum(
            value * x[i] * x[j] for i, j, value in takewhile(lambda _: time.perf_counter() < deadline, terms)
        )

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
    bend, curvature = model.addVar(lb=0.0), squares(form.objective, cost)
    if time.perf_counter() >= deadline:
        return Searched("timelimit", None, -np.inf, "SCIP")
    model.addCons(curvature <= bend)
    model.setObjective(slope(form.objective, cost) + bend)
    model.setParam("limits/time", min(max(deadline - time.perf_counter(), 0.0), model.infinity()))
    model.optimizeNogil()
    said = model.getStatus().replace("gaplimit", "optimal")
    found = np.array([model.getVal(one) for one in x]) * columns if model.getNSols() else None
    bound = np.inf if said == "infeasible" else model.getDualbound() * cost
    return Searched(said, found, bound, "SCIP")


def _side(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
