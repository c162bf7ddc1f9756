"""What can be wrong with the grid of a spectrum."""

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array, norm
from modeling.core.spaces import logarithmic
from modeling.problems.kernels import Axis

NOTABLE = 0.05
"""A share of the total that is worth a warning."""
VISIBLE = 2.0
"""A change of the fit shows if its norm is this many deviations of one sample."""
FAINT = 0.1
"""A node whose column stays below this share of the highest is hardly seen."""


def of_quadrature(axis: Axis) -> str:
    if not logarithmic(axis.s) or axis.amplitudes or not isinstance(axis.quadrature, str):
        return ""
    return (
        "The grid s is logarithmic, but x is taken as a density per unit of s, which moves weight to the long end. "
        "For amplitudes, as in a relaxation spectrum, give quadrature='sum'."
    )


def of_spectrum(form: Form, axes: tuple[Axis, ...], x: Array, deviation: float) -> list[str]:
    """For amounts that cannot be negative. Any other function may well go on to the end of its grid."""
    amounts = (form.space.weights * x).reshape([len(axis.s) for axis in axes])
    if (form.lower != 0).any() or not amounts.any():
        return []
    found = []
    for k, axis in enumerate(axes):
        if len(axis.s) < 10 or not (axis.amplitudes or logarithmic(axis.s)):
            continue
        profile = amounts.sum(axis=1 - k) if amounts.ndim == 2 else amounts
        for way, end in ((1, "short"), (-1, "long")):
            s, shares = axis.s[::way], profile[::way] / profile.sum()
            hidden = _unresolved(form, x, way, deviation) if isinstance(form.matrix, np.ndarray) else 0
            if (share := shares[:hidden].sum()) > NOTABLE:
                found.append(
                    f"{share:.0%} of the total lies at s from {s[:hidden].min():.3g} to {s[:hidden].max():.3g}, which "
                    "the data cannot resolve, so neither its place nor its amount is known. Measure over a wider "
                    "range of x, or end the grid s before it."
                )
            elif (share := _piled(shares)) > NOTABLE or (way < 0 and _shows(form, share * profile.sum(), deviation)):
                offset = ", or fit an offset with background='constant'" * (
                    way < 0 and form.measured.offset is not None
                )
                found.append(
                    f"{share:.0%} of the total is piled at the {end} end of the grid, s = {s[0]:.3g}, and may lie "
                    f"beyond. Widen the grid s{offset}."
                )
    return found


def _shows(form: Form, amount: float, deviation: float) -> bool:
    """Whether that amount at the last node stands above the noise in a typical sample, as an offset does."""
    if not isinstance(form.matrix, np.ndarray) or form.measured.offset is None:
        return False
    level = amount * form.data_norm(form.matrix[:, -1]) / form.space.weights[-1]
    return bool(level > max(VISIBLE * deviation * np.sqrt(form.row_count), FAINT**2 * form.data_norm(form.rhs)))


def _piled(shares: Array) -> float:
    """The share in a peak whose top is at the first two nodes."""
    start = int(shares[1] > shares[0])
    rises = np.flatnonzero(np.diff(shares[start:]) > 0)
    return float(shares[: start + (rises[0] + 1 if rises.size else len(shares))].sum() * (shares[2] < shares[start]))


def _unresolved(form: Form, x: Array, way: int, deviation: float) -> int:
    """How many nodes from one end are hardly seen, or else hold amounts that would look the same at the end node."""
    faint, across = form.work.once(("grid end", way), lambda: _end(form, way))
    near = x[::way][: across.shape[1] + 2]
    if faint or not 2 <= np.argmax(near) < across.shape[1]:
        return faint
    apart = np.linalg.norm(np.cumsum(across * near[: across.shape[1]], axis=1), axis=0) > VISIBLE * deviation
    count = int(np.argmax(np.append(apart, True)))
    return count if np.argmax(near) < count else 0


def _end(form: Form, way: int) -> tuple[int, Array]:
    """The count of faint columns, and of those that are nearly parallel to the last, their parts across it."""
    heights = (np.abs(form.matrix).max(axis=0) / form.space.weights)[::way]
    columns = (np.sqrt(form.weights)[:, None] * form.matrix)[:, ::way]
    edge = columns[:, 0] / (norm(columns[:, 0]) or 1.0)
    across = columns - np.outer(edge, edge @ columns)
    unlike = np.linalg.norm(across, axis=0) > FAINT * np.linalg.norm(columns, axis=0)
    return int(np.argmax(heights >= FAINT * heights.max())), across[:, : np.argmax(unlike)]
