"""One axis of an integral equation: its kernel, named or the user's own, on its grids."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from modeling.core import inputs
from modeling.core.limits import BYTES_PER_ENTRY, BYTES_PER_UNKNOWN, require_memory
from modeling.core.operators import Array
from modeling.core.spaces import cell_edges, simpson_weights, trapezoid_weights
from modeling.errors import InputError, unknown
from modeling.formulas.parser import as_function

QUADRATURES = {"trapezoid": trapezoid_weights, "simpson": simpson_weights, "sum": np.ones_like}
OVERFINE, OVERFINE_BYTES = 1000, 1e8
"""Data resolve no more nodes than they have points. A grid this many times finer may take only so much memory."""
NODES, NODES_OF_A_MAP, NODES_PER_DECADE = 100, 48, 15
"""Of a logarithmic grid: at least, along each axis of a map, and for each decade of a wide one."""
LONGER = 3.0
"""A decay that is this many times longer than the record still bends within it."""
SLOWER = 10.0
"""The slowest process of an impedance often shows only as a flank, this far beyond the lowest frequency."""
MOST_NODES = 1000
"""An even grid that is chosen for the user has no more."""


class Named(NamedTuple):
    grid: Callable[[Array, bool], Array]
    """From the distinct abscissae, and whether it is an axis of a map."""
    labels: tuple[str, str]
    """Of x and of s."""
    function: Callable[[Array, Array], Array] | None = None
    """For amplitudes, which are not negative."""
    antiderivative: Callable[[Array, Array], Array] | None = None
    """In s, for a density. Such a kernel jumps or has a pole, so it is integrated over each cell."""
    background: tuple[str, ...] = ()
    terms: Mapping[str, Callable[[Array], Any]] = {}


def _logarithmic(low: float, high: float, of_a_map: bool) -> Array:
    count = NODES_OF_A_MAP if of_a_map else max(NODES, int(NODES_PER_DECADE * np.log10(high / low)))
    return np.geomspace(low, high, count)


def _time_constants(times: Array, of_a_map: bool) -> Array:
    """A faster decay would be gone before the first time after zero."""
    return _logarithmic(times[times > 0][0], LONGER * times[-1], of_a_map)


def _relaxation_times(frequencies: Array, of_a_map: bool) -> Array:
    """A faster process would pass for the series resistance."""
    periods = 1 / (2 * np.pi * frequencies[frequencies > 0])
    return _logarithmic(periods[-1], SLOWER * periods[0], of_a_map)


def _following(nodes: Array, of_a_map: bool) -> Array:
    return nodes if len(nodes) <= MOST_NODES else np.linspace(nodes[0], nodes[-1], MOST_NODES)


def _radii(offsets: Array, of_a_map: bool) -> Array:
    """A profile may be measured on both sides of its axis. Mirrored offsets differ by their rounding."""
    radii = np.sort(np.abs(offsets))
    return _following(radii[np.diff(radii, prepend=-np.inf) > np.diff(offsets).min() / 4], of_a_map)


KERNELS = {
    "decay": Named(_time_constants, ("time", "time constant"), lambda x, s: np.exp(-x / s)),
    "impedance": Named(
        _relaxation_times,
        ("frequency (Hz)", "relaxation time (s)"),
        lambda x, s: 1 / (1 + 2j * np.pi * x * s),
        background=("resistance", "inductance"),
        terms={"resistance": np.ones_like, "inductance": lambda x: 2j * np.pi * x},
    ),
    "abel": Named(_radii, ("offset", "radius"), antiderivative=lambda x, s: 2 * np.sqrt(np.maximum(s**2 - x**2, 0))),
    "integral": Named(_following, ("x", "s"), antiderivative=np.minimum, background=("constant",)),
}


def named(kernel: Any) -> Named | None:
    return KERNELS.get(kernel.strip().lower()) if isinstance(kernel, str) else None


class Axis(NamedTuple):
    kernel: Any
    """A name, a function or values."""
    x: Array
    s: Array
    quadrature: Any
    weights: Array
    matrix: Array

    @property
    def amplitudes(self) -> bool:
        return isinstance(self.quadrature, str) and self.quadrature == "sum"


def axis_of(kernel: Any, x: Array, s: Any, quadrature: Any, order: int = 0, of_a_map: bool = False) -> Axis:
    if (known := named(kernel)) is None:
        kernel = own_kernel(kernel)
        s = _beside(kernel, x) if s is None else inputs.grid("s", s)
    else:
        kernel = kernel.strip().lower()
        s = named_grid(kernel, x, s, of_a_map)
    _require_affordable(len(x), len(s), order)
    if quadrature is None:
        quadrature = "sum" if known and known.function else "trapezoid"
    if isinstance(quadrature, str):
        quadrature = inputs.choice(*QUADRATURES)("quadrature", quadrature)
        weights = QUADRATURES[quadrature](s)  # type: ignore[operator]
    else:
        quadrature = weights = inputs.positive("quadrature", quadrature, len(s), "node of s")
    if known is None or known.antiderivative is None:
        values = inputs.sampled("kernel", known.function if known else kernel, x, s, imaginary=True)
    else:
        edges = cell_edges(s)
        values = np.diff(known.antiderivative(x[:, None], edges), axis=1) / np.diff(edges)
    return Axis(kernel, x, s, quadrature, weights, inputs.frozen(values * weights))


def own_kernel(kernel: Any) -> Any:
    if isinstance(kernel, str) and kernel.strip().isalpha() and len(kernel.strip()) > 2:
        raise unknown("kernel, if not a formula in x and s", kernel, KERNELS)
    kernel = as_function("kernel", kernel, "x", "s", imaginary=True)
    return kernel if callable(kernel) else inputs.array("kernel", kernel, imaginary=True)


def _beside(kernel: Any, x: Array) -> Array:
    if callable(kernel):
        return inputs.frozen(np.unique(x))
    if (np.diff(x) <= 0).any():
        raise InputError("x falls or repeats, so it does not say where the kernel's columns lie. Give s.")
    wider = kernel.ndim == 2 and kernel.shape[1] not in (0, len(x))
    return inputs.frozen(np.linspace(x[0], x[-1], kernel.shape[1])) if wider else x


def named_grid(name: str, x: Array, s: Any, of_a_map: bool) -> Array:
    known, nodes = KERNELS[name], np.unique(x)
    if known.function and nodes[0] < 0:
        raise InputError(f"x holds {nodes[0]:g}, but the kernel {name!r} takes no negative {known.labels[0]}.")
    if len(nodes) < 3:
        raise InputError(f"x has {len(nodes)} distinct values, too few for the kernel {name!r}.")
    s = inputs.grid("s", known.grid(nodes, of_a_map) if s is None else s)
    if len(s) < 2 and known.antiderivative:
        raise InputError(f"s needs at least two nodes for the kernel {name!r}.")
    if (known.function and s[0] <= 0) or (name == "abel" and s[0] < 0):
        raise InputError(f"s starts at {s[0]:g}, which is no {known.labels[1]}. Start it above zero.")
    return s


def _require_affordable(points: int, nodes: int, order: int) -> None:
    # A norm with derivatives is factored as a dense triangle.
    needed = BYTES_PER_ENTRY * nodes * (points + 2 * nodes * bool(order)) + BYTES_PER_UNKNOWN * nodes
    what = f"s: a grid of {nodes:,} points for {points:,} measurements"
    require_memory(what, needed, "Use a coarser grid", OVERFINE_BYTES if nodes > OVERFINE * points else np.inf)
