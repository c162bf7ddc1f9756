"""The heat equation, backwards."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.operators import Array, Matrix, operator, spectral_norm
from modeling.core.spaces import Space, trapezoid_weights
from modeling.errors import InputError, unknown
from modeling.formulas.parser import as_function
from modeling.problems.equation import Equation, Operator, Statement
from modeling.problems.heat.discretization import HeatModel

UNKNOWNS = ("initial", "source", "both")


@dataclass(frozen=True, eq=False, repr=False)
class InverseHeat(Equation):
    """From the `final` temperature on an even grid, find the start w, the source v or both, of least norm.

    u_t - u_xx = coefficient(x, t) v(x, t), u(x, 0) = w(x), u_x - u = 0 at 0 and u_x + u = 0 at `length`.
    The part that is not unknown is zero, or given as `initial=` or `source=`. Values over space and time have
    a row for each of the `steps` times after 0. With unknown="both", x is the start followed by the source.
    """

    final: Any
    length: float = 1
    time: float = 0.1
    steps: int = 26
    unknown: str = "initial"
    _: KW_ONLY
    coefficient: Any = 1.0
    initial: Any = None
    source: Any = None
    order: int = 0
    _model: HeatModel = field(init=False)
    _coefficient: Array = field(init=False)
    _known: Array = field(init=False)

    def __post_init__(self) -> None:
        final = inputs.vector("final", self.final)
        if len(final) < 4:
            raise InputError(f"final has {len(final)} values, but needs at least 4 grid nodes.")
        if self.unknown not in UNKNOWNS:
            raise unknown("unknown", self.unknown, UNKNOWNS)
        if self.order not in (0, 1, 2) or (self.order and self.unknown != "initial"):
            raise InputError(f"order must be 0, or 1 or 2 where only the start is unknown, not {self.order!r}.")
        length, time = inputs.number("length", self.length, above=0), inputs.number("time", self.time, above=0)
        model = HeatModel(len(final), length, time, inputs.count("steps", self.steps))
        self._set(final=final, _model=model)
        self._set(_coefficient=self._over_time("coefficient", self.coefficient))
        start, forcing = self._known_parts()
        self._set(_known=model.final(start, forcing))
        if callable(self.truth) and self.unknown != "both":
            start_only = self.unknown == "initial"
            truth = (
                inputs.sampled("truth", self.truth, self.grid) if start_only else self._over_time("truth", self.truth)
            )
            self._set(truth=truth)
        self._declare(self._operator_for(self._coefficient), inputs.frozen(final - self._known))

    @property
    def grid(self) -> Array:
        return np.linspace(0, self._model.length, self._model.nodes)

    def forward(self, x: Any) -> Array:
        """The final temperature that x would produce."""
        return super().forward(x) + self._known

    def describe(self, x: Array, multipliers: Array | None) -> dict[str, Any]:
        start, source = _split(self._model, self.unknown, x)
        return {"initial": {"initial": start}, "source": {"source": source}}.get(
            self.unknown, {"initial": start, "source": source}
        )

    def _over_time(self, name: str, given: Any) -> Array:
        model = self._model
        times = model.tau * np.arange(1, model.steps + 1)
        given = as_function(name, given, "x", "t")
        if callable(given):
            return inputs.sampled(name, given, self.grid, times).T
        if inputs.array(name, given).shape == (model.nodes,):
            given = np.tile(given, (model.steps, 1))
        return inputs.sampled(name, given, times, self.grid)

    def _known_parts(self) -> tuple[Array, Array]:
        for name in ("initial", "source"):
            if getattr(self, name) is not None and self.unknown in (name, "both"):
                raise InputError(f"{name} is given, but unknown={self.unknown!r} asks to find it. Leave one out.")
        initial = as_function("initial", 0 if self.initial is None else self.initial, "x")
        start = inputs.sampled("initial", initial, self.grid)
        return start, self._coefficient * self._over_time("source", 0 if self.source is None else self.source)

    def _operator_for(self, coefficient: Array) -> Operator:
        model, weights = self._model, trapezoid_weights(self.grid)
        if self.unknown == "initial":
            inputs.check_dense_size("final", model.nodes, model.nodes)
            return Operator(model.final(np.eye(model.nodes)), Space.sobolev(self.grid, weights, self.order), weights)
        volumes = np.tile(model.tau * weights, model.steps)
        space = Space(np.append(weights, volumes) if self.unknown == "both" else volumes)
        return Operator(_source_operator(model, self.unknown, coefficient), space, weights)

    def _labels(self) -> dict[str, Any]:
        shape = (self._model.steps, self._model.nodes) if self.unknown == "source" else None
        weights = trapezoid_weights(self.grid) if self.unknown == "initial" else None
        return {"grid": self.grid, "shape": shape, "weights": weights, "captions": ("x", "x")}

    def _data_axes(self) -> tuple[Array, ...]:
        return (self.grid,)

    def _coordinates(self) -> tuple[Array, ...]:
        return {"initial": (self.grid,), "source": (np.arange(float(self._model.steps)), self.grid)}.get(
            self.unknown, ()
        )

    def _measurements(self) -> Array:
        return self.final

    def _with_rhs(self, rhs: Array) -> dict[str, Any]:
        return {"final": rhs + self._known, "_rhs": rhs}

    def _statement(self) -> Statement | None:
        if self.unknown == "initial":
            return super()._statement()
        model, both, coefficient = self._model, self.unknown == "both", self._coefficient

        def stated() -> tuple[Matrix, Matrix]:
            start, forcing, states = model.equations()
            forcing = forcing @ sp.diags_array(coefficient.ravel())
            dynamics = sp.hstack([-start, -forcing, states] if both else [-forcing, states])
            return sp.eye_array(model.nodes, dynamics.shape[1], k=dynamics.shape[1] - model.nodes), dynamics

        return stated

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        if self.unknown == "initial" and draw.noise.kind != "poisson":
            rhs, changed = self._disturbed_parts(draw)
            drawn = {"_operator": changed, "_drawn_from": ("length", "time", "steps", "unknown")}
            return self._with_rhs(rhs) | ({} if changed is self._operator else drawn)
        final = draw.rhs(self.final, self._operator.data_weights)
        changes: dict[str, Any] = {"final": final, "_rhs": final - self._known}
        if draw.noise.operator or draw.noise.level:
            coefficient = self._disturbed_coefficient(draw)
            changes |= {"coefficient": coefficient, "_coefficient": coefficient}
            changes["_operator"] = self._operator_for(coefficient)
        return changes

    def _disturbed_coefficient(self, draw: Draw) -> Array:
        """The operator's error is the coefficient's, scaled so that the operator moves by the stated norm."""
        ones = np.ones_like(self._coefficient)
        if draw.noise.level:
            return draw.coefficients(self._coefficient, ones)
        error, held = draw.errors(ones.shape), self._operator
        sources = Space(held.space.weights[-ones.size :])
        moved = spectral_norm(sources.standard(_source_operator(self._model, "source", error), held.data_weights))
        size = draw.noise.operator
        if draw.noise.kind == "relative":
            size *= spectral_norm(held.space.standard(held.matrix, held.data_weights))
        return self._coefficient + error * (size / moved)


def _split(model: HeatModel, unknown: str, x: Array) -> tuple[Array, Array]:
    if unknown == "initial":
        return x, np.zeros((model.steps, model.nodes))
    start = x[: model.nodes] if unknown == "both" else np.zeros(model.nodes)
    return start, x[-model.steps * model.nodes :].reshape(model.steps, model.nodes)


def _source_operator(model: HeatModel, unknown: str, coefficient: Array) -> Matrix:
    def apply(x: Array) -> Array:
        start, source = _split(model, unknown, x)
        return model.final(start, coefficient * source)

    def transpose(y: Array) -> Array:
        start, forcing = model.transposed(y)
        return np.append(start if unknown == "both" else [], coefficient * forcing)

    return operator((model.nodes, coefficient.size + model.nodes * (unknown == "both")), apply, transpose)
