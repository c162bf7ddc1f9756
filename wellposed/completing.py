"""The values of the variables that a reduction added, for a point in the user's own."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.solver import Budget
from wellposed.auto.solver import Auto


def completed(form: Form, x: Array) -> Array:
    """The best under the least violation of the rows. Zeros where x lies outside a function's domain."""
    if form.own is None or len(x) == form.size:
        return x
    (rows, size), held = form.own, form.as_exact().relaxed()
    fixed = np.arange(form.size) < size
    guess = np.append(x, form.clip(np.zeros(form.size))[size:])
    # What holds the user's variables alone has no say in the others, and would only add its rounding.
    idle = np.pad(abs(sp.csr_array(form.matrix)) @ ~fixed == 0, (0, len(form.curved)))
    sides = np.where(idle, -np.inf, form.row_lower), np.where(idle, np.inf, form.row_upper)
    held = held.replace(row_lower=sides[0], row_upper=sides[1], hard=np.arange(form.row_count) >= rows)
    held = held.replace(lower=np.where(fixed, guess, form.lower), upper=np.where(fixed, guess, form.upper))
    if (cones := form.cones) is not None:
        idle = (cones.sums(abs(cones.matrix) @ ~fixed) == 0)[cones.owner]
        matrix = sp.csr_array(sp.diags_array(1.0 * ~idle) @ cones.matrix)
        held = held.replace(cones=replace(cones, matrix=matrix, offset=np.where(idle, cones.centre, cones.offset)))
    if form.integer is not None and (form.integer & ~fixed).any():
        held = held.replace(integer=form.integer & ~fixed)
    with np.errstate(all="ignore"):
        found = Auto().solve(held, Budget()).x
    return guess if found is None else np.where(fixed, guess, found)
