"""Elden's standard form: an equation with the penalty |L x|^2 as one with |z|^2.

x = K z + N c, where K inverts L and N spans its null space. c is fitted like a background.
"""

from dataclasses import replace

import numpy as np

from modeling.core.form import Form, Goal, Measured, OperatorWork
from modeling.core.functions import Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import EPS, Array, Matrix, diagonal, norm, operator
from modeling.core.penalties import Penalty
from modeling.core.separable import Separable
from modeling.core.spaces import Space
from regularized.engines.equations.factors import STRUCTURED, complete_factors, of_product
from regularized.engines.equations.krylov import rough_norm

UNSEEN = 1e-9
"""The data do not see a direction whose image is this share of the operator's norm."""


class StandardForm:
    """What depends on the operator alone. `of` keeps it with the form's other work."""

    def __init__(self, form: Form) -> None:
        assert form.penalty is not None
        (self._inverse, null), self._rows, self._roots = form.penalty.inverse, form.matrix, np.sqrt(form.weights)
        images = np.reshape([self._image(column) for column in null.T], (-1, form.row_count)).T
        left, values, right = np.linalg.svd(images, full_matrices=False)
        seen = values > UNSEEN * rough_norm(form) * form.space.roots.mean()
        self._basis, self._fitting = left[:, seen], null @ right[seen].T / values[seen]
        self.unseen = null @ right[~seen].T
        """Directions that neither the data nor the penalty fix."""
        self._matrix, self._work = self._standard(form.matrix), OperatorWork()
        if isinstance(form.matrix, Separable) and (factors := complete_factors(form)) is not None:
            rows = form.space.restore(factors.values[:, None] * factors.right)
            inside = np.reshape([factors.left.T @ column for column in self._basis.T], (-1, len(rows))).T
            rows = (self._inverse.T @ (rows - inside @ (inside.T @ rows)).T).T
            self._work.once(STRUCTURED, lambda: of_product(factors.left, rows))
        self._shape = (self._matrix.shape[1],) if len(form.penalty.axes) == 1 else ()

    @classmethod
    def of(cls, form: Form) -> "StandardForm":
        assert form.penalty is not None
        return form.work.once(("standard form", form.penalty.name), lambda: cls(form))

    def _image(self, x: Array) -> Array:
        return self._roots * (self._rows @ x)

    def _projected(self, values: Array) -> Array:
        return values - self._basis @ (self._basis.T @ values)

    def _standard(self, rows: Matrix) -> Matrix:
        back, inverse, transposed = rows.T, self._inverse, self._inverse.T
        if isinstance(rows, np.ndarray):
            return self._projected((transposed @ self._projected(self._roots[:, None] * rows).T).T)
        return operator(
            (rows.shape[0], inverse.shape[1]),
            lambda z: self._projected(self._image(inverse @ z)),
            lambda y: transposed @ (back @ (self._roots * self._projected(y))),
        )

    def reduced(self, form: Form, rhs: Array) -> Form:
        """With the weights taken into its rows, as they are in `rhs`."""
        (rows, size), noise, left = self._matrix.shape, form.noise, self._projected(rhs)
        left *= norm(left) > 64 * EPS * norm(rhs)
        if noise is not None:
            error = form.errors.rhs
            noise = Noise.gaussian(error / np.sqrt(rows)) if noise.kind == "gaussian" else Noise.absolute(error)
        return Form(
            objective=self._work.once("size", lambda: Quadratic(np.zeros(size), diagonal(np.full(size, 2.0)))),
            matrix=self._matrix,
            row_lower=left,
            row_upper=left,
            lower=np.full(size, -np.inf),
            upper=np.full(size, np.inf),
            space=Space(np.ones(size)),
            weights=np.ones(rows),
            hard=form.hard,
            noise=noise,
            goal=Goal.FIT,
            measured=Measured(self._shape, form.measured.fitted_terms + self._basis.shape[1]),
            work=self._work,
        )

    def point(self, z: Array, rhs: Array) -> Array:
        x = self._inverse @ z
        x += self._fitting @ (self._basis.T @ (rhs - self._image(x)))
        return x - self.unseen @ (self.unseen.T @ x)


def with_penalty(form: Form, penalty: Penalty | None) -> Form:
    """The same equation under another quadratic penalty, or under the size for None."""
    if penalty is form.penalty:
        return form
    size = Quadratic(np.zeros(form.size), diagonal(2 * form.space.weights))
    return replace(form, penalty=penalty, objective=penalty.objective if penalty else size, states=None)


def without_bounds(form: Form) -> Form:
    return replace(form, lower=form.lower - np.inf, upper=form.upper + np.inf)
