"""Where a method begins."""

from itertools import chain

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array, peak
from modeling.errors import Unsupported


def starting_point(form: Form) -> Array:
    """The user's start or zero, moved inside the box and to where every function is defined."""
    nearest = form.clip(np.zeros(form.size))
    if form.quadratic and form.convex:
        return nearest
    room = np.minimum((form.upper - form.lower) / 2, np.maximum(1.0, 1e-2 * np.abs(nearest)))
    room = room if form.start is None else 1e-2 * room
    rng = np.random.default_rng(0)
    first = np.zeros(form.size) if form.start is None else form.start
    leaps = (reach * rng.standard_normal(form.size) for reach in np.geomspace(0.1, 1e4, 200))
    for move in chain((0, 1, 0.1, -1), leaps):
        x = np.clip(first + move, form.lower + room, form.upper - room)
        slopes = form.lagrangian_gradient(x, np.ones(form.row_count))
        if np.isfinite(form.objective.value(x) + peak(form.rows(x)) + peak(slopes)):
            return x
    raise Unsupported("no point was found where every formula is defined; give bounds, or start=")
