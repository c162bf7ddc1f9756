"""States as extra variables: the sparse statement of a problem whose own form is matrix-free."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from modeling.core.background import Elimination
from modeling.core.form import ExplicitStates, Form
from modeling.core.functions import AbsoluteSum, Function, Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix
from modeling.core.spaces import Space


def lift(
    form: Form,
    rows: Matrix,
    dynamics: Matrix,
    drift: Array,
    objective: Function,
    curved: tuple[Function, ...] = (),
    shift: Array | float = 0.0,
) -> Form:
    """`form` over (x, states): its own linear `rows`, then dynamics @ (x, states) = drift as hard rows, then `curved`.

    `shift` is added to both sides of the linear rows.
    """
    extra, linear = dynamics.shape[1] - form.size, rows.shape[0]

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
        penalty=None,
        states=ExplicitStates(form, slice(linear, linear + len(drift))),
    )


def lift_equation(
    form: Form, statement: Callable[[], tuple[Matrix, Matrix]], data: Array, elimination: Elimination
) -> Form:
    """Over x, the statement's states, the background's values, and the positive and negative parts of an absolute
    penalty's terms. `data` are as they were before the elimination."""
    rows, dynamics = statement()
    if elimination.whitens:
        rows = elimination.whitened(rows.toarray() if sp.issparse(rows) else rows)
    rows = sp.hstack([sp.csr_array(rows), sp.csr_array(elimination.whitened(elimination.background.columns))])
    objective, size, parts = form.objective, rows.shape[1], 0
    if isinstance(objective, AbsoluteSum):
        parts, terms = 2 * objective.matrix.shape[0], sp.eye_array(objective.matrix.shape[0])
        split = sp.hstack([_padded(objective.matrix, size), -terms, terms])
        dynamics = sp.vstack([_padded(dynamics, size + parts), split])
        objective = Quadratic(np.repeat([0.0, 1.0], [size, parts]))
    else:
        assert isinstance(objective, Quadratic)
        factor = _padded(np.sqrt(2) * form.space.factor if form.penalty is None else objective.factor, size)
        objective = Quadratic(np.zeros(size), sp.csr_array(factor.T @ factor), factor=factor if form.penalty else None)
    rows, dynamics, shift = _padded(rows, size + parts), _padded(dynamics, size + parts), elimination.whitened(data)
    lifted = lift(form, rows, dynamics, np.zeros(dynamics.shape[0]), objective, shift=shift - form.rhs)
    return lifted.replace(lower=np.append(lifted.lower[:size], np.zeros(parts)))


def _padded(matrix: Matrix, columns: int) -> Matrix:
    matrix = sp.csr_array(matrix)
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


def own_rows(form: Form, values: Array) -> Array:
    """The entries for `form`'s rows, out of one for each row of its lifted statement."""
    return np.append(values[: form.matrix.shape[0]], values[len(values) - len(form.curved) :])
