"""States as extra variables: the sparse statement of a problem whose own form is matrix-free."""

import numpy as np
import scipy.sparse as sp

from modeling.core.form import ExplicitStates, Form
from modeling.core.functions import Function, Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, diagonal
from modeling.core.spaces import Space


def lift(
    form: Form,
    rows: Matrix,
    dynamics: Matrix,
    drift: Array,
    objective: Function | None = None,
    curved: tuple[Function, ...] = (),
    shift: Array | float = 0.0,
) -> Form:
    """`form` over (x, states): its own linear `rows`, then dynamics @ (x, states) = drift as hard rows, then `curved`.

    `shift` is added to both sides of the linear rows. The default `objective` is |x|^2, as for an equation.
    """
    extra, linear = dynamics.shape[1] - form.size, rows.shape[0]
    if objective is None:
        objective = Quadratic(np.zeros(form.size + extra), diagonal(2 * np.pad(form.space.weights, (0, extra))))

    def insert(values: Array, middle: Array, offset: Array | float = 0) -> Array:
        return np.concatenate([values[:linear] + offset, middle, values[linear:]])

    return form.replace(
        objective=objective,
        matrix=sp.vstack([rows, dynamics], format="csr"),
        curved=curved,
        row_lower=insert(form.row_lower, drift, shift),
        row_upper=insert(form.row_upper, drift, shift),
        weights=insert(form.weights, np.ones(len(drift))),
        hard=insert(form.hard, np.ones(len(drift))).astype(bool),
        lower=np.append(form.lower, np.full(extra, -np.inf)),
        upper=np.append(form.upper, np.full(extra, np.inf)),
        space=Space(np.pad(form.space.weights, (0, extra))),
        noise=form.noise and Noise.absolute(*form.errors.norms),
        start=None,
        states=ExplicitStates(form, slice(linear, linear + len(drift))),
    )


def own_rows(form: Form, values: Array) -> Array:
    """The entries for `form`'s rows, out of one for each row of its lifted statement."""
    return np.append(values[: form.matrix.shape[0]], values[len(values) - len(form.curved) :])
