"""How large the noise is in a program's scaled units, and what it and the regularization do to the objective."""

from typing import NamedTuple

import numpy as np

from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array, norm, peak, spectral_norm
from regularized.engines.interior_point.central_path import CentralPath
from regularized.engines.interior_point.scaling import Scaled, typical

LEAST_LEVEL, MOST_LEVEL = 1e-14, 0.1
"""Below the first a regularization is lost in rounding. Above the second it drowns the problem."""
FAR_OUT, MANY, VERY_FAR = 100.0, 200, 1e-2
"""With a scaled x beyond the first, the noise may have swallowed a conflict, or rounding the gain along a ray. Among so
many rows and variables one usually is. There its noise must reach the third, or a side be lost in its row's terms."""


class ScaledNoise(NamedTuple):
    """The relative noise, and the regularizations, in scaled units, that would match a relative noise of 1."""

    level: float
    primal: Array
    dual: Array


class Effects(NamedTuple):
    """On the objective, to first order and in scaled units."""

    noise: float
    """The most that the noise can do."""
    dual_bias: float
    """What letting the rows give way did."""
    primal_bias: float
    """What drawing x to the centre did."""


def scaled_noise(scaled: Scaled) -> ScaledNoise:
    """Entrywise noise is even in the scaled units. Noise bounded in norm is even in the user's."""
    form, own = scaled.form, scaled.form.reduced.own_part
    even = np.ones(len(scaled.free)), np.ones(form.row_count)
    if form.noise is not None and form.noise.level:
        return ScaledNoise(min(form.noise.level, MOST_LEVEL), *even)

    rhs_error, operator_error, cost_error = form.errors.norms
    x_size = norm(scaled.columns * form.space.roots[scaled.free]) / np.sqrt(max(len(scaled.free), 1)) or 1.0
    if not own.operator_norm:
        of_rows = (rhs_error + operator_error * x_size) * typical(scaled.rows / np.sqrt(form.weights))
        return ScaledNoise(_level(of_rows + cost_error * x_size / scaled.cost), *even)

    x_size = norm((np.sqrt(own.weights) * own.stated_rhs)[: own.matrix.shape[0]]) / own.operator_norm or x_size
    x = scaled.anchor[: own.size]
    slope = norm(own.objective.gradient(x) / own.space.roots)
    curvature = 2.0 if own.fit else spectral_norm(own.objective.hessian(x)) / own.space.weights.max()
    objective_size = slope * x_size + curvature * x_size**2 or scaled.cost
    row_size = own.operator_norm * x_size
    level = _level((rhs_error + operator_error * x_size) / row_size + cost_error * x_size / objective_size)
    primal, dual = objective_size / x_size**2 * form.space.weights, row_size**2 / objective_size / form.weights
    return ScaledNoise(level, *scaled.regularization(primal, dual))


def _level(relative_noise: float) -> float:
    return float(np.clip(relative_noise, LEAST_LEVEL, MOST_LEVEL))


def effects(path: CentralPath) -> Effects:
    return Effects(path.scaled.form.errors.effect(*path.answer()) / path.scaled.cost, *path.bias())


def far_out(form: Form, scaled: Scaled, x: Array) -> bool:
    if (reached := peak(scaled.coordinates(x))) <= FAR_OUT or form.size + form.row_count <= MANY:
        return reached > FAR_OUT
    point = Point(form, x, Tolerances.of(form))
    binding = (np.minimum(point.above, point.below) <= point.allowed) & (point.sides != 0)
    return reached * point.tolerances.level > VERY_FAR or bool(
        (point.terms > FAR_OUT * np.abs(point.sides))[binding].any()
    )
