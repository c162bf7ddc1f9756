"""Rows loosened by what entrywise noise can do to them."""

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.operators import Array, scaled


def signs_of(form: Form) -> Array:
    """1 or -1 for a variable that its bounds keep on one side of zero, and else 0."""
    return 1.0 * (form.lower >= 0) - (form.upper <= 0)


def oettli_prager(form: Form, x: Array) -> Form:
    """The points that meet the rows for some data within the noise. Each side of a row becomes a row of its own.

    That is linear where each variable keeps its sign. For the others, and for curved rows, the noise is taken at x.
    """
    errors, soft, none = form.errors, ~form.hard, np.full(form.row_count, np.inf)
    assert errors.entries is not None
    if form.curved:
        return form.widened(errors.by_row(x)).as_exact()
    signs, matrix = signs_of(form), sp.csr_array(form.matrix)
    give, room = scaled(sp.csr_array(errors.entries), 1.0 * soft, signs), errors.entries @ np.abs(x * (signs == 0))
    return form.as_exact().replace(
        matrix=sp.vstack([matrix + give, matrix - give], format="csr"),
        row_lower=np.append(form.row_lower - soft * (room + errors.of_values(form.row_lower)), -none),
        row_upper=np.append(none, form.row_upper + soft * (room + errors.of_values(form.row_upper))),
        weights=np.tile(form.weights, 2),
        hard=np.tile(form.hard, 2),
    )


def folded(form: Form, y: Array) -> Array:
    """The multipliers of `oettli_prager`'s rows, as those of the form's."""
    return y.reshape(-1, max(form.row_count, 1)).sum(axis=0)[: form.row_count]
