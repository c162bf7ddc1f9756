"""How large the noise is in a program's scaled units, and what it and the regularization do to the objective."""

from typing import NamedTuple

import numpy as np

from modeling.core.operators import Array, norm, spectral_norm
from modeling.protocol.optimality import priced
from regularized.engines.interior_point.central_path import Path
from regularized.engines.interior_point.scaling import Scaled, typical


class Shapes(NamedTuple):
    """The relative noise, and the R and D, in scaled units, that would match a noise of 1."""

    level: float
    R: Array
    D: Array


def shapes(scaled: Scaled) -> Shapes:
    """Entrywise noise is even in the scaled units. Noise bounded in norm is even in the user's."""
    form, even = scaled.form, (np.ones(len(scaled.free)), np.ones(scaled.form.row_count))
    if form.noise is not None and form.noise.level:
        return Shapes(min(form.noise.level, 0.1), *even)
    (rhs, operator, costs), own = form.errors.norms, form.reduced
    length = norm(scaled.columns * form.space.roots[scaled.free]) / np.sqrt(max(len(scaled.free), 1)) or 1.0
    if not own.operator_norm:
        rows = (rhs + operator * length) * typical(scaled.rows / np.sqrt(form.weights))
        return Shapes(float(np.clip(rows + costs * length / scaled.cost, 1e-14, 0.1)), *even)
    length = norm((np.sqrt(own.weights) * own.stated_rhs)[: own.matrix.shape[0]]) / own.operator_norm or length
    x = scaled.anchor[: own.size]
    slope = norm(own.objective.gradient(x) / own.space.roots)
    bend = 2.0 if own.fit else spectral_norm(own.objective.hessian(x)) / own.space.weights.max()
    worth, reach = slope * length + bend * length**2 or scaled.cost, own.operator_norm * length
    level = float(np.clip((rhs + operator * length) / reach + costs * length / worth, 1e-14, 0.1))
    return Shapes(
        level, *scaled.regularization(worth / length**2 * form.space.weights, reach**2 / worth / form.weights)
    )


def effects(path: Path) -> tuple[float, float, float]:
    """On the objective, in scaled units: what the noise can do, what softening the rows did, and what pulling x did."""
    noise = path.scaled.form.errors.effect(*path.answer()) / path.scaled.cost
    return noise, float(path.D @ path.point.y**2), float(path.R @ (path.x - path.centre) ** 2)


def overrules(path: Path) -> bool:
    """Whether the pull on x, with the unfinished residual, rivals all else that acts on some priced variable.

    That variable may belong much farther out, which no first-order figure shows.
    """
    scaled = path.scaled
    if scaled.form.errors.entries is None or not scaled.form.quadratic:
        return False
    costs = np.abs(scaled.costs)
    pull = np.abs(path.R * (path.x - path.centre)) + np.abs(path.residuals(0.0)[0][: path.n])
    if not (suspect := priced(costs) & (pull > 0.1 * costs)).any():
        return False
    hessian, jacobian = scaled.matrices(path.x, path.point.y)
    terms = costs + abs(hessian) @ np.abs(path.x) + abs(jacobian).T @ np.abs(path.point.y)
    return bool((pull > 0.1 * terms)[suspect].any())
