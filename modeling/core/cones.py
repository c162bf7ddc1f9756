"""Constraints of the form offset - matrix x in K, where K is a product of convex cones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from modeling.core.operators import Array, Matrix, diagonal

TINY = 1e-300
LARGEST_EXPONENT = 200.0
SQUARED = 1e-2
"""Beside a size, its square counts for this much less, since a share of the one is a far smaller share of the other."""


@dataclass(frozen=True, eq=False)
class Cones:
    """The entries s of the cones, in this order:

    second-order    s[0] >= |s[1:]|; or, if rotated, s[0] s[1] >= |s[2:]|^2 with s[0], s[1] >= 0
    semidefinite    a matrix's upper triangle by columns, the entries off the diagonal times the root of 2
    exponential     s[1] exp(s[0] / s[1]) <= s[2]
    power           s[0]^a s[1]^(1 - a) >= |s[2]|
    """

    matrix: Matrix
    offset: Array
    second_order: tuple[int, ...] = ()
    """Their sizes."""
    semidefinite: tuple[int, ...] = ()
    """Their orders."""
    exponential: int = 0
    powers: tuple[float, ...] = ()
    rotated: tuple[int, ...] = ()
    """Which of the second-order cones are."""

    @cached_property
    def sizes(self) -> Array:
        triangles = [n * (n + 1) // 2 for n in self.semidefinite]
        return np.array([*self.second_order, *triangles, *[3] * (self.exponential + len(self.powers))], dtype=int)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owner(self) -> Array:
        """The cone of each entry."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def entries(self, x: Array) -> Array:
        return self.offset - self.matrix @ x

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def largest(self, values: Array) -> Array:
        """In each entry's own cone."""
        return np.maximum.reduceat(values, self.starts)[self.owner]

    def alike(self, sizes: Array) -> Array:
        """Each size, raised to that of the entries which must have the same unit. A factor of a rotated cone that has
        no size gets the one that the others imply."""
        found, count, exponential, at = sizes.copy(), sum(self.second_order), self.triples[0], self._factors
        tails = sizes.copy()
        tails[at] = tails[at + 1] = 0.0
        largest, first, second = self.largest(tails), sizes[at], sizes[at + 1]
        tails[at] = np.sqrt(first * second)
        found[:count] = self.largest(tails)[:count]
        for place, own, other in ((at, first, second), (at + 1, second, first)):
            found[place] = np.where((own == 0) & (other > 0), SQUARED * largest[at] ** 2 / (other + TINY), own)
        for triangle, rows, columns in self.triangles():
            roots = np.sqrt(sizes[triangle][rows == columns])
            found[triangle] = np.maximum(sizes[triangle], roots[rows] * roots[columns])
        found[exponential[0]] = sizes[exponential[:2]].max(axis=0)
        return found

    def combined(self, z: Array) -> Matrix:
        """A row for each cone: its entries' rows, weighted by z."""
        return sp.csr_array((z, np.arange(len(z)), np.append(self.starts, len(z)))) @ self.matrix

    def with_columns(self, extra: int) -> "Cones":
        return replace(self, matrix=sp.hstack([self.matrix, sp.csr_array((len(self.offset), extra))], format="csr"))

    @property
    def _heads(self) -> Array:
        return self.starts[: len(self.second_order)]

    @property
    def _factors(self) -> Array:
        """The first entry of each rotated cone."""
        return self.starts[np.array(self.rotated, dtype=int)]

    def with_rotations(self) -> "Cones":
        """CVXPY states u v >= w^2 as (u + v, u - v, 2 w), where a large u swallows v. This parts them again."""
        whole = sp.hstack([self.matrix, sp.csr_array(self.offset[:, None])], format="csr")
        whole.eliminate_zeros()
        candidates = np.flatnonzero(np.array(self.second_order, dtype=int) > 2)
        first, second = (whole[self.starts[candidates] + k] for k in (0, 1))
        before, after = (
            sum(np.diff(part.indptr) for part in pair) for pair in ((first, second), (first + second, first - second))
        )
        turned = replace(self, rotated=tuple(candidates[after < before].tolist()))
        rotating = turned.unrotating
        rotating.data = np.sign(rotating.data)
        matrix = sp.csr_array(rotating @ self.matrix)
        matrix.eliminate_zeros()
        return replace(turned, matrix=matrix, offset=rotating @ self.offset)

    @property
    def unrotating(self) -> Matrix:
        """To the entries of plain second-order cones."""
        at, ones = self._factors, np.ones(len(self.offset))
        ones[at], ones[at + 1] = 0.5, -0.5
        across = np.full(2 * len(at), 0.5), (np.append(at, at + 1), np.append(at + 1, at))
        return sp.csr_array(diagonal(ones) + sp.csr_array(across, shape=(len(ones), len(ones))))

    def _radii(self, values: Array) -> Array:
        """For each second-order cone, the norm of the entries that it bounds."""
        squares = values**2
        squares[self._heads] = squares[self._factors + 1] = 0.0
        return np.sqrt(self.sums(squares)[: len(self.second_order)])

    def triangles(self) -> Iterator[tuple[slice, Array, Array]]:
        """For each semidefinite cone: its entries, and their rows and columns."""
        for start, order in zip(self.starts[len(self.second_order) :], self.semidefinite):
            columns, rows = np.tril_indices(order)
            yield slice(start, start + len(rows)), rows, columns

    @property
    def triples(self) -> tuple[Array, Array]:
        """Where the entries of the exponential and of the power cones are, each in three rows."""
        first = len(self.second_order) + len(self.semidefinite)
        places = self.starts[first:] + np.arange(3)[:, None]
        return places[:, : self.exponential], places[:, self.exponential :]

    @property
    def centre(self) -> Array:
        """Entries well inside every cone."""
        s, (exponential, power) = np.zeros(len(self.offset)), self.triples
        for at, rows, columns in self.triangles():
            s[at] = rows == columns
        s[self._heads] = s[self._factors + 1] = s[power[:2]] = 1.0
        s[exponential] = [[-1.0], [1.0], [1.0]]
        return s

    @property
    def signed(self) -> Array:
        """The entries that may not be negative, and that a tangent of their cone does not watch."""
        exponential, power = self.triples
        return np.concatenate([*exponential[1:], *power[:2], self._factors, self._factors + 1])

    def tangents(self, s: Array, errors: Array) -> Array:
        """A z in the dual cone for which z's < 0 in any cone that s leaves by more than `errors`."""
        z, count, (exponential, power) = np.zeros(len(s)), sum(self.second_order), self.triples
        z[:count] = -s[:count] / (self._radii(s)[self.owner[:count]] + TINY)
        z[self._heads] = 1.0
        for at, rows, columns in self.triangles():
            scales = np.sqrt((np.abs(s[at]) + errors[at])[rows == columns])
            scales[scales == 0] = 1.0
            lowest = np.linalg.eigh(_unpacked(s[at], rows, columns) / np.outer(scales, scales))[1][:, 0] / scales
            z[at] = _packed(np.outer(lowest, lowest), rows, columns)
        inside, factors = np.maximum(s, 0.0) + errors + TINY, self._factors
        slant = np.sqrt(inside[factors + 1]) / np.sqrt(inside[factors])
        z[factors], z[factors + 1] = slant / 2, 0.5 / slant
        ratio = np.clip(
            np.log(inside[exponential[2]]) - np.log(inside[exponential[1]]), -LARGEST_EXPONENT, LARGEST_EXPONENT
        )
        z[exponential] = -np.ones(len(ratio)), ratio - 1, np.exp(-ratio)
        a, (first, second) = np.array(self.powers), inside[power[:2]]
        mean = first**a * second ** (1 - a)
        z[power] = a * mean / first, (1 - a) * mean / second, -np.sign(s[power[2]])
        return z

    def into_the_dual(self, z: Array) -> Array:
        """A point of the dual cone, which is z itself if that is one."""
        z, (exponential, power) = z.copy(), self.triples
        factors, count, radii = self._factors, sum(self.second_order), self._radii(z)
        plain = np.setdiff1d(np.arange(len(radii)), self.rotated)
        z[self.starts[plain]] = np.maximum(z[self.starts[plain]], radii[plain])
        first, second = np.maximum(z[factors], 0.0), np.maximum(z[factors + 1], 0.0)
        shrunk = np.ones(len(radii))
        shrunk[list(self.rotated)] = np.minimum(2 * np.sqrt(first * second) / (radii[list(self.rotated)] + TINY), 1.0)
        z[:count] *= shrunk[self.owner[:count]]
        z[factors], z[factors + 1] = first, second
        for at, rows, columns in self.triangles():
            values, vectors = np.linalg.eigh(_unpacked(z[at], rows, columns))
            z[at] -= _packed(vectors * np.minimum(values, 0.0) @ vectors.T, rows, columns)
        u, v, w = z[exponential]
        u, w = np.minimum(u, 0.0) * (w > 0), np.maximum(w, 0.0)
        z[exponential] = u, np.maximum(v, u * (1 + np.log(w + TINY) - np.log(TINY - u))), w
        a, (u, v) = np.array(self.powers), np.maximum(z[power[:2]], 0.0)
        most = (u / a) ** a * (v / (1 - a)) ** (1 - a)
        z[power] = u, v, np.clip(z[power[2]], -most, most)
        return z

    def balancing(self, s: Array, sizes: Array) -> Matrix:
        """A map of K onto itself that brings s near the size of 1. `sizes` are the least that its entries count as."""
        sizes, (exponential, power) = np.maximum(np.abs(s), sizes) + TINY, self.triples
        scales = 1 / self.largest(sizes)
        for at, rows, columns in self.triangles():
            roots = np.sqrt(sizes[at][rows == columns])
            scales[at] = 1 / (roots[rows] * roots[columns])
        a, (first, second) = np.array(self.powers), sizes[power[:2]]
        scales[power] = 1 / first, 1 / second, first**-a * second ** (a - 1)
        factors, rotated = self._factors, np.isin(self.owner, self.rotated)
        means = np.sqrt(sizes[factors]) * np.sqrt(sizes[factors + 1])
        scales[rotated] = np.repeat(1 / means, self.sizes[list(self.rotated)])
        scales[factors], scales[factors + 1] = 1 / sizes[factors], 1 / sizes[factors + 1]
        ratio = np.clip(np.log(sizes[exponential[2]] / sizes[exponential[1]]), -LARGEST_EXPONENT, LARGEST_EXPONENT)
        scales[exponential] = np.array([1 + 0 * ratio, 1 + 0 * ratio, np.exp(-ratio)]) / sizes[exponential[1]]
        shear = sp.csr_array((-ratio * scales[exponential[0]], tuple(exponential[:2])), shape=(len(s), len(s)))
        return sp.csr_array(diagonal(scales) + shear)


def _unpacked(values: Array, rows: Array, columns: Array) -> Array:
    matrix = np.zeros((columns[-1] + 1,) * 2)
    matrix[rows, columns] = matrix[columns, rows] = np.where(rows == columns, values, values / np.sqrt(2))
    return matrix


def _packed(matrix: Array, rows: Array, columns: Array) -> Array:
    return matrix[rows, columns] * np.where(rows == columns, 1.0, np.sqrt(2))
