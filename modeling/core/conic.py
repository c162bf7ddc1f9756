"""An LP or a QP, with any cones, by Clarabel."""

import time
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.cones import Cones
from modeling.core.form import Form
from modeling.core.operators import Array, Matrix, diagonal, scaled
from modeling.errors import OutOfTime

CLOSELY = 1e-11
"""Clarabel returns its best point where it cannot get so far, and the checker decides."""


class Conic(NamedTuple):
    """For L = f + y'(A x - b) - z'(entries of the cones). A ray stands in x, and a Farkas certificate in y and z."""

    said: str
    x: Array
    y: Array
    z: Array
    steps: int

    @property
    def infeasible(self) -> bool:
        return "PrimalInfeasible" in self.said

    @property
    def unbounded(self) -> bool:
        return "DualInfeasible" in self.said

    @property
    def has_a_point(self) -> bool:
        return not (self.infeasible or self.unbounded) and bool(np.isfinite(np.concatenate(self[1:4])).all())


class Scaling(NamedTuple):
    """The sizes of the variables, the rows and the objective, and a map of the cones onto themselves."""

    columns: Array
    rows: Array
    cost: float
    cones: Matrix


def by_clarabel(form: Form, deadline: float, scaling: Scaling | None = None, tolerance: float = CLOSELY) -> Conic:
    import clarabel

    cones = form.cones or Cones(sp.csr_array((0, form.size)), np.zeros(0))
    columns, rows, cost, balancing = scaling or Scaling(
        np.ones(form.size), np.ones(form.row_count), 1.0, diagonal(np.ones(len(cones.offset)))
    )
    balancing = cones.unrotating @ balancing
    free, sizes = np.flatnonzero(form.lower < form.upper), np.append(rows, columns)
    base = np.where(form.lower < form.upper, 0.0, form.lower)
    members = sp.vstack([sp.csr_array(form.matrix), sp.eye_array(form.size)], format="csr")
    low, high = (
        np.append(*sides) - members @ base for sides in ((form.row_lower, form.lower), (form.row_upper, form.upper))
    )
    present = np.append(np.ones(form.row_count, bool), form.lower < form.upper)
    groups = [low == high, np.isfinite(high) & (low < high), np.isfinite(low) & (low < high)]
    equal, upper, lower = (np.flatnonzero(group & present) for group in groups)
    at, sign = np.concatenate([equal, upper, lower]), np.repeat([1.0, -1.0], [len(equal) + len(upper), len(lower)])
    factors = sign / sizes[at]
    matrix = sp.vstack([scaled(members[at], factors, columns), balancing @ cones.matrix @ diagonal(columns)], "csc")
    hessian = scaled(sp.csr_array(form.objective.hessian(base)), columns / cost, columns)

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, max(deadline - time.perf_counter(), 0.0)
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    settings.chordal_decomposition_enable = False  # Its completed multipliers can fail to be semidefinite.
    found = clarabel.DefaultSolver(
        sp.csc_matrix(sp.triu(hessian[free][:, free])),
        (form.objective.gradient(base) * columns / cost)[free],
        sp.csc_matrix(matrix[:, free]),
        np.append(factors * np.where(sign > 0, high[at], low[at]), balancing @ cones.entries(base)),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(upper) + len(lower)), *_listed(cones)],
        settings,
    ).solve()
    if (said := str(found.status)) == "MaxTime":
        raise OutOfTime
    move, duals = np.bincount(free, found.x, form.size) * columns, cost * np.array(found.z)
    y = np.bincount(at, factors * duals[: len(at)], len(low))[: form.row_count].astype(float)
    x = move if "DualInfeasible" in said else form.clip(base + move)
    return Conic(said, x, y, duals[len(at) :] @ balancing, found.iterations)


def _listed(cones: Cones) -> list[Any]:
    import clarabel

    return [
        *map(clarabel.SecondOrderConeT, cones.second_order),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite),
        *(clarabel.ExponentialConeT() for _ in range(cones.exponential)),
        *map(clarabel.PowerConeT, cones.powers),
    ]
