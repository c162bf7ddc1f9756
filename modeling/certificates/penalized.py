"""Whether a point minimizes |A x - b|^2 + alpha times a penalty other than its size, within the bounds."""

import numpy as np

from modeling.certificates.certificate import Check
from modeling.certificates.tolerances import ROUNDING
from modeling.core.form import Form
from modeling.core.operators import EPS, Array, norm
from modeling.protocol.evidence import Regularization

BALANCE = 1e-2
"""The share of the penalty's force that the data may leave unbalanced, and of its value that may be slack."""


def solves_penalized(form: Form, x: Array, residual: Array, regularization: Regularization) -> list[Check]:
    """The point is then the exact answer under a force, and with slopes, that differ by no more than that share."""
    assert form.penalty is not None
    alpha, L, roots = 4 * regularization.alpha * (1 + regularization.rho), form.penalty.matrix, form.space.roots
    terms, data = L @ x, form.data_norm(form.rhs)
    if not form.penalty.absolute:
        slopes, sizes = 2 * terms, 2 * abs(L) @ np.abs(x)
    elif regularization.subgradient is None:
        slopes, sizes = np.sign(terms), np.ones(len(terms))
    else:
        slopes, sizes = np.clip(regularization.subgradient, -1, 1), np.ones(len(terms))
    force = alpha * (slopes @ L)
    gradient = 2 * form.pull_back(x, form.weights * residual) + force
    # Where the penalty vanishes, one sample's misfit gives the scale.
    value = alpha * form.objective.value(x) + form.data_norm(residual) ** 2 / form.row_count + EPS * data**2

    # An interior-point method stops just short of a bound. What the rest of the way would gain is slack.
    gains = np.abs(gradient) * np.where(gradient > 0, x - form.lower, form.upper - x)
    held = gains <= BALANCE * value / (2 * form.size)
    slack = gains[held].sum() + form.penalty.absolute * alpha * (np.abs(terms).sum() - slopes @ terms)
    slope, size = norm(gradient * ~held / roots), norm(force / roots)
    allowed = BALANCE * size
    if not slope <= allowed:
        allowed += 100 * ROUNDING * form.operator_norm * (form.operator_norm * form.space.norm(x) + data)
        allowed += 64 * EPS * alpha * norm(sizes @ abs(L) / roots)
    size = size or allowed or 1.0
    return [
        Check("gradient of the regularized problem", "", slope / size, allowed / size),
        Check("gap of the regularized problem", "", slack / (value or 1.0), BALANCE),
    ]
