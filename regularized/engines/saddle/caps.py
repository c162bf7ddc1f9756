"""How far the regularizations may shift each row and push each variable: no farther than the noise could."""

import numpy as np

from modeling.certificates.optimum import column_noise, column_radius
from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.operators import Array
from regularized.engines.saddle.problem import Aim, Saddle

NOISES = 2.0
"""One covers the noise and one leaves an interior. The certificate allows three, so one is left for the iteration."""


def caps(saddle: Saddle, x: Array, y: Array) -> tuple[Array, Array]:
    """For the force and for the shift, at a point and in scaled units."""
    form, scaled = saddle.form, saddle.scaled
    x, y = saddle.answer(x, y)
    point = Point(form, x, Tolerances.proof())
    spread = column_radius(point, y, with_costs=saddle.aim is Aim.OPTIMUM) * form.space.roots / np.sqrt(form.size)
    force = (column_noise(point, y) + spread)[scaled.free] * scaled.columns / scaled.cost
    return NOISES * force, NOISES * point.noise * scaled.rows
