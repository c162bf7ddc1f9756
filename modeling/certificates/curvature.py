"""What kind of point a stationary point is, where convexity does not settle it."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.operators import Array, norm, peak
from modeling.protocol.optimality import active_rows, row_errors

MAX_VARIABLES = 3000
PROBES = (1e-1, 1e-2, 1e-3)
TRIED = 20


def classify(form: Form, x: Array, y: Array) -> tuple[str, Array | None]:
    """Whether x is a "minimum", a "maximum" or "neither" of the form's objective, and a direction that leads lower.

    The Lagrangian's Hessian on the directions that keep active rows and bounds decides. Where it is nearly flat,
    as x**3 is at 0, values nearby do, along the valley that the firm directions leave.
    """
    if form.size > MAX_VARIABLES:
        return "unknown", None
    active = active_rows(form, x, y)
    y = np.where(active, y, 0.0)
    slope, unit = form.lagrangian_gradient(x, y), 1 + np.abs(x)
    room = np.minimum(x - form.lower, form.upper - x)
    held = np.abs(slope) * unit / (1 + abs(form.objective.value(x))) > room / unit
    free = ~held & (form.lower < form.upper)
    normals = sp.csr_array(form.jacobian(x))[np.flatnonzero(active)].toarray()[:, free] * unit[free]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    inside = la.null_space(normals, 1e-8) if normals.size else np.eye(free.sum())
    if not inside.size:
        return "minimum", None
    basis = np.zeros((form.size, inside.shape[1]))
    basis[free] = unit[free, None] * inside
    values, vectors = np.linalg.eigh(basis.T @ (form.lagrangian_hessian(x, y) @ basis))
    directions = (basis @ vectors).T
    firm = values > 1e-3 * max(peak(values), 1.0)
    valley = directions[firm] / np.sqrt(values[firm, None])
    ways = (d for way in _mixtures(directions[~firm]) for d in (way, -way))
    lower = next((d for d in ways if _falls(form, x, y, slope, d, valley)), None)
    if lower is None and not active.any() and values[0] < -1e-2 * max(abs(form.objective.value(x)), peak(values)):
        return "neither", -np.sign(slope @ directions[0] or 1.0) * directions[0]  # A plateau too flat for the probes.
    if lower is None:
        return "minimum", None
    pressed = held.any() or (active & ~form.equality).any()
    ways = (d for way in _mixtures(directions[::-1]) for d in (way, -way))
    falls_all_round = all(_falls(form, x, y, slope, d, valley[:0]) for d in ways)
    return "maximum" if falls_all_round and not pressed else "neither", lower


def _mixtures(directions: Array) -> Array:
    """The first few directions, then seeded blends of all: x*x*y is level along both axes, and falls between them."""
    if len(directions) < 2:
        return directions
    weights = np.random.default_rng(0).standard_normal((TRIED, len(directions)))
    return np.vstack([directions[:TRIED], weights / np.linalg.norm(weights, axis=1, keepdims=True) @ directions])


def _falls(form: Form, x: Array, y: Array, slope: Array, direction: Array, valley: Array) -> bool:
    """Whether the Lagrangian lies below its tangent along `direction`, at the nearest distance that shows anything.

    Newton's steps within `valley`, whose rows have unit curvature, bend the way: Peano's saddle rises along every line.
    """

    def lagrangian(point: Array) -> float:
        return form.objective.value(point) + float(y @ form.rows(point) - slope @ (point - x))

    def allowed(point: Array) -> bool:
        return not (row_errors(form, point) > 2 * blocked)[y == 0].any()

    level, blocked = lagrangian(x), np.maximum(row_errors(form, x), 1e-9)
    for length in PROBES[::-1]:
        point = form.clip(x + length * direction)
        if not allowed(point):
            return False
        for _ in range(3 if len(valley) else 0):
            pull = form.lagrangian_gradient(point, y) - slope
            bent = form.clip(point - (valley @ pull) @ valley)
            if not (lagrangian(bent) < lagrangian(point) and norm(bent - point) < norm(point - x) and allowed(bent)):
                break
            point = bent
        change = lagrangian(point) - level
        if abs(change) > 1e-8 * (1 + abs(level)):
            return bool(change < 0)
    return False


def improvable(form: Form, x: Array) -> bool:
    """For functions with corners, where gradients prove nothing: whether a seeded search finds a better point."""
    rng, level = np.random.default_rng(0), form.objective.value(x)
    allowed = np.abs(form.violations(x))
    for length in np.repeat(PROBES, 100):
        point = form.clip(x + length * (1 + np.abs(x)) * rng.standard_normal(form.size))
        better = form.objective.value(point) < level - 1e-4 * (1 + abs(level))
        if better and (np.abs(form.violations(point)) <= allowed).all():
            return True
    return False
