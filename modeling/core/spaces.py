"""Inner products of solution spaces, and the quadrature rules that give them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from modeling.core.operators import Array, Matrix, diagonal, norm, scaled
from modeling.errors import InputError

SPANS = (0.5, 20.0)
"""Derivatives are taken per unit of a grid whose span lies between these. Any other grid is scaled to the nearer: in
its own units the derivatives would drown the values, or count for nothing."""


@dataclass(frozen=True, eq=False)
class Space:
    """|x|^2 = sum(weights x^2) + |derivatives @ x|^2 = |R x|^2, with R triangular."""

    weights: Array
    derivatives: Matrix | None = None

    @classmethod
    def sobolev(cls, nodes: Array, weights: Array, order: int, in_units: bool = True) -> "Space":
        """The W^order_2 norm on a grid, even or not."""
        span = float(nodes[-1] - nodes[0])
        length = np.clip(1.0, span / SPANS[1], span / SPANS[0]) if in_units else 1.0
        blocks, difference = [], sp.eye_array(len(nodes), format="csr")
        for _ in range(order):
            steps = np.diff(nodes)
            difference = sp.diags_array(length / steps) @ (difference[1:] - difference[:-1])
            blocks.append(sp.diags_array(np.sqrt(steps)) @ difference)
            nodes = (nodes[1:] + nodes[:-1]) / 2
        return cls(weights, sp.vstack(blocks, format="csr") if blocks else None)

    @property
    def diagonal(self) -> bool:
        return self.derivatives is None

    @cached_property
    def roots(self) -> Array:
        return np.sqrt(self.weights)

    @cached_property
    def factor(self) -> Matrix:
        """A sparse F with |x| = |F x|."""
        mass = diagonal(self.roots)
        return mass if self.diagonal else sp.vstack([self.derivatives, mass], format="csr")

    @cached_property
    def _triangle(self) -> Array:
        # QR of the factor: a Cholesky of F'F would square its condition.
        return la.qr(self.factor.toarray(), mode="r")[0][: len(self.weights)]

    def norm(self, x: Array) -> float:
        return norm(self.roots * x if self.diagonal else self.factor @ x)

    def dual_norm(self, gradient: Array) -> float:
        """|R^-T g|: the most that a step of unit norm can gain along the gradient."""
        return norm(
            gradient / self.roots if self.diagonal else la.solve_triangular(self._triangle, gradient, trans="T")
        )

    def from_standard(self, z: Array) -> Array:
        """R^-1 z: the point whose Euclidean coordinates are z."""
        return z / self.roots if self.diagonal else la.solve_triangular(self._triangle, z)

    def standard(self, matrix: Matrix, row_weights: Array) -> Matrix:
        """W^(1/2) A R^-1: the operator between Euclidean spaces."""
        if self.diagonal:
            return scaled(matrix, np.sqrt(row_weights), 1 / self.roots)
        return la.solve_triangular(self._triangle, matrix.T * np.sqrt(row_weights), trans="T").T

    def restore(self, rows: Array) -> Array:
        """rows @ R: from acting on Euclidean coordinates to acting on x."""
        return rows * self.roots if self.diagonal else rows @ self._triangle


def logarithmic(nodes: Array) -> bool:
    """Whether a rising grid's steps grow so much that it is best seen on a logarithmic scale."""
    return bool(len(nodes) > 2 and nodes[0] > 0 and nodes[-1] - nodes[-2] > 20 * (nodes[1] - nodes[0]))


def cell_edges(grid: Array) -> Array:
    """The grid's two ends, and the midpoints between its nodes."""
    return np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]])


def trapezoid_weights(nodes: Array) -> Array:
    if len(nodes) == 1:
        return np.ones(1)
    steps = np.diff(nodes)
    return (np.append(steps, 0) + np.append(0, steps)) / 2


def simpson_weights(nodes: Array) -> Array:
    """A parabola through each three nodes: h/3 (1, 4, 2, ..., 4, 1) on an even spacing."""
    if len(nodes) % 2 == 0 or len(nodes) < 3:
        raise InputError(
            f"quadrature='simpson' needs an odd number of nodes, at least 3, but s has {len(nodes)}. "
            "Add a node or use 'trapezoid'."
        )
    left, right = np.diff(nodes)[::2], np.diff(nodes)[1::2]
    span, weights = left + right, np.zeros(len(nodes))
    weights[:-2:2] += span / 6 * (2 - right / left)
    weights[1::2] += span**3 / (6 * left * right)
    weights[2::2] += span / 6 * (2 - left / right)
    if (weights <= 0).any():
        raise InputError("quadrature='simpson' gives negative weights on a grid s this uneven. Use 'trapezoid'.")
    return weights
