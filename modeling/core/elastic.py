"""A program whose rows may give way, at a price."""

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.functions import Function, Quadratic
from modeling.core.operators import Array, diagonal
from modeling.core.spaces import Space


def elastic(form: Form, scales: Array, absolute: bool = False) -> Form:
    """Each row may be off by its scale times a new variable t, which adds t^2 / 2 to the objective, or |t|.

    For an LP or a QP, perhaps with quadratic rows or cones. The new variables come last.
    """
    soft, linear = np.flatnonzero(scales), form.matrix.shape[0]
    gives = sp.csr_array((-scales[soft], (soft, np.arange(len(soft)))), shape=(form.row_count, len(soft)))
    gives = sp.hstack([gives, -gives], format="csr") if absolute else gives
    extra = gives.shape[1]
    ones = np.ones(extra)

    def extended(function: Function, costs: Array, bends: Array) -> Quadratic:
        assert isinstance(function, Quadratic)
        P = sp.block_diag([function.hessian(function.c), diagonal(bends)], format="csr")
        P.eliminate_zeros()
        return Quadratic(np.append(function.c, costs), sp.csr_array(P) if P.nnz else None, function.constant)

    return form.replace(
        objective=extended(form.objective, ones * absolute, ones * (not absolute)),
        matrix=sp.hstack([sp.csr_array(form.matrix), gives[:linear]], format="csr"),
        curved=tuple(extended(row, gives[[i]].toarray(), 0 * ones) for i, row in enumerate(form.curved, linear)),
        cones=form.cones and form.cones.with_columns(extra),
        lower=np.append(form.lower, 0 * ones if absolute else -np.inf * ones),
        upper=np.append(form.upper, np.inf * ones),
        integer=None if form.integer is None else np.pad(form.integer, (0, extra)),
        space=Space(np.append(form.space.weights, ones)),
        start=None,
    )
