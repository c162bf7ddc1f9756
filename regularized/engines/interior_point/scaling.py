"""A program in units where its coefficients, sides and costs are all near 1."""

import numpy as np
import scipy.sparse as sp

from modeling.core import probing
from modeling.core.equilibration import Blocks, blocks, equilibrate
from modeling.core.fill import fill
from modeling.core.form import Form
from modeling.core.functions import Function
from modeling.core.operators import Array, Matrix, csr, matrix_free, peak, scaled, submatrix
from modeling.protocol.optimality import priced
from modeling.protocol.start import starting_point

PENALTY_GAP = 100.0
"""Costs above a gap of this factor are penalties."""
SPREAD = 1e3
"""How far apart two sizes may lie before one of them counts as an outlier."""
TOO_HEAVY_TO_TRY, FOR_AN_ENTRY = 3e8, 5e3
"""Multiplications, in all and for each nonzero, by an estimate that errs upward. Below either, a first
factorization gives the true figure."""


class Scaled:
    """A variable is `columns` times its scaled value, a scaled row is `rows` times the row, and the scaled objective is
    the objective over `cost`. Only the variables in `free`, which are those that no bounds fix, are kept.
    """

    def __init__(self, form: Form) -> None:
        anchor = starting_point(form)
        self.form, self.anchor = form, anchor
        self.free = np.flatnonzero(form.lower < form.upper)
        self._all_free = len(self.free) == form.size
        hidden, linear = matrix_free(form.matrix), form.matrix.shape[0]
        jacobian = self._on_free(form.matrix if hidden else csr(form.matrix))
        hessian = self._on_free(csr(form.objective.hessian(anchor)), rows=True)
        lower, upper = form.lower[self.free], form.upper[self.free]
        key = self.free.tobytes()
        rows, columns = form.work.once(
            ("even", key), lambda: (probing.equilibrate if hidden else equilibrate)(jacobian)
        )
        costs = form.objective.gradient(anchor)[self.free]
        if form.linear and not hidden:
            rows, columns = _aligned(form.work.once(("blocks", key), lambda: blocks(jacobian)), rows, columns, costs)
        others = np.append(lower, upper) / np.tile(columns, 2) if form.quadratic else anchor[self.free] / columns
        # Loose sides, such as a big M, must not set the scale where other sides show how large x has to be.
        needed = peak((rows * form.stated_rhs[:linear])[form.violations(anchor)[:linear] != 0])
        sides = np.minimum(np.abs(rows * form.stated_rhs[:linear]), SPREAD * needed or np.inf)
        length = typical(sides) or typical(others) or 1.0
        self.columns = columns * length
        bent = [self._reach(row, side) for row, side in zip(form.curved, form.rhs[linear:])]
        self.rows = np.append(rows / length, 1 / np.array(bent))
        slopes = np.abs(costs * self.columns)
        self.cost = _ordinary_cost(slopes + np.abs(hessian.diagonal()) * self.columns**2) or 1.0
        self.lower, self.upper = lower / self.columns, upper / self.columns
        self.row_lower, self.row_upper = form.row_lower * self.rows, form.row_upper * self.rows
        if form.quadratic:
            self._jacobian = scaled(jacobian, self.rows, self.columns)
            self._hessian = scaled(hessian, self.columns / self.cost, self.columns) if hessian.nnz else hessian
            origin = self.point(np.zeros(len(self.free)))
            self._offset = self.rows * form.rows(origin)
            self.costs = form.objective.gradient(origin)[self.free] * self.columns / self.cost
            self._constant = form.objective.value(origin) / self.cost
            self._bent = hessian.nnz > 0
            self._transpose = self._jacobian.T

    @property
    def heavy(self) -> bool:
        """Whether the Newton system's fill is, by an estimate."""
        form = self.form
        if not (form.quadratic and form.explicit):
            return False
        affordable = max(TOO_HEAVY_TO_TRY, FOR_AN_ENTRY * self._jacobian.nnz)
        return not fill(form, affordable).within(affordable)

    def _reach(self, row: Function, side: float) -> float:
        """How much a curved row changes over a unit step."""
        slope, bend = row.gradient(self.anchor)[self.free], row.hessian(self.anchor).diagonal()[self.free]
        return max(peak(slope * self.columns), peak(bend * self.columns**2)) or abs(side) or 1.0

    def _on_free(self, matrix: Matrix, rows: bool = False) -> Matrix:
        if self._all_free:
            return matrix
        return submatrix(matrix, self.free if rows else np.arange(matrix.shape[0]), self.free)

    def point(self, x: Array) -> Array:
        if self._all_free:
            return x * self.columns
        full = self.form.lower.copy()
        full[self.free] = x * self.columns
        return full

    def coordinates(self, point: Array) -> Array:
        return point[self.free] / self.columns

    def multipliers(self, y: Array) -> Array:
        return y * self.rows * self.cost

    def regularization(self, R: Array, D: Array) -> tuple[Array, Array]:
        """The weights of x'Rx / 2 and y'Dy / 2, from the user's units to these."""
        return R[self.free] * self.columns**2 / self.cost, D * self.rows**2 * self.cost

    def values(self, x: Array) -> tuple[float, Array]:
        """The objective and the rows."""
        if not self.form.quadratic:
            point = self.point(x)
            return self.form.objective.value(point) / self.cost, self.rows * self.form.rows(point)
        bend = x @ (self._hessian @ x) / 2 if self._bent else 0.0
        return float(self._constant + self.costs @ x + bend), self._jacobian @ x + self._offset

    def gradient(self, x: Array, y: Array) -> Array:
        """The Lagrangian's gradient."""
        if not self.form.quadratic:
            point = self.point(x)
            gradient = self.form.lagrangian_gradient(point, self.multipliers(y))
            return gradient[self.free] * self.columns / self.cost
        linear = self.costs + self._transpose @ y
        return linear + self._hessian @ x if self._bent else linear

    def matrices(self, x: Array, y: Array) -> tuple[Matrix, Matrix]:
        """The Lagrangian's Hessian and the rows' Jacobian."""
        if self.form.quadratic:
            return self._hessian, self._jacobian
        point = self.point(x)
        hessian = self._on_free(self.form.lagrangian_hessian(point, self.multipliers(y)), rows=True)
        jacobian = self._on_free(sp.csr_array(self.form.jacobian(point)))
        return scaled(hessian, self.columns / self.cost, self.columns), scaled(jacobian, self.rows, self.columns)


def typical(values: Array) -> float:
    """The root mean square of the finite, nonzero entries, with outliers held to SPREAD times their median."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    return float(np.sqrt(np.mean(np.minimum(sizes, SPREAD * sizes[len(sizes) // 2]) ** 2))) if sizes.size else 0.0


def _ordinary_cost(costs: Array) -> float:
    """Penalties, which lie far above the other costs, may outnumber those and must not drown them."""
    upper = np.sort(costs[priced(costs)])
    upper = upper[len(upper) // 10 :]  # A few tiny costs are the outliers themselves.
    below_a_gap = upper[:-1][upper[1:] > PENALTY_GAP * upper[:-1]]
    return float(np.min(SPREAD * below_a_gap, initial=typical(costs)))


def _aligned(parts: Blocks, rows: Array, columns: Array, costs: Array) -> tuple[Array, Array]:
    """The matrix leaves one factor open for each block that shares no row with the rest. The costs settle it."""
    count, of_row, of_column = parts
    if count == 1 or not (paid := priced(costs)).any():
        return rows, columns
    logs, members = np.log(np.abs(costs * columns)[paid]), np.bincount(of_column[paid], minlength=count)
    levels = np.bincount(of_column[paid], logs, count) / np.maximum(members, 1)
    factors = np.where(members > 0, np.exp(levels[members.argmax()] - levels), 1.0)
    return rows / factors[of_row], columns * factors[of_column]
