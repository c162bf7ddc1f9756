"""Linear and quadratic programs, declared by their matrices."""

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.convexity import bends_down, nearest_semidefinite
from modeling.core.draws import Draw
from modeling.core.form import Form
from modeling.core.functions import Quadratic, semidefinite
from modeling.core.operators import Array, Matrix, matrix_free, stacked, submatrix
from modeling.errors import InputError
from modeling.problems.program import Program, Rows, marked
from modeling.problems.reduction import Reduction

LIKE_BOUNDS = (
    "The pair given as `lower` was taken as one lower bound for each of the two variables. If it means (low, high), as "
    "in SciPy's linprog, give it as bounds=."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixProgram(Program):
    b_lb: Any = None
    constant: float = 0.0
    names: Any = None
    bounds: Any = None
    integer: Any = None
    _reduction: Reduction | None = None
    _like_bounds: bool = field(init=False, default=False)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The positional fields belong to the two subclasses, whose orders differ."""

    def __new__(cls, *given: Any, **named: Any) -> Self:
        program = super().__new__(cls)
        last = cls.__match_args__[len(given) - 1] if 0 < len(given) <= len(cls.__match_args__) else None
        if last == "lower" and "upper" not in named and isinstance(given[-1], tuple) and len(given[-1]) == 2:
            program._set(_like_bounds=True)
        return program

    @property
    def warnings(self) -> list[str]:
        return [*[LIKE_BOUNDS] * self._like_bounds, *super().warnings]

    def replace(self, **fields: Any) -> Self:
        afresh = {"lower": None, "upper": None} if fields.get("bounds") is not None else {}
        return super().replace(**afresh | fields)

    def _declare_box(self, size: int) -> tuple[Array, Array]:
        if self.bounds is not None:
            if self.lower is not None or self.upper is not None:
                raise InputError("bounds holds both lower and upper. Give it, or those.")
            self._set(**dict(zip(("lower", "upper"), _pairs(self.bounds, size))), bounds=None)
        paired = isinstance(self.lower, list | tuple) and all(isinstance(one, list | tuple) for one in self.lower)
        if (self._like_bounds and size != 2) or (paired and self.lower and len(self.lower[0]) == 2 and size != 2):
            raise InputError("lower holds pairs, as the bounds of SciPy's linprog do. Give them as bounds=.")
        if self._like_bounds:
            warnings.warn(LIKE_BOUNDS, stacklevel=5)
        box = inputs.box(self.lower, self.upper, size)
        self._set(**{name: full for name, full in zip(("lower", "upper"), box) if np.ndim(getattr(self, name))})
        return box

    def _declare_integers(self, size: int) -> None:
        given = self.integer
        zeros_and_ones = np.ndim(given) == 1 and len(given) == size and set(given) <= {0, 1}
        if zeros_and_ones and list(given) != list(range(size)):  # A mask, as SciPy's `integrality` is.
            given = np.array(given, dtype=bool)
        elif zeros_and_ones and size == 2 and not isinstance(next(iter(given)), bool | np.bool_):
            warnings.warn("integer=[0, 1] was taken as both indices. For a mask, write [False, True].", stacklevel=5)
        self._set(integer=marked("integer", given, self.names or [f"x[{j}]" for j in range(size)], "variable"))
        if self.integer.any() and (matrix_free(self.A_ub) or matrix_free(self.A_eq)):
            raise InputError("integer needs the rows' entries. Give matrices, not a LinearOperator.")

    def _declare_rows(self, size: int, curved: tuple[Quadratic, ...] = (), limits: Any = ()) -> None:
        A_ub, b_ub = self._block("A_ub", "b_ub", size)
        A_eq, b_eq = self._block("A_eq", "b_eq", size)
        b_lb, b_ub = inputs.box(self.b_lb, b_ub, len(b_ub), ("b_lb", "b_ub"), "row of A_ub")
        box = self._declare_box(size)
        if not isinstance(self.maximize, bool | np.bool_):
            raise InputError(f"maximize must be True or False, not {self.maximize!r}.")
        self._set(constant=inputs.number("constant", self.constant), b_lb=None if self.b_lb is None else b_lb)
        if self.names is not None:
            self._set(names=inputs.labels("names", self.names, size, "variable (rows take row_names=)"))
        if self.integer is not None:
            self._declare_integers(size)
        if curved and (matrix_free(A_ub) or matrix_free(A_eq)):
            raise InputError("quadratic_constraints need the rows' entries. Give matrices, not a LinearOperator.")
        ub, eq, bent = len(b_ub), len(b_eq), len(curved)
        rows = Rows(
            stacked([A_ub, A_eq]),
            curved,
            np.concatenate([b_lb, b_eq, np.full(bent, -np.inf)]),
            np.concatenate([b_ub, b_eq, limits]),
            np.r_[:ub, ub + eq : ub + eq + bent, ub : ub + eq],
        )
        if self._reduction is not None:
            self._reduction.require_shape(ub + eq + bent, size)
        kinds = (("ub", ub), ("quadratic", bent), ("eq", eq))
        self._declare(rows, box, self.names, [f"{kind}[{i}]" for kind, count in kinds for i in range(count)])

    def _block(self, matrix_name: str, rhs_name: str, size: int) -> tuple[Matrix, Array]:
        matrix, rhs = getattr(self, matrix_name), getattr(self, rhs_name)
        if matrix is None and rhs is None:
            return sp.csr_array((0, size)), np.zeros(0)
        if matrix is None or rhs is None:
            raise InputError(f"{matrix_name if matrix is None else rhs_name} is missing. Give both or neither.")
        matrix = inputs.matrix(matrix_name, matrix, size)
        rhs = inputs.vector(rhs_name, rhs, matrix.shape[0], f"row of {matrix_name}", infinite=rhs_name == "b_ub")
        self._set(**{matrix_name: matrix, rhs_name: rhs})
        return matrix, rhs

    def _objective(self, P: Matrix | None) -> Form:
        sign = -1.0 if self.maximize else 1.0
        hessian = None if P is None or not P.nnz else sign * P
        form = self._form(Quadratic(sign * self.c, hessian, sign * self.constant), bool(self.maximize))
        form = replace(form, integer=self.integer if np.any(self.integer) else None)
        return form if self._reduction is None else self._reduction.joined(form)

    def _disturb(self, draw: Draw) -> dict[str, Any]:
        rows = self._disturbed_rows(draw, filled=not (sp.issparse(self.A_ub) or sp.issparse(self.A_eq)))
        return {**self._with_rows(rows), "c": draw.costs(self.c, np.ones(len(self.c)))}

    def corrected(self, x: Array, room: Array | float = 0.0) -> "MatrixProgram":
        """The exact program whose sides have given way just enough for x, and an inequality's by `room` more."""
        form, excess = self.form, self.form.violations(x)
        excess += np.sign(excess) * room * ~form.equality
        lower = form.row_lower + np.where(form.equality, excess, np.minimum(excess, 0))
        upper = form.row_upper + np.where(form.equality, excess, np.maximum(excess, 0))
        own = len(self._rows.lower)
        rows = self._rows._replace(lower=lower[:own], upper=upper[:own])
        return self._copy(noise=None, _gallery=None, **self._with_rows(rows))

    def _with_rows(self, rows: Rows) -> dict[str, Any]:
        changes: dict[str, Any] = {"_rows": rows}
        ub = 0 if self.b_ub is None else len(self.b_ub)
        for kind, part in (("ub", slice(ub)), ("eq", slice(ub, rows.matrix.shape[0]))):
            if (given := getattr(self, f"A_{kind}")) is not None:
                block = submatrix(rows.matrix, np.arange(rows.matrix.shape[0])[part], np.arange(len(self.c)))
                changes[f"A_{kind}"] = block if sp.issparse(given) or matrix_free(block) else block.toarray()
                changes[f"b_{kind}"] = rows.upper[part]
        return changes if self.b_lb is None else {**changes, "b_lb": rows.lower[:ub]}


@dataclass(frozen=True, eq=False, repr=False)
class LinearProgram(MatrixProgram):
    """Minimize c'x + constant subject to b_lb <= A_ub x <= b_ub, A_eq x = b_eq and lower <= x <= upper.

    A matrix is dense, sparse or a LinearOperator. Bounds are absent unless given.
    `bounds` gives both in the manner of SciPy's linprog. `integer` is a mask, or indices or names.
    `names` labels the variables and `row_names` the rows.
    """

    c: Any
    A_ub: Any = None
    b_ub: Any = None
    A_eq: Any = None
    b_eq: Any = None
    lower: Any = None
    upper: Any = None
    maximize: bool = False

    def __post_init__(self) -> None:
        self._set(c=inputs.vector("c", self.c))
        self._declare_rows(len(self.c))

    def _lower(self) -> Form:
        return self._objective(None)


@dataclass(frozen=True, eq=False, repr=False)
class QuadraticProgram(MatrixProgram):
    """Minimize x'Px/2 + c'x + constant, with the rows of a LinearProgram.

    Each of `quadratic_constraints` is (Q, q, r) for x'Qx/2 + q'x <= r, with Q positive semidefinite.
    """

    P: Any
    c: Any
    A_ub: Any = None
    b_ub: Any = None
    A_eq: Any = None
    b_eq: Any = None
    lower: Any = None
    upper: Any = None
    maximize: bool = False
    _: KW_ONLY
    quadratic_constraints: Any = ()

    def __post_init__(self) -> None:
        c = inputs.vector("c", self.c)
        self._set(c=c, P=symmetric_matrix("P", self.P, len(c)))
        if not isinstance(self.quadratic_constraints, list | tuple):
            raise InputError("quadratic_constraints must be a list of (Q, q, r), each for x'Qx/2 + q'x <= r.")
        triples = tuple(
            _quadratic_row(f"quadratic_constraints[{i}]", row, len(c))
            for i, row in enumerate(self.quadratic_constraints)
        )
        self._set(quadratic_constraints=triples)
        curved = tuple(Quadratic(q, sp.csr_array(Q)) for Q, q, _ in triples)
        self._declare_rows(len(c), curved, [r for _, _, r in triples])

    def _finish(self, size: int, rows: int) -> None:
        super()._finish(size, rows)
        sign, level = -1.0 if self.maximize else 1.0, 0.0 if self.noise is None else self.noise.level
        P = sp.csr_array(sign * self.P)
        nearest = nearest_semidefinite(P, level) if level and bends_down(P) else None
        if nearest is None:
            _require_semidefinite("P", P, concave=bool(self.maximize))
        self._set(_nearest=None if nearest is None else sign * nearest)

    @property
    def warnings(self) -> list[str]:
        if self._nearest is None:
            return super().warnings
        change = abs(self._nearest - sp.csr_array(self.P)).max()
        moved = f"P is indefinite within the declared noise. The nearest semidefinite matrix, off by {change:.2g} at"
        return [f"{moved} most, was used. Give P with more digits if you have them.", *super().warnings]

    def corrected(self, x: Array, room: Array | float = 0.0) -> MatrixProgram:
        found = super().corrected(x, room)
        return found if self._nearest is None else found._copy(P=self._nearest, _nearest=None)

    def _lower(self) -> Form:
        return self._objective(sp.csr_array(self.P if self._nearest is None else self._nearest))

    def _with_rows(self, rows: Rows) -> dict[str, Any]:
        changes, limits = super()._with_rows(rows), rows.upper[rows.matrix.shape[0] :]
        triples = tuple((Q, q, float(r)) for (Q, q, _), r in zip(self.quadratic_constraints, limits))
        return {**changes, "quadratic_constraints": triples}


class ConeProgram(QuadraticProgram):
    """An imported model whose functions became cones."""


def _pairs(bounds: Any, size: int) -> tuple[Any, Any]:
    """From one (low, high), one for each variable, or SciPy's Bounds."""
    if hasattr(bounds, "lb"):
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    try:
        pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        pairs = np.zeros(0)
    if pairs.shape not in ((2,), (1, 2), (size, 2)):
        raise InputError(f"bounds must be one pair (low, high), or {size} of them: one per variable. None is no bound.")
    low, high = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).squeeze().T
    return (low, high) if np.ndim(low) else (float(low), float(high))


def symmetric_matrix(name: str, given: Any, size: int) -> Matrix:
    P = inputs.matrix(name, given, size, operator=False)
    if P.shape[0] != size:
        raise InputError(f"{name} has shape {P.shape}, but must be {size} x {size}.")
    if abs(P - P.T).max() > 1e-8 * abs(P).max():
        raise InputError(f"{name} is not symmetric. Give the whole matrix, not a triangle, or ({name} + {name}.T) / 2.")
    P = (P + P.T) / 2
    return P if sp.issparse(P) else inputs.frozen(P)


def _require_semidefinite(name: str, P: Matrix, concave: bool = False) -> None:
    if not semidefinite(sp.csr_array(P)):
        raise InputError(
            f"{name} is not {'negative' if concave else 'positive'} semidefinite, so the problem is not convex. "
            f"Check its signs and digits{', declare its rounding with noise=' * (name == 'P')}, or declare a "
            "NonlinearProgram for a local answer."
        )


def _quadratic_row(name: str, row: Any, size: int) -> tuple[Matrix, Array, float]:
    if isinstance(row, Mapping) and set(row) <= {"Q", "q", "r"}:
        row = row.get("Q"), row.get("q", 0), row.get("r")
    if not isinstance(row, list | tuple) or len(row) != 3:
        raise InputError(f"{name} must be (Q, q, r), for x'Qx/2 + q'x <= r.")
    Q, q, r = row
    _require_semidefinite(f"{name} Q", Q := symmetric_matrix(f"{name} Q", Q, size))
    return Q, inputs.spread(f"{name} q", q, size, "variable"), inputs.number(name, r)


def from_ranges(
    P: Matrix | None, c: Array, A: Matrix, low: Array, high: Array, row_names: list[str], **others: Any
) -> MatrixProgram:
    """The program with low <= A x <= high. A row with a lower side alone is turned round."""
    turned = np.isposinf(high) & np.isfinite(low)
    A = sp.csr_array(sp.diags_array(np.where(turned, -1.0, 1.0)) @ A) if len(low) else A
    low, high = np.where(turned, -np.inf, low), np.where(turned, -low, high) + 0.0
    ub, eq = np.flatnonzero(low != high), np.flatnonzero(low == high)
    if ub.size:
        others |= {"A_ub": A[ub], "b_ub": high[ub], "b_lb": low[ub] if np.isfinite(low[ub]).any() else None}
    if eq.size:
        others |= {"A_eq": A[eq], "b_eq": high[eq]}
    others["row_names"] = [row_names[i] for i in (*ub, *eq)]
    program = LinearProgram(c, **others) if P is None else QuadraticProgram(P, c, **others)
    return program._copy(_turned=turned[np.append(ub, eq)])
