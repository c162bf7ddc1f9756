"""A program at one point: its rows and its gradient, each with the terms that it is the sum of.

By Oettli and Prager's theorem, x meets a row for some data within a share of those stated exactly when its violation
is within that share of |a||x| + |b|. That measure does not change with the units of any row or variable.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from modeling.certificates.certificate import Check, worst
from modeling.certificates.tolerances import NEAR, NOISE_MULTIPLE, Tolerances
from modeling.core import probing
from modeling.core.equilibration import Blocks, blocks
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, Matrix, csr, matrix_free, peak, row_indices

VANISHING_ROW = 1e-3
"""A formula such as u^2 <= 0 has no terms where it holds. This share of its change over a unit step stands in."""
PROBE = 1e-4
"""The relative step of a difference of gradients, for an objective whose Hessian has no entries."""


class Point:
    def __init__(self, form: Form, x: Array, tolerances: Tolerances) -> None:
        self.form, self.x, self.tolerances = form, x, tolerances
        self.values = form.rows(x)
        self.excess = form.excess(self.values)
        self.violation = np.abs(self.excess)
        if form.curved:
            self.jacobian = sp.csr_array(form.jacobian(x))
            self.magnitudes = abs(self.jacobian)
        elif matrix_free(form.matrix):
            self.jacobian, self.magnitudes = form.matrix, probing.magnitudes(form.matrix)
        else:
            self.jacobian = form.work.once("entries", lambda: csr(form.matrix))
            self.magnitudes = form.work.once("absolute entries", lambda: abs(self.jacobian))
        self.above, self.below = self.values - form.row_lower, form.row_upper - self.values
        self.sides = form.nearer_sides(self.values)
        self.terms = self.magnitudes @ np.abs(x) + np.abs(self.sides)
        if form.curved:
            self.terms[form.matrix.shape[0] :] += self._constant_terms()

    def _constant_terms(self) -> Array:
        """What a curved row has beside the terms of its tangent."""
        form, x, first = self.form, self.x, self.form.matrix.shape[0]
        extra = np.abs(self.values - self.jacobian @ x)[first:]
        for k in np.flatnonzero(self.sides[first:] == 0):
            row = form.curved[k]
            change = peak(row.gradient(x)) + peak(row.gradient(x + PROBE) - row.gradient(x)) / PROBE
            extra[k] += VANISHING_ROW * min(np.nan_to_num(change), 1.0)
        return extra

    @cached_property
    def noise(self) -> Array:
        """The most by which each row can be wrong at x. Under noise bounded in norm, one row may hold all of it."""
        form = self.form
        if form.noise is None or form.exact:
            return np.zeros(form.row_count)
        if form.errors.entries is not None:
            return form.errors.by_row(self.x)
        if form.noise.kind == "gaussian":
            return form.errors.sigma
        return form.errors.radius(self.x) / np.sqrt(form.weights) * form.errors.noisy_rows

    @property
    def even_noise(self) -> Array:
        """What all rows can be wrong by at once."""
        return self.noise / np.sqrt(self.form.own_part.row_count or 1) if self.noisy_in_norm else self.noise

    @cached_property
    def noisy_in_norm(self) -> bool:
        noise = self.form.noise
        return (
            noise is not None and not noise.is_exact and noise.kind != "gaussian" and self.form.errors.entries is None
        )

    @cached_property
    def allowed(self) -> Array:
        """How far each row may be off."""
        return np.maximum(self.tolerances.rows * self.terms, NOISE_MULTIPLE * self.noise * ~self.form.hard)

    def rows_within(self, check: str, errors: Array) -> list[Check]:
        checks = [worst(check, "row", errors, self.allowed, self.terms)]
        if self.noisy_in_norm and (radius := self.form.errors.radius(self.x)):
            beyond = np.maximum(errors - self.tolerances.rows * self.terms, 0.0)
            checks.append(Check(f"{check} in norm", "", self.form.data_norm(beyond) / radius, NOISE_MULTIPLE))
        return checks

    def row_checks(self) -> list[Check]:
        return self.rows_within("rows", self.violation) if self.form.row_count else []

    @cached_property
    def gradient(self) -> Array:
        return self.form.objective.gradient(self.x)

    @cached_property
    def hessian(self) -> Matrix | None:
        """The objective's, where it has entries."""
        objective = self.form.objective
        if not (isinstance(objective, Quadratic) or self.form.structure is None):
            return None
        hessian = objective.hessian(self.x)
        return None if matrix_free(hessian) else csr(hessian)

    @cached_property
    def bend(self) -> Array:
        """The Hessian times x: the part of the gradient that moves with x."""
        if self.form.linear:
            return np.zeros(len(self.x))
        if isinstance(self.form.objective, Quadratic):
            return self.gradient - self.form.objective.c
        if self.hessian is not None:
            return self.hessian @ self.x
        return (self.gradient - self.form.objective.gradient((1 - PROBE) * self.x)) / PROBE

    @cached_property
    def costs(self) -> Array:
        """The size of the gradient's other part."""
        return np.abs(self.gradient - self.bend)

    @cached_property
    def curvature_terms(self) -> Array:
        """|H||x|. A Hessian without entries belongs to a control, whose unknowns share their units."""
        if self.form.linear:
            return self.bend
        terms = np.full(len(self.x), peak(self.bend)) if self.hessian is None else abs(self.hessian) @ np.abs(self.x)
        if not self.formula_unit:
            return terms
        if self.hessian is None:
            diagonal = peak(self.form.objective.gradient(self.x + PROBE) - self.gradient) / PROBE
        else:
            diagonal = np.abs(self.hessian.diagonal())
        return terms + np.sqrt(diagonal * self.formula_unit)

    @cached_property
    def formula_unit(self) -> float:
        """Every term of x^4 vanishes at its minimum. So a formula's values are judged against its change over a unit
        step, or against 1 if that is less. An LP or a QP takes its units from its data alone."""
        form, level = self.form, self.form.objective.value(self.x)
        if form.quadratic and (self.hessian is not None or self.costs.any()):
            return 0.0
        steps = np.random.default_rng(0).choice([-1.0, 1.0], len(self.x))
        changes = [abs(form.objective.value(form.clip(self.x + step)) - level) for step in (steps, -steps)]
        return min(float(np.nan_to_num(changes, nan=1.0).max()), 1.0)

    def negligible(self, share: float) -> Array:
        """The variables that are zero but for a solver's last digits.

        A row with a side other than zero has a scale, and so has any row with a variable that counts. A variable counts
        if it makes up more than `share` of such a row, or of a bound. The gradient's entries are rows here too.
        """
        form, size = self.form, np.abs(self.x)
        if matrix_free(self.jacobian):
            return size == 0
        entries, terms, sided = self.magnitudes, self.terms, self.sides != 0
        if self.hessian is not None and self.hessian.nnz:
            entries = sp.vstack([entries, abs(self.hessian)], format="csr")
            terms, sided = np.append(terms, self.curvature_terms + self.costs), np.append(sided, self.costs != 0)
        counts = (form.lower > 0) | (form.upper < 0)
        for bound in (form.lower, form.upper):
            counts |= (bound != 0) & (size > share * np.abs(bound))
        (m, n), i, j = entries.shape, row_indices(entries), entries.indices
        present = entries.data * size[j] > 0
        weighty = entries.data * size[j] > share * terms[i]
        seeds = np.flatnonzero(np.append(counts, sided))
        tails = np.concatenate([j[present], n + i[weighty], np.full(len(seeds), n + m)])
        heads = np.concatenate([n + i[present], j[weighty], seeds])
        graph = sp.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n + m + 1, n + m + 1))
        negligible = np.ones(n + m + 1, dtype=bool)
        negligible[breadth_first_order(graph, n + m, return_predecessors=False)] = False
        return negligible[:n]

    def unit(self, slopes: Array) -> Array:
        """For a part of the problem that is all zero, and so offers no scale: the worth of a unit step as written,
        but no more than 1 unless that is small beside the whole objective."""
        whole = float(self.costs @ np.abs(self.x) + abs(self.bend @ self.x))
        return np.where(slopes > 0, np.minimum(slopes, max(NEAR * whole, 1.0)), 1.0)

    def blocks(self, rows: Array) -> Blocks:
        """The parts that neither the objective nor any of the marked rows joins."""
        if self.hessian is None or matrix_free(self.jacobian):
            return Blocks(1, np.zeros(self.form.row_count, int), np.zeros(len(self.x), int))
        return blocks(self.jacobian, self.hessian, rows)

    def reach(self, rows: Array) -> Array:
        """How far each variable can move before it doubles the terms of one of the marked rows; 0 if it is in none."""
        rows = rows & (self.terms > 0)
        if matrix_free(self.jacobian):
            pressure = np.divide(1.0, self.terms, out=np.zeros(len(rows)), where=rows) @ self.magnitudes
        else:
            i, pressure = row_indices(self.magnitudes), np.zeros(len(self.x))
            shares = self.magnitudes.data / np.where(rows, self.terms, np.inf)[i]
            np.maximum.at(pressure, self.magnitudes.indices.astype(np.intp), shares)
        return np.divide(1.0, pressure, out=pressure, where=pressure > 0)
