"""A program with cones at one point.

A cone is judged by its tangent there, as a row like any other. An interior-point method ends near a cone's apex and
not on it, where every term vanishes; so each variable also has a reach, the size at which it would matter.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from modeling.certificates.certificate import Check, worst
from modeling.certificates.point import Point
from modeling.certificates.scales import Scales, scales
from modeling.certificates.tolerances import NEAR, NOISE_MULTIPLE, Tolerances
from modeling.core.conic import Scaling
from modeling.core.equilibration import Blocks, blocks
from modeling.core.form import Form
from modeling.core.operators import Array

LAST_DIGITS = 100.0
"""Times the tolerance: the share of its reach below which a variable is a solver's last digits."""


class ConicPoint(Point):
    def __init__(self, form: Form, x: Array, tolerances: Tolerances) -> None:
        assert form.cones is not None
        super().__init__(replace(form, cones=None), x, tolerances)
        self.cones, self.entries = form.cones, form.cones.entries(x)
        self.cone_magnitudes = abs(form.cones.matrix)

    @cached_property
    def parts(self) -> tuple[Blocks, Array]:
        """The blocks that share no variable, and the block of each cone."""
        links = sp.vstack(
            [self.magnitudes, replace(self.cones, matrix=self.cone_magnitudes).combined(1 + 0 * self.entries)]
        )
        found, count = blocks(sp.csr_array(links), self.hessian), self.form.row_count
        return found._replace(of_row=found.of_row[:count]), found.of_row[count:]

    def cone_sums(self, z: Array) -> Array:
        """|z's| of each cone, by block."""
        return np.bincount(self.parts[1], np.abs(self.cones.sums(z * self.entries)), self.parts[0].number)

    @cached_property
    def _scales(self) -> Scales:
        assert self.hessian is not None
        binding = (np.minimum(self.above, self.below) <= NEAR * self.terms + self.noise) | (self.sides == 0)
        rows = np.flatnonzero(binding)
        entries = sp.vstack([self.cone_magnitudes, self.magnitudes[rows], abs(self.hessian)], format="csr")
        sides = np.concatenate([np.abs(self.cones.offset), np.abs(self.sides[rows]), self.costs])
        held = np.minimum(self.x - self.form.lower, self.form.upper - self.x) < NEAR * np.abs(self.x)
        return scales(entries, sides, self.cones, np.abs(self.x), held, self.parts[0])

    @property
    def spans(self) -> Array:
        return self._scales.spans

    @property
    def reaches(self) -> Array:
        return self._scales.reaches

    @cached_property
    def sizes(self) -> Array:
        return np.maximum(np.abs(self.x), LAST_DIGITS * self.tolerances.point * self.reaches)

    @cached_property
    def allowed(self) -> Array:
        terms = np.where(self.sides == 0, self.magnitudes @ self.sizes, self.terms)
        return np.maximum(self.tolerances.point * terms, NOISE_MULTIPLE * self.noise * ~self.form.hard)

    def cone_check(self, check: str = "cones") -> Check:
        cones, s, share = self.cones, self.entries, self.tolerances.point
        by_entry = self.cone_magnitudes @ self.sizes + np.abs(cones.offset)
        z = cones.tangents(s, share * by_entry)
        terms = np.append(
            abs(cones.combined(z)) @ self.sizes + np.abs(cones.sums(z * cones.offset)), by_entry[cones.signed]
        )
        errors = np.maximum(-np.append(cones.sums(z * s), s[cones.signed]), 0.0)
        return worst(check, "row", errors, share * terms, terms)._replace(where="")

    def worth(self, share: float) -> Array:
        """The terms of each block's objective, with no variable below this share of its reach."""
        sizes = np.maximum(np.abs(self.x), share * self.reaches)
        assert self.hessian is not None
        own = self.costs * sizes + np.maximum(
            np.abs(self.bend * self.x), share * self.hessian.diagonal() * sizes * self.reaches
        )
        return self.parts[0].column_sums(own)

    def scaling(self, share: float) -> Scaling:
        """Units in which this point is near 1, with no variable below this share of its reach."""
        sizes = np.maximum(np.abs(self.x), share * self.reaches)
        rows = self.magnitudes @ sizes + np.abs(self.sides)
        least = share * (self.cone_magnitudes @ sizes + np.abs(self.cones.offset))
        least = np.where(least > 0, least, share * self.cones.largest(least))
        balancing = self.cones.balancing(self.entries, np.where(least > 0, least, 1.0))
        return Scaling(sizes, np.where(rows > 0, rows, 1.0), float(self.worth(share).sum()) or 1.0, balancing)
