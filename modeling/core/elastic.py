"""A program whose rows may give way, at a price."""

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array, Matrix, diagonal
from modeling.core.spaces import Space


def elastic(form: Form, scales: Array, absolute: bool = False) -> Form:
    """Each row may be off by its scale times a new variable t, which adds t^2 / 2 to the objective, or |t|.

    For an LP or a QP, perhaps with quadratic rows or cones. The new variables come last.
    """
    gives = _one_column_each(-scales)
    if absolute:
        return _with_columns(form, sp.hstack([gives, -gives], format="csr"), np.ones(2 * gives.shape[1]))
    return _with_columns(form, gives, None)


def with_priced_violations(form: Form, above: Array, below: Array) -> tuple[Form, sp.csr_array]:
    """Each row may exceed its upper side at the price `above` a unit, and fall short of its lower side at `below`.

    An infinite price forbids that. The matrix that is returned takes the new form's variables to the violations.
    """
    over = np.isfinite(above) & np.isfinite(form.row_upper)
    under = np.isfinite(below) & np.isfinite(form.row_lower)
    gives = sp.hstack([_one_column_each(-1.0 * over), _one_column_each(1.0 * under)], format="csr")
    violations = sp.hstack([sp.csr_array((form.row_count, form.size)), abs(gives)], format="csr")
    return _with_columns(form, gives, np.append(above[over], below[under])), violations


def with_rows_in_front(form: Form, matrix: Matrix, lower: Array, upper: Array) -> Form:
    """The exact program with more linear rows. They come first, since the curved rows must stay last."""
    return form.as_exact().replace(
        matrix=sp.vstack([matrix, sp.csr_array(form.matrix)], format="csr"),
        row_lower=np.append(lower, form.row_lower),
        row_upper=np.append(upper, form.row_upper),
        weights=np.append(np.ones(len(lower)), form.weights),
        hard=np.append(np.ones(len(lower), bool), form.hard),
        own=None,
        states=None,
    )


def _one_column_each(entries: Array) -> sp.csr_array:
    """A column for each row whose entry is not zero."""
    rows = np.flatnonzero(entries)
    return sp.csr_array((entries[rows], (rows, np.arange(len(rows)))), shape=(len(entries), len(rows)))


def _with_columns(form: Form, columns: sp.csr_array, prices: Array | None) -> Form:
    """New variables that are not negative and have these prices; or, without prices, free ones that cost t^2 / 2."""
    count, linear = columns.shape[1], form.matrix.shape[0]
    zeros, ones = np.zeros(count), np.ones(count)

    def extended(function: Function, costs: Array, bends: Array) -> Quadratic:
        assert isinstance(function, Quadratic)
        P = sp.block_diag([function.hessian(function.c), diagonal(bends)], format="csr")
        P.eliminate_zeros()
        return Quadratic(np.append(function.c, costs), sp.csr_array(P) if P.nnz else None, function.constant)

    return form.replace(
        objective=extended(form.objective, zeros, ones) if prices is None else extended(form.objective, prices, zeros),
        matrix=sp.hstack([sp.csr_array(form.matrix), columns[:linear]], format="csr"),
        curved=tuple(extended(row, columns[[i]].toarray(), zeros) for i, row in enumerate(form.curved, linear)),
        cones=form.cones and form.cones.with_columns(count),
        lower=np.append(form.lower, -np.inf * ones if prices is None else zeros),
        upper=np.append(form.upper, np.inf * ones),
        integer=None if form.integer is None else np.pad(form.integer, (0, count)),
        space=Space(np.append(form.space.weights, ones)),
        start=None,
    )
