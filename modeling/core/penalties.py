"""Penalties other than the size of x: |L x|^2, or the sum of |L x|."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from modeling.core import inputs
from modeling.core.functions import AbsoluteSum, Function, Quadratic
from modeling.core.operators import Array, Matrix, csr, diagonal, matrix_free, norm, operator, peak
from modeling.core.spaces import trapezoid_weights
from modeling.errors import InputError

NAMES = ("size", "slope", "curvature", "tv", "sparse")
ORDERS = {"slope": 1, "curvature": 2, "tv": 1}
DAMPING = 1e-13
"""Singular values of L below this share of its largest entry count as zero."""
DENSE_COLUMNS, MOST_UNPENALIZED = 1500, 24
"""Up to the first, a user's matrix has its null space from an SVD. Past it, that may have the second's dimensions."""


class Inverse(NamedTuple):
    """Each x is `matrix` z plus a point of `null`, with |L x| = |z| for the shortest such z."""

    matrix: Matrix
    null: Array
    """Orthonormal columns."""


@dataclass(frozen=True, eq=False)
class Penalty:
    name: str
    matrix: Matrix
    axes: tuple[Array, ...] = ()
    """The coordinates that differences were taken in."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Penalty, (self.name, self.matrix, self.axes)

    @property
    def absolute(self) -> bool:
        return self.name in ("tv", "sparse")

    @cached_property
    def objective(self) -> Function:
        if self.absolute:
            return AbsoluteSum(self.matrix)
        factor = np.sqrt(2) * self.matrix
        return Quadratic(np.zeros(factor.shape[1]), csr(factor.T @ factor), factor=factor)

    def norm(self, x: Array) -> float:
        return float(np.linalg.norm(self.matrix @ x, 1 if self.absolute else 2))

    @cached_property
    def squared(self) -> "Penalty | None":
        """The quadratic penalty that is nearest in kind; None for the size."""
        if not self.absolute:
            return self
        return _of_derivatives("slope", self.axes) if self.name == "tv" else None

    @cached_property
    def inverse(self) -> Inverse:
        if len(self.axes) == 2:
            return _by_axes(self)
        solve, (rows, size) = _damped(self.matrix), self.matrix.shape
        null = _null_space(self.matrix, solve) if not self.axes else _polynomials(self.axes[0], ORDERS[self.name])

        def without_null(x: Array) -> Array:
            return x - null @ (null.T @ x)

        return Inverse(
            operator(
                (size, rows),
                lambda z: without_null(solve(np.append(z, np.zeros(size)))[rows:]),
                lambda g: solve(np.append(np.zeros(rows), without_null(g)))[:rows],
            ),
            null,
        )


def penalty_of(given: Any, axes: tuple[Array, ...], weights: Array) -> Penalty | None:
    """None stands for the size. `axes` hold the unknowns' coordinates, and `weights` their quadrature."""
    if given is not None and not isinstance(given, str):
        return Penalty("matrix", _entries(given, len(weights)))
    name = inputs.choice(*NAMES)("penalty", "size" if given is None else given)
    if name in ("size", "sparse"):
        return Penalty(name, diagonal(weights)) if name == "sparse" else None
    if not axes:
        raise InputError(f"penalty {name!r} needs unknowns that lie on one grid. Give a matrix instead.")
    axes, longest = tuple(axis for axis in axes if len(axis) > 1), max(map(len, axes))
    if longest <= ORDERS[name]:
        raise InputError(f"penalty {name!r} needs more than {ORDERS[name]} unknowns in a line, but has {longest}.")
    # The longest axis spans 1, and the mean step is the same along both.
    axes = tuple((axis - axis[0]) / np.ptp(axis) * (len(axis) - 1) / (longest - 1) for axis in axes)
    if name == "tv":
        steps = [sp.eye_array(len(axis) - 1, len(axis), k=1) - sp.eye_array(len(axis) - 1, len(axis)) for axis in axes]
        return Penalty(name, _along(steps, [np.ones(len(axis)) for axis in axes]), axes)
    return _of_derivatives(name, axes, float(weights.sum()))


def _entries(given: Any, size: int) -> Matrix:
    matrix = inputs.matrix("penalty", given, size)
    if matrix_free(matrix):
        inputs.check_dense_size("penalty, a LinearOperator whose entries are needed", *matrix.shape)
        matrix = matrix @ np.eye(size)
    if not (matrix := sp.csr_array(matrix)).count_nonzero():
        raise InputError("penalty has no entry other than zero, so it penalizes nothing.")
    return matrix


def _derivative(nodes: Array, order: int) -> Matrix:
    """Its squared norm is the integral of the derivative's square."""
    difference, steps = sp.eye_array(len(nodes), format="csr"), np.zeros(0)
    for _ in range(order):
        steps, nodes = np.diff(nodes), (nodes[1:] + nodes[:-1]) / 2
        difference = csr(diagonal(1 / steps) @ (difference[1:] - difference[:-1]))
    return diagonal(np.sqrt(steps)) @ difference


def _of_derivatives(name: str, axes: tuple[Array, ...], volume: float = 1.0) -> Penalty:
    """With the `volume` that the unknowns fill, its weight has the units of the size's."""
    parts = [_derivative(axis, ORDERS[name]) for axis in axes]
    return Penalty(name, np.sqrt(volume) * _along(parts, [np.sqrt(trapezoid_weights(axis)) for axis in axes]), axes)


def _along(parts: list[Matrix], roots: list[Array]) -> Matrix:
    if len(parts) == 1:
        return csr(parts[0])
    return sp.vstack([sp.kron(parts[0], diagonal(roots[1])), sp.kron(diagonal(roots[0]), parts[1])], format="csr")


def _polynomials(nodes: Array, order: int) -> Array:
    return la.qr(np.vander(nodes, order), mode="economic")[0]


def _damped(matrix: Matrix) -> Any:
    """Solves [[d I, L], [L', -d I]], which applies L's pseudoinverse without squaring its condition."""
    (rows, size), d = matrix.shape, DAMPING * peak(matrix.data)
    system = sp.block_array([[d * sp.eye_array(rows), matrix], [matrix.T, -d * sp.eye_array(size)]], format="csc")
    return splu(system).solve


def _null_space(matrix: Matrix, solve: Any) -> Array:
    rows, size = matrix.shape
    if size <= DENSE_COLUMNS:
        return la.null_space(matrix.toarray(), 100 * DAMPING)
    basis = np.random.default_rng(0).standard_normal((size, MOST_UNPENALIZED + 1))
    for _ in range(2):  # Inverse iteration.
        basis = la.qr(solve(np.pad(basis, ((rows, 0), (0, 0))))[rows:], mode="economic")[0]
    values, turn = la.svd(np.pad(matrix @ basis, ((0, MOST_UNPENALIZED), (0, 0))), full_matrices=False)[1:]
    if (free := values <= 100 * DAMPING * peak(matrix.data)).all():
        raise InputError(
            f"penalty leaves over {MOST_UNPENALIZED} directions of x unpenalized, too many for {size:,} unknowns. "
            "Add rows for those, or fit them as a background."
        )
    return basis @ turn[free].T


def _by_axes(penalty: Penalty) -> Inverse:
    """The fast diagonalization of Lynch, Rice and Thomas."""
    order, bases, values = ORDERS[penalty.name], [], []
    for axis in penalty.axes:
        roots = np.sqrt(trapezoid_weights(axis))
        _, found, right = la.svd(np.pad(_derivative(axis, order).toarray() / roots, ((0, order), (0, 0))))
        bases.append(right.T / roots[:, None])
        values.append(found * (np.arange(len(axis)) < len(axis) - order))
    (first, second), sizes = bases, np.hypot.outer(*values)
    sizes *= norm(penalty.matrix @ np.kron(first[:, 0], second[:, 0])) / sizes[0, 0]
    gains = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    return Inverse(
        operator(
            (sizes.size, sizes.size),
            lambda z: (first @ (gains * z.reshape(sizes.shape)) @ second.T).ravel(),
            lambda g: (gains * (first.T @ g.reshape(sizes.shape) @ second)).ravel(),
        ),
        np.kron(*(_polynomials(axis, order) for axis in penalty.axes)),
    )
