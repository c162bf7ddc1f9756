"""Complex data with real unknowns: the real parts are the first rows, and the imaginary parts the rest."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from modeling.core.operators import Array, Matrix, matrix_free, operator


def is_complex(values: Matrix) -> bool:
    """An operator's declared type may be wrong, so its product decides."""
    try:
        return bool(np.iscomplexobj(values @ np.ones(values.shape[1]) if matrix_free(values) else values))
    except Exception:  # The test of its adjoint says what is wrong.
        return False


def stacked_parts(values: Matrix) -> Matrix:
    if matrix_free(values):
        (rows, size), own = values.shape, is_complex(values)

        def transposed(y: Array) -> Array:
            return np.real(values.rmatvec(joined_parts(y) if own else y[:rows]))

        return operator((2 * rows, size), lambda x: stacked_parts(values @ x), transposed)
    if sp.issparse(values):
        parts = sp.vstack([values.real, values.imag], format="csr")
        parts.eliminate_zeros()
        return parts
    return np.concatenate([np.real(values), np.imag(values)])


def joined_parts(values: Matrix) -> Matrix:
    rows = values.shape[0] // 2
    if not matrix_free(values):
        return values[:rows] + 1j * values[rows:]
    return LinearOperator(
        (rows, values.shape[1]),
        lambda x: joined_parts(values @ np.real(x)),
        lambda y: values.T @ stacked_parts(y),
        dtype=complex,
    )
