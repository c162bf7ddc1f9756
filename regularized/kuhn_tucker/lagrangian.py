"""z[y]: the minimizer of the Lagrangian over the box."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from modeling.core.form import Form
from modeling.core.functions import Quadratic, semidefinite
from modeling.core.operators import Array, matrix_free, norm, scaled, spectral_norm
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, require
from modeling.protocol.start import starting_point
from regularized.engines.accelerated import accelerated_steps
from regularized.engines.interior_point.scaling import Scaled

INNER_STEPS = 5000


class Lagrangian:
    """An objective that is not strongly convex gets a proximal term, whose `centre` the method moves.

    `metric` is the diagonal of the Hessian, or stands in for it.
    """

    def __init__(self, form: Form, budget: Budget) -> None:
        self.form, self.budget = form, Budget(budget.deadline)
        self.centre = self._last = starting_point(form)
        self.proximal, self.closed_form, self._factor = False, not form.curved, None
        if form.fit:
            require(form.space.diagonal or not form.bounded, "with bounds it takes order=0 only")
            self.metric = 2 * form.space.weights
        elif not form.explicit:
            bend = form.objective.curvature if isinstance(form.objective, Quadratic) else 0.0
            self.proximal, self.closed_form, self.pull = not bend, False, form.space.weights
            self.metric = np.full(form.size, bend) if bend else self.pull
        else:
            P = sp.csr_array(form.objective.hessian(self.centre))
            self.metric = P.diagonal()
            strong = self.metric.min() > 0 and semidefinite(P - sp.diags_array(1e-3 * self.metric))
            self.proximal = not (strong and isinstance(form.objective, Quadratic))
            if self.proximal:
                units = Scaled(form)
                self.pull = np.ones(form.size)
                self.pull[units.free] = units.cost / units.columns**2
                self.metric = self.metric + self.pull
            diagonal = P.count_nonzero() == np.count_nonzero(P.diagonal())
            self.closed_form &= isinstance(form.objective, Quadratic) and (diagonal or not form.bounded)
            if self.closed_form and not diagonal:
                self._factor = splu(sp.csc_array(P + sp.diags_array(self.metric - P.diagonal())))

    def row_scales(self) -> Array:
        """Weights under which the rows move the dual function about equally."""
        jacobian = self.form.jacobian(self.centre)
        if self.form.fit or matrix_free(jacobian):
            return self.form.weights
        lengths = (sp.csr_array(jacobian) ** 2) @ (1 / self.metric)
        return 1 / np.where(lengths > 0, lengths, lengths.max(initial=0.0) or 1.0)

    def dual_curvature(self, weights: Array) -> float:
        """The Lipschitz constant of the dual gradient; a first guess unless the Hessian is `metric`."""
        if self.form.fit:
            return self.form.operator_norm**2 / 2
        return spectral_norm(scaled(self.form.jacobian(self.centre), np.sqrt(weights), self.metric**-0.5)) ** 2

    @property
    def curvature_known(self) -> bool:
        return self.closed_form and self._factor is None

    def _gradient(self, x: Array, y: Array) -> Array:
        gradient = self.form.lagrangian_gradient(x, y)
        return gradient + self.pull * (x - self.centre) if self.proximal else gradient

    def minimizer(self, y: Array) -> Array:
        form = self.form
        if form.fit:
            return form.clip(form.space.from_standard(form.standard.T @ (y / np.sqrt(form.weights)) / -2))
        if self.closed_form:
            slope = self._gradient(self.centre, y)
            return form.clip(self.centre - (slope / self.metric if self._factor is None else self._factor.solve(slope)))
        roots = np.sqrt(self.metric)
        size = norm(form.objective.gradient(self._last) / roots) + norm(roots * self._last)
        steps = accelerated_steps(
            gradient=lambda z: self._gradient(z / roots, y) / roots,
            project=lambda z: roots * form.clip(z / roots),
            start=roots * self._last,
            lipschitz=1.0,
            small=lambda z, slope: slope <= 1e-10 * (size + norm(z)),
            adaptive=True,
        )
        found = iterate(steps, self.budget, INNER_STEPS).x
        self._last = self._last if found is None else form.clip(found / roots)
        return self._last
