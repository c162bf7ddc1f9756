"""Control of Poisson's equation under a bound on the state's integral, after D. G. Zalyalov and A. V. Lapin."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.form import EliminatedStates, Form
from modeling.core.functions import Quadratic
from modeling.core.lifting import lift
from modeling.core.noise import Noise
from modeling.core.operators import Array, diagonal, operator
from modeling.core.spaces import Space
from modeling.errors import InputError
from modeling.formulas.parser import as_function
from modeling.problems.base import Problem
from modeling.problems.elliptic.discretization import EllipticModel


@dataclass(frozen=True, eq=False, repr=False)
class EllipticControl(Problem):
    """On the n x n interior grid of the unit square, minimize (|y - target|^2 + r |u|^2) / 2 over the control u.

    -diffusion * Laplace(y) = u with y = 0 on the boundary, |u| <= control_bound, and the integral of y is at most
    state_bound. `target` is a function or a formula of x1 and x2, or its values. `control_bound` may be a pair
    (lower, upper), and either bound None. Noise in `rhs` or `objective` moves the target, that in `rhs` the state
    bound too, and that in `operator` the diffusion.
    """

    n: int
    target: Any
    r: float
    control_bound: Any = 1
    state_bound: float | None = 1
    _: KW_ONLY
    diffusion: float = 1.0
    _box: tuple[Array, Array] = field(init=False)
    _target: Array = field(init=False)

    def __post_init__(self) -> None:
        self._set(n=inputs.count("n", self.n, least=2), r=inputs.above_zero("r", self.r))
        inputs.check_dense_size("n", self.n, self.n, 8)
        self._set(diffusion=inputs.above_zero("diffusion", self.diffusion), _target=self._field("target", self.target))
        if not (callable(self.target) or isinstance(self.target, str)):
            self._set(target=self._target.reshape(self.n, self.n))
        unbounded = self.state_bound is None or (isinstance(self.state_bound, float) and self.state_bound == np.inf)
        self._set(state_bound=None if unbounded else inputs.number("state_bound", self.state_bound))
        bound = np.inf if self.control_bound is None else self.control_bound
        if not (isinstance(bound, tuple | list) and len(bound) == 2):
            size = inputs.array("control_bound", bound, infinite=True)
            if (size < 0).any():
                raise InputError("control_bound must not be negative. For an interval give (lower, upper).")
            bound = -size, size
        low, high = (np.ravel(side) if np.ndim(side) else side for side in bound)
        self._set(_box=inputs.box(low, high, self.n**2, ("control_bound[0]", "control_bound[1]")))
        if callable(self.truth):
            self._set(truth=self._field("truth", self.truth))
        self._finish(self.n**2, 1)

    def _field(self, name: str, given: Any) -> Array:
        nodes = np.arange(1, self.n + 1) / (self.n + 1)
        return inputs.sampled(name, as_function(name, given, "x1", "x2"), nodes, nodes).ravel()

    def _labels(self) -> dict[str, Any]:
        return {"shape": (self.n, self.n), "row_names": ("state bound",)}

    def study_noise(self, level: float) -> Noise:
        return Noise.relative(rhs=level, objective=level)

    def _lower(self) -> Form:
        limit = np.inf if self.state_bound is None else self.state_bound
        model = EllipticModel(self.n, self._target, self.r, *self._box, limit, self.diffusion)
        size, area = self.n**2, model.h**2

        def hessian(u: Array) -> Array:
            return area * (model.solve(u, times=2) + model.r * u)

        constant = area * float(model.target @ model.target) / 2
        objective = Quadratic(
            -area * model.solve(model.target),
            operator((size, size), hessian, hessian),
            constant,
            known_curvature=area * (model.mu**-2 + model.r),
        )
        form = Form(
            objective=objective,
            matrix=area * model.influence[None],
            row_lower=np.array([-np.inf]),
            row_upper=np.array([limit]),
            lower=model.lower,
            upper=model.upper,
            space=Space(np.full(size, area)),
            weights=np.ones(1),
            hard=np.zeros(1, dtype=bool),
            noise=self.noise or Noise.exact(),
        )

        def lifted() -> Form:
            P = diagonal(area * np.repeat([model.r, 1.0], size))
            cost = Quadratic(np.append(np.zeros(size), -area * model.target), P, constant)
            integral = sp.csr_array(np.repeat([0.0, area], size)[None])
            return lift(form, integral, sp.hstack([-sp.eye_array(size), model.laplacian()]), np.zeros(size), cost)

        return replace(form, states=EliminatedStates(lifted, model))

    def describe(self, x: Array, multipliers: Array | None) -> dict[str, Any]:
        model = self.form.structure
        assert isinstance(model, EllipticModel)
        fields = {"control": x, "state": model.solve(x)}
        if multipliers is not None:
            fields["adjoint"] = model.solve(fields["state"] - model.target + multipliers[0])
        return {name: values.reshape(self.n, self.n) for name, values in fields.items()}

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        noise, weights = draw.noise, self.form.space.weights
        target = Draw(replace(noise, rhs=max(noise.rhs, noise.objective)), draw.rng).rhs(self._target, weights)
        changes: dict[str, Any] = {"target": target.reshape(self.n, self.n), "_target": target}
        if self.state_bound is not None and noise.kind != "gaussian":
            changes["state_bound"] = float(draw.rhs(np.array([self.state_bound]), np.ones(1))[0])
        if noise.operator:
            share = noise.operator / (1.0 if noise.kind == "relative" else self.form.operator_norm)
            changes["diffusion"] = self.diffusion / (1 + min(share, 0.9) * draw.rng.choice([-1, 1]))
        return changes
