"""A form's cones as CVXPY's constraints, and their multipliers back."""

from itertools import groupby
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core.cones import Cones
from modeling.core.operators import Array


def cone_constraints(cones: Cones, x: Any) -> list[Any]:
    import cvxpy as cp

    matrix, offset = cones.unrotating @ cones.matrix, cones.unrotating @ cones.offset

    def entries(at: Array | slice) -> Any:
        return offset[at] - matrix[at] @ x

    found, start = [], 0
    for size, run in groupby(cones.second_order):
        places = start + np.arange(size * len(list(run))).reshape(-1, size)
        rest = cp.reshape(entries(places[:, 1:].ravel()), (len(places), size - 1), order="C")
        found.append(cp.SOC(entries(places[:, 0]), rest, axis=1))
        start += places.size
    for (at, rows, columns), order in zip(cones.triangles(), cones.semidefinite):
        weights, k = np.where(rows == columns, 0.5, 0.5**0.5), np.arange(len(rows))
        both = np.append(rows * order + columns, columns * order + rows), np.tile(k, 2)
        unpacking = sp.csr_array((np.tile(weights, 2), both), shape=(order**2, len(k)))
        found.append(cp.reshape(unpacking @ entries(at), (order, order), order="C") >> 0)
    exponential, power = cones.triples
    found += [cp.ExpCone(*map(entries, exponential))] if exponential.size else []
    return found + ([cp.PowCone3D(*map(entries, power), np.array(cones.powers))] if power.size else [])


def cone_multipliers(cones: Cones, constraints: list[Any]) -> Array:
    import cvxpy as cp

    parts = []
    for one in constraints:
        if isinstance(one, cp.PSD):
            columns, rows = np.tril_indices(one.shape[0])
            parts.append(np.atleast_2d(one.dual_value)[rows, columns] * np.where(rows == columns, 1.0, 2**0.5))
        else:
            parts.append(np.hstack([np.reshape(part, (one.num_cones(), -1)) for part in one.dual_value]).ravel())
    return np.concatenate(parts) @ cones.unrotating
