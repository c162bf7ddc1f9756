"""What every problem class shares."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from modeling.core import inputs
from modeling.core.draws import Draw
from modeling.core.form import Form, OperatorWork
from modeling.core.noise import Noise
from modeling.core.operators import Array
from modeling.errors import InputError, unknown


class Block(NamedTuple):
    """Where in x a user's own array of variables lies: in its shape, or under its keys."""

    at: Array
    keys: list[Any] | None
    imaginary: Array | None = None
    """Where its imaginary parts lie, counted from 1 and with their signs. Here 0, and in `at` -1, is a zero."""

    def values(self, x: Array) -> Array:
        padded = np.append(x, 0.0)
        if self.imaginary is None:
            return padded[self.at]
        return padded[self.at] + 1j * np.sign(self.imaginary) * padded[np.abs(self.imaginary) - 1]


@dataclass(frozen=True, eq=False)
class Layout:
    """How to label and draw an answer."""

    title: str = "problem"
    names: tuple[str, ...] | None = None
    row_names: tuple[str, ...] | None = None
    grid: Array | None = None
    shape: tuple[int, ...] | None = None
    """Set where x is a field on two axes."""
    truth: Array | None = None
    turned: Array | None = None
    """Marks the rows that their source wrote with >=."""
    blocks: dict[str, Block] = field(default_factory=dict)
    grids: tuple[Array, ...] | None = None
    """The nodes along the two axes of a field."""
    weights: Array | None = None
    """Times x, the amount at each node."""
    captions: tuple[str, ...] | None = None
    """For each axis, what its x and its s are."""

    def labels(self, size: int) -> list[str]:
        return _padded(self.names, "x", size)

    def as_written(self, values: Array) -> Array:
        """Changes of the right-hand sides, with the sign they have in the rows' source."""
        if self.turned is None:
            return values
        return np.where(np.pad(self.turned, (0, len(values) - len(self.turned))), -values, values) + 0.0

    def row_labels(self, size: int) -> list[str]:
        return _padded(self.row_names, "row", size)


def _padded(names: tuple[str, ...] | None, stem: str, size: int) -> list[str]:
    """What a reduction added has no name of the user's."""
    return [*(names or ()), *(f"{'added' if names else stem}[{k}]" for k in range(len(names or ()), size))]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem(ABC):
    """An immutable declaration. Subclasses check their input in `__post_init__` and lower it in `_lower`."""

    noise: Noise | None = None
    truth: Any = None
    name: str | None = None
    _gallery: tuple[str, dict[str, Any]] | None = field(init=False, default=None)
    """The gallery entry and sizes that this problem still is, so that a study can vary those."""

    @abstractmethod
    def _lower(self) -> Form: ...

    @abstractmethod
    def _disturb(self, draw: Draw) -> dict[str, Any]:
        """The attributes that change under this draw."""

    @cached_property
    def form(self) -> Form:
        """The canonical form, which is all a solver sees."""
        return self._lower()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.name or type(self).__name__, truth=self.truth, **self._labels())

    def _labels(self) -> dict[str, Any]:
        return {}

    @property
    def row_order(self) -> Array | slice:
        """The form's rows in the order users see them."""
        return slice(None)

    @property
    def warnings(self) -> list[str]:
        """Doubts about the declaration itself, which every result of it repeats."""
        return []

    def doubts(self, x: Array, deviation: float) -> list[str]:
        """Doubts about a regularized answer, given the noise in one weighted sample."""
        return []

    def describe(self, x: Array, multipliers: Array | None) -> dict[str, Any]:
        """What else a result should carry, such as a state or an adjoint."""
        return {}

    def perturbed(self, noise: Noise, seed: Any = 0) -> Self:
        """The same class with disturbed data, carrying that noise and the same truth."""
        if noise is None:
            raise InputError("noise is missing. Give one, such as wp.Noise.relative(1e-3).")
        noise = self._checked_noise(noise, self.form.own_part.row_count)
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.") from None
        return self._copy(noise=noise, _gallery=None, **self._disturb(Draw(noise, rng)))

    def replace(self, **fields: Any) -> Self:
        """A copy with these arguments changed."""
        known = [argument.name for argument in dataclasses.fields(self) if argument.init]
        for name in fields.keys() - set(known):
            raise unknown(f"argument of {type(self).__name__}", name, known)
        if fields.keys() <= {"noise", "truth", "name"} and not callable(fields.get("truth")):
            twin = self._copy()  # This keeps a draw's data, and the work done on the operator.
            twin._set(**fields)
            twin._finish(self.form.own_part.size, self.form.own_part.row_count)
            return twin
        return dataclasses.replace(self, **fields)

    def with_work(self, work: OperatorWork) -> Self:
        """The same problem, which knows of no work on its matrix but this."""
        twin = self._copy()
        twin._set(form=dataclasses.replace(self.form, work=work), layout=self.layout)
        return twin

    def study_noise(self, level: float) -> Noise:
        """The noise that a study applies unless told otherwise."""
        return Noise.relative(rhs=level)

    def error(self, x: Any) -> float:
        """The distance from x to the truth in the problem's norm, relative unless the truth is zero."""
        if self.truth is None:
            raise InputError("truth was not declared, so there is no error to measure. Pass truth= to the problem.")
        space = self.form.own_part.space
        return space.norm(self._point("x", x) - self.truth) / (space.norm(self.truth) or 1.0)

    def _point(self, name: str, given: Any, size: int | None = None) -> Array:
        """A point of the solution space; a field may come in its two-dimensional shape."""
        values = inputs.array(name, given)
        if values.shape == self._labels().get("shape"):
            values = values.reshape(-1)
        return inputs.vector(name, values, size or self.form.own_part.size, "unknown")

    def _finish(self, size: int, rows: int) -> None:
        """Check the arguments that all classes take."""
        if self.noise is not None:
            self._set(noise=self._checked_noise(self.noise, rows))
        if self.truth is not None:
            self._set(truth=self._point("truth", self.truth, size))
        if self.name is not None:
            self._set(name=str(self.name))

    def _checked_noise(self, noise: Any, rows: int) -> Noise:
        if not isinstance(noise, Noise):
            raise InputError(f"noise must be a Noise, such as wp.Noise.relative(1e-3), not {noise!r}.")
        if noise.of_measurements:
            raise InputError(f"noise: {noise} is for the data of an equation, not for a {type(self).__name__}.")
        noise.require_rows(rows)
        return noise

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    def _copy(self, **changes: Any) -> Self:
        """A copy with attributes that need no checking."""
        twin = object.__new__(type(self))
        for value in changes.values():
            if isinstance(value, np.ndarray):
                inputs.frozen(value)
        twin._set(**{**self._declared(), **changes})
        return twin

    def _declared(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("form", "layout")}

    def __getstate__(self) -> bytes:
        # cloudpickle carries lambdas, which kernels and operators usually are.
        return cloudpickle.dumps(self._declared())

    def __setstate__(self, state: bytes) -> None:
        self._set(**cloudpickle.loads(state))

    def __repr__(self) -> str:
        title, own = f"{self.name!r}, " if self.name else "", self.form.own_part
        noise = self.noise or self.form.noise or "noise unknown"
        return f"{type(self).__name__}({title}{own.size} unknowns, {own.row_count} rows, {noise})"


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a wellposed problem, such as wp.LinearSystem(A, b), not {type(problem).__name__}."
        )
    return problem
