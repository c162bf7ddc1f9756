"""LPs and QPs from CVXPY, row for row as the user wrote them."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core.functions import Quadratic
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, norm
from modeling.errors import InputError
from modeling.problems.base import Block, Problem
from modeling.problems.linear_program import LinearProgram, QuadraticProgram
from wellposed.importers.rows import hard_rows, row_weights

BOX_ATTRIBUTES = ("nonneg", "nonpos", "pos", "neg", "bounds")


def from_cvxpy(
    problem: Any, *, hard: Any = None, weights: Any = None, noise: Noise | None = None, name: str | None = None
) -> Problem:
    """The model as a program. Parameters take their present values, and the model is left as it is.

    A constraint goes by its label, or else as constraints[i]. `hard` lists those that must not give.
    """
    import cvxpy as cp

    if not isinstance(problem, cp.Problem) or not problem.variables():
        raise InputError(f"problem must be a cvxpy.Problem with variables, not {type(problem).__name__}.")
    with warnings.catch_warnings(action="ignore"):
        reader = Reader(problem.variables())
        cost = reader.quadratic("the objective", reader.copy(problem.objective.args[0]), np.ones(1))
        rows: dict[str, list[Any]] = {"ub": [], "quadratic": [], "eq": []}
        labels, groups = {}, {}
        for i, constraint in enumerate(problem.constraints):
            label = getattr(constraint, "label", None) or f"constraints[{i}]"
            label = labels[id(constraint)] = f"{label} #{i}" if label in groups else label
            groups[label] = _entry_names(label, constraint.shape)
            kind, parts = reader.constraint(label, constraint)
            turned = kind == "ub" and len(constraint.args) == 2 and constraint.args[0].is_constant()
            rows[kind].append((groups[label], parts, turned))
    arguments: dict[str, Any] = {
        "c": cost.c,
        "constant": cost.constant,
        "noise": noise,
        "name": name,
        "weights": row_weights(weights, groups),
    }
    for kind in ("ub", "eq"):
        if rows[kind]:
            arguments[f"A_{kind}"] = sp.vstack([A for _, (A, _), _ in rows[kind]], format="csr")
            arguments[f"b_{kind}"] = np.concatenate([0.0 - offset for _, (_, offset), _ in rows[kind]])
    ordered = [row for kind in rows.values() for row in kind]
    arguments |= {"lower": reader.lower, "upper": reader.upper, "maximize": isinstance(problem.objective, cp.Maximize)}
    arguments["names"] = [entry for label, at in reader.blocks.items() for entry in _entry_names(label, at.shape)]
    arguments["row_names"] = [entry for names, _, _ in ordered for entry in names]
    arguments["hard"] = hard_rows(hard, groups, lambda row: labels.get(id(row), str(row)))
    curved = [(row.hessian(cost.c), row.c, -row.constant) for _, parts, _ in rows["quadratic"] for row in parts]
    program: Problem
    if cost.P is None and not curved:
        program = LinearProgram(**arguments)
    else:
        program = QuadraticProgram(cost.hessian(cost.c), quadratic_constraints=curved, **arguments)
    turned = np.array([flag for names, _, flag in ordered for _ in names], dtype=bool)
    return program._copy(_turned=turned, _blocks={label: Block(at, None) for label, at in reader.blocks.items()})


def _entry_names(label: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{label}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [label]


class Reader:
    """Works on copies of the expressions, in fresh variables at zero. Entries are flattened row by row."""

    def __init__(self, variables: list[Any]) -> None:
        self.blocks: dict[str, Array] = {}
        self._twins: dict[int, Any] = {}
        self._places: dict[int, Array] = {}
        self.size = sum(variable.size for variable in variables)
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        start = 0
        for variable in variables:
            label = variable.name() if variable.name() not in self.blocks else f"{variable.name()}#{variable.id}"
            at = self.blocks[label] = start + np.arange(variable.size).reshape(variable.shape)
            self._twins[variable.id] = twin = _zero_variable(variable.shape)
            self._places[twin.id], start = np.ravel(at, order="F"), start + variable.size
            self._bound(variable, at)

    def _bound(self, variable: Any, at: Array) -> None:
        given = {key: value for key, value in variable.attributes.items() if value is not None and value is not False}
        for key in given.keys() - set(BOX_ATTRIBUTES):
            raise InputError(
                f"The variable {variable.name()!r} is {key}. Only real, continuous variables can be taken."
            )
        low, high = (getattr(side, "value", side) for side in given.get("bounds", (None, None)))
        self.lower[at], self.upper[at] = -np.inf if low is None else low, np.inf if high is None else high
        if given.keys() & {"nonneg", "pos"}:
            self.lower[at] = np.maximum(self.lower[at], 0)
        if given.keys() & {"nonpos", "neg"}:
            self.upper[at] = np.minimum(self.upper[at], 0)

    def copy(self, expression: Any) -> Any:
        import cvxpy as cp

        if isinstance(expression, cp.Variable):
            return self._twins[expression.id]
        if isinstance(expression, cp.Parameter):
            if expression.value is None:
                raise InputError(f"The parameter {expression.name()!r} has no value. Set it first.")
            return cp.Constant(expression.value)
        return expression.copy([self.copy(part) for part in expression.args]) if expression.args else expression

    def constraint(self, label: str, constraint: Any) -> tuple[str, Any]:
        kind = type(constraint).__name__
        if kind not in ("Inequality", "Equality", "NonNeg", "NonPos", "Zero"):
            raise InputError(
                f"The constraint {label!r} is a cone ({kind}). Only linear and quadratic rows can be taken."
            )
        body, equal = self.copy(-constraint.expr if kind == "NonNeg" else constraint.expr), kind in ("Equality", "Zero")
        order = np.arange(body.size).reshape(body.shape, order="F").ravel()
        if body.is_affine():
            A, offset = self.affine(f"the constraint {label!r}", body)
            return "eq" if equal else "ub", (A[order], offset[order])
        parts = [self.quadratic(f"the constraint {label!r}", body, np.eye(1, body.size, i)[0]) for i in order]
        if equal:
            raise InputError(f"The constraint {label!r} is a quadratic equality, which is not convex.")
        return "quadratic", parts

    def affine(self, where: str, expression: Any) -> tuple[Matrix, Array]:
        """A and b of A x + b, with the entries in CVXPY's column order."""
        if expression.is_complex():
            raise InputError(f"In {where} the data are complex. Only real models can be taken.")
        A = sp.csr_array((expression.size, self.size))
        for twin, slope in _slopes(expression).items():
            if twin.id in self._places:
                A += sp.csr_array((slope.data, (slope.col, self._places[twin.id][slope.row])), shape=A.shape)
        return A, _flat(expression)

    def quadratic(self, where: str, expression: Any, weights: Array) -> Quadratic:
        """The weighted sum of an expression's entries."""
        kind, parts = type(expression).__name__, expression.args
        if expression.is_affine():
            A, b = self.affine(where, expression)
            return Quadratic(A.T @ weights, constant=float(b @ weights))
        if expression.is_atom_affine() and (
            kind not in ("multiply", "MulExpression") or any(p.is_constant() for p in parts)
        ):
            stand_ins = [part if part.is_affine() else _zero_variable(part.shape) for part in parts]
            outer = expression.copy(stand_ins)
            if outer.is_affine():
                slopes, terms = _slopes(outer), [self.quadratic(where, outer, weights)]
                terms += [
                    self.quadratic(where, p, slopes[s].tocsr() @ weights)
                    for p, s in zip(parts, stand_ins)
                    if p is not s
                ]
                curved = [term.P for term in terms if term.P is not None]
                P = sum(curved[1:], curved[0]) if curved else None
                return Quadratic(np.sum([term.c for term in terms], axis=0), P, sum(term.constant for term in terms))
        inner, middle = _as_square(expression, weights)
        if inner is None or not inner.is_affine():
            raise InputError(
                f"In {where}, {kind} is neither linear nor a square, so it cannot be taken. "
                "State it with new variables and linear rows, or use sum_squares."
            )
        A, b = self.affine(where, inner)
        return Quadratic(2 * A.T @ (middle @ b), sp.csr_array(2 * A.T @ middle @ A), float(b @ (middle @ b)))


def _as_square(expression: Any, weights: Array) -> tuple[Any, Matrix]:
    """(v, M) if the weighted sum is v'Mv."""
    kind, parts = type(expression).__name__.lower(), expression.args
    if kind == "quadform" and parts[1].is_constant():
        M = sp.csr_array(parts[1].value)
        return parts[0], weights[0] * (M + M.T) / 2
    if kind == "quad_over_lin" and parts[1].is_constant() and expression.size == 1:
        return parts[0], weights[0] / _flat(parts[1])[0] * sp.eye_array(parts[0].size)
    if kind.startswith("power") and getattr(expression.p, "value", expression.p) == 2:
        base = parts[0]
        if type(base).__name__.lower().startswith("pnorm") and base.p == 2 and base.size == 1:
            return base.args[0], weights[0] * sp.eye_array(base.args[0].size)
        return base, sp.diags_array(weights)
    return None, None


def _zero_variable(shape: tuple[int, ...]) -> Any:
    import cvxpy as cp

    variable = cp.Variable(shape)
    variable.value = np.zeros(shape)
    return variable


def _flat(expression: Any) -> Array:
    value = expression.value
    return np.ravel(value.toarray() if sp.issparse(value) else value, order="F").astype(float)


def _slopes(expression: Any) -> dict[Any, Any]:
    """For each variable of an affine expression, a matrix with a row for each of its entries; checked by a trial."""
    if expression.is_constant():
        return {}
    slopes = {
        twin: sp.coo_array(slope if sp.issparse(slope) else np.reshape(slope, (twin.size, expression.size)))
        for twin, slope in expression.grad.items()
    }
    rng, at_zero = np.random.default_rng(0), _flat(expression)
    for twin in slopes:
        twin.value = rng.standard_normal(twin.shape)
    moved = _flat(expression)
    predicted = at_zero + sum(slope.tocsc().T @ _flat(twin) for twin, slope in slopes.items())
    for twin in slopes:
        twin.value = np.zeros(twin.shape)
    finite = np.isfinite(at_zero)
    if norm((moved - predicted)[finite]) > 1e-9 * (norm(moved[finite]) + norm(at_zero[finite]) + 1):
        raise InputError(
            f"CVXPY gives inconsistent coefficients for {type(expression).__name__}. Write it another way."
        )
    return slopes
