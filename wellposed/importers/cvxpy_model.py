"""Any convex CVXPY model as a program, row for row as the user wrote it."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.cones import Cones
from modeling.core.functions import Quadratic, semidefinite
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix
from modeling.errors import InputError
from modeling.problems.base import Block, Problem
from modeling.problems.linear_program import ConeProgram, LinearProgram, QuadraticProgram
from modeling.problems.reduction import Reduction
from wellposed.importers.rows import hard_rows, row_weights
from wellposed.importers.squares import as_quadratic_rows

if TYPE_CHECKING:
    from wellposed.importers.cvxpy_reduction import Reduced


class Group(NamedTuple):
    """One constraint's rows in the reduced model, in the order of their names."""

    label: str
    rows: Array
    names: list[str]
    turned: bool
    rank: int
    """0 for a linear inequality, 1 for a curved one, 2 for an equality or a cone."""


def from_cvxpy(
    problem: Any, *, hard: Any = None, weights: Any = None, noise: Noise | None = None, name: str | None = None
) -> Problem:
    """The model as a program. Parameters take their present values, and the model is left as it is.

    A constraint goes by its label, or else as constraints[i]. `hard` lists those that must not give; without it,
    those do not that only fix a variable's sign.
    """
    import cvxpy as cp

    if not isinstance(problem, cp.Problem) or not problem.variables():
        raise InputError(f"problem must be a cvxpy.Problem with variables, not {type(problem).__name__}.")
    model, labels, groups = _read(problem)
    names, blocks, own = _variables(problem.variables(), model.blocks)
    added = np.setdiff1d(np.arange(len(model.c)), own)
    rows = np.concatenate([np.zeros(0, int), *(group.rows for group in groups)])
    if model.P.nnz and not semidefinite(model.P):
        model = _with_squares_multiplied_out(model, rows, added)
    A, b, P = model.A[rows][:, own], model.b[rows], model.P[own][:, own]
    lower, upper, reduction = _added(model, rows, own, added)

    sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
    by_label = dict.fromkeys(labels, list[str]()) | {group.label: group.names for group in groups}
    identities = {id(one): label for one, label in zip(problem.constraints, labels)}
    signs = [group.label for group in groups if _fixes_a_sign(model, group, own)] or None
    arguments: dict[str, Any] = {
        "c": sign * model.c[own] + 0.0,
        "constant": sign * model.constant + 0.0,
        "lower": lower,
        "upper": upper,
        "integer": model.integer[own] if model.integer[own].any() else None,
        "maximize": sign < 0,
        "names": names,
        "row_names": [entry for group in groups for entry in group.names],
        "hard": hard_rows(signs if hard is None else hard, by_label, lambda row: identities.get(id(row), str(row))),
        "weights": row_weights(weights, by_label),
        "noise": noise,
        "name": name,
        "_reduction": reduction,
    }
    inequalities = sum(len(group.rows) for group in groups if group.rank < 2)
    for kind, part in (("ub", slice(inequalities)), ("eq", slice(inequalities, None))):
        if len(b[part]):
            arguments |= {f"A_{kind}": A[part], f"b_{kind}": b[part] + 0.0}
    program: Problem
    if reduction is not None and reduction.cones is not None:
        program = ConeProgram(sign * P, **arguments)
    elif model.P.nnz or (reduction is not None and reduction.curved):
        program = QuadraticProgram(sign * P, **arguments)
    else:
        program = LinearProgram(**arguments)
    return program._copy(
        _turned=np.array([group.turned for group in groups for _ in group.names], bool), _blocks=blocks
    )


def _with_squares_multiplied_out(model: "Reduced", rows: Array, added: Array) -> "Reduced":
    """CVXPY states (F x + g)^2 as t^2, with a new variable t = F x + g. Convexity shows only once t is substituted.

    `rows` are the user's. The user's own part of the Hessian is tested when the program is declared.
    """
    size, equalities = len(model.c), np.setdiff1d(np.arange(model.dims.zero), np.append(rows, model.probes))
    defining = equalities[np.diff(model.A[equalities][:, added].indptr) == 1]
    of_added = model.A[defining][:, added]
    defined, first = np.unique(added[of_added.indices], return_index=True)
    solving = sp.csr_array((1 / of_added.data[first], (defined, defining[first])), shape=(size, len(model.b)))
    T, shift = sp.csr_array(sp.eye_array(size) - solving @ model.A), solving @ model.b
    P = sp.csr_array(T.T @ model.P @ T)
    P.eliminate_zeros()
    if P[added].nnz and not semidefinite(P):
        raise InputError("The objective is not convex. Restate it, or use from_pyomo for a local answer.")
    constant = model.constant + float(shift @ (model.c + model.P @ shift / 2))
    return replace(model, P=P, c=T.T @ (model.c + model.P @ shift), constant=constant)


def write_answer(problem: Any, values: list[Any], names: Sequence[str] | None, y: Array | None) -> None:
    """Set the variables and the value; and each constraint's dual, if the model still has the rows so named."""
    for variable, value in zip(problem.variables(), values):
        variable.save_value(np.asarray(value))
    with warnings.catch_warnings(action="ignore"):
        problem._value = problem.objective.value
    if y is None or not names:
        return
    with suppress(InputError):
        model, _, groups = _read(problem)
        if [entry for group in groups for entry in group.names] == list(names):
            z, rows = np.zeros(len(model.b)), np.concatenate([group.rows for group in groups])
            z[rows] = y
            duals = model.duals(z)
            for constraint in (one for one in problem.constraints if duals.get(one.id) is not None):
                constraint.save_dual_value(duals[constraint.id])


def _read(problem: Any) -> tuple["Reduced", list[str], list[Group]]:
    from wellposed.importers.cvxpy_reduction import reduced

    taken: dict[str, None] = {}
    for i, constraint in enumerate(problem.constraints):
        label = getattr(constraint, "label", None) or f"constraints[{i}]"
        taken[f"{label} #{i}" if label in taken else label] = None
    model, groups, seen = reduced(problem, list(taken)), [], set()
    for label, constraint, parts in zip(taken, problem.constraints, model.rows):
        if parts and constraint.id not in seen:
            seen.add(constraint.id)
            groups.append(_group(model, label, constraint, parts))
    return model, list(taken), sorted(groups, key=lambda group: group.rank)


def _group(model: "Reduced", label: str, constraint: Any, parts: list[Array]) -> Group:
    zeros, linear = model.dims.zero, model.dims.zero + model.dims.nonneg
    rows = np.concatenate(parts)
    if rows[0] >= linear or len(parts[0]) != constraint.size:
        return Group(label, rows, _entry_names(label, rows.shape), False, 0 if zeros <= rows[0] < linear else 2)
    shape, names = constraint.shape, _entry_names(label, constraint.shape)
    if len(shape) > 1:
        rows = np.concatenate([part.reshape(shape, order="F").ravel() for part in parts])
    if len(parts) > 1:
        names = [f"{part}({entry})" for part in ("real", "imag") for entry in names]
    if rows[0] < zeros:
        return Group(label, rows, names, False, 2)
    turned = len(constraint.args) == 2 and constraint.args[0].is_constant()
    return Group(label, rows, names, turned, int(not all(part.is_affine() for part in constraint.args)))


def _entry_names(label: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{label}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [label]


def _variables(variables: list[Any], places: list[Block]) -> tuple[list[str], dict[str, Block], Array]:
    """The names and the blocks of the user's own columns, and where those are in the reduced model."""
    names: dict[int, str] = {}
    blocks: dict[str, Block] = {}
    for variable, block in zip(variables, places):
        label = variable.name() if variable.name() not in blocks else f"{variable.name()}#{variable.id}"
        entries, blocks[label] = _entry_names(label, variable.shape), block
        parts = (
            {"{}": block.at}
            if block.imaginary is None
            else {"real({})": block.at, "imag({})": abs(block.imaginary) - 1}
        )
        for pattern, at in parts.items():
            for column, entry in zip(np.ravel(at).tolist(), entries):
                names.setdefault(column, pattern.format(entry))
    names.pop(-1, None)
    own = np.array(list(names), dtype=int)
    place = np.full(own.max(initial=0) + 2, -1)
    place[own] = np.arange(len(own))

    def moved(block: Block) -> Block:
        parts = block.imaginary
        return Block(place[block.at], None, None if parts is None else np.sign(parts) * (place[abs(parts) - 1] + 1))

    return list(names.values()), {label: moved(block) for label, block in blocks.items()}, own


def _fixes_a_sign(model: "Reduced", group: Group, own: Array) -> bool:
    """As x >= 0 and X >> 0 do."""
    dims, first, A = model.dims, group.rows[0], model.A
    of_a_matrix = 0 <= first - dims.zero - dims.nonneg - sum(dims.soc) < sum(n * (n + 1) // 2 for n in dims.psd)
    if not (group.rank == 0 or of_a_matrix) or model.b[group.rows].any():
        return False
    lengths = A.indptr[group.rows + 1] - A.indptr[group.rows]
    return bool(
        lengths.max() == 1 or (of_a_matrix and not np.setdiff1d(A[group.rows].indices, own).size and lengths.max() <= 2)
    )


def _added(model: "Reduced", rows: Array, own: Array, added: Array) -> tuple[Array, Array, Reduction | None]:
    """The bounds of the user's variables, and all that is not the user's. `rows` are the user's.

    A cone that the user wrote holds new variables, which the user's rows set equal to its entries.
    """
    dims, order = model.dims, np.append(own, added)
    linear, size = dims.zero + dims.nonneg, len(order)
    conic = np.flatnonzero(rows >= linear)
    slacks = sp.csr_array((np.ones(len(conic)), (conic, np.arange(len(conic)))), shape=(len(rows), len(conic)))
    A = sp.hstack([model.A[:, order], sp.csr_array((len(model.b), len(conic)))], format="csr")

    hidden = np.setdiff1d(np.arange(linear), np.append(rows, model.probes))
    single = (hidden >= dims.zero) & (np.diff(A.indptr)[hidden] == 1)
    lower, upper = _box(A[hidden[single]], model.b[hidden[single]], np.pad(model.binary[order], (0, len(conic))))
    hidden = hidden[~single]
    if not (len(added) or len(hidden) or len(model.b) > linear):
        return lower, upper, None

    cones, curved = None, []
    if len(model.b) > linear:
        others = 1.0 * ~np.isin(np.arange(linear, len(model.b)), rows)
        at = rows[conic] - linear, size + np.arange(len(conic))
        matrix = sp.diags_array(others) @ A[linear:] - sp.csr_array((np.ones(len(conic)), at), shape=A[linear:].shape)
        kinds = tuple(dims.soc), tuple(dims.psd), dims.exp, tuple(map(float, dims.p3d))
        cones = Cones(sp.csr_array(matrix), others * model.b[linear:], *kinds).with_rotations()
        if (squares := as_quadratic_rows(cones)) is not None:
            cones, curved = None, squares
    n, P = len(own), sp.block_diag([model.P[added][:, added], sp.csr_array((len(conic), len(conic)))], format="csr")
    reduction = Reduction(
        coupling=sp.hstack([model.A[rows][:, added], slacks], format="csr"),
        objective=Quadratic(np.pad(model.c[added], (0, len(conic))), sp.csr_array(P) if P.nnz else None),
        lower=lower[n:],
        upper=upper[n:],
        integer=np.pad(model.integer[added], (0, len(conic))),
        matrix=A[hidden],
        row_lower=np.append(np.where(hidden < dims.zero, model.b[hidden], -np.inf), np.full(len(curved), -np.inf)),
        row_upper=np.append(model.b[hidden], [side for _, side in curved]),
        curved=tuple(row for row, _ in curved),
        cones=cones,
    )
    return lower[:n], upper[:n], reduction


def _box(A: Matrix, b: Array, binary: Array) -> tuple[Array, Array]:
    """From rows a x <= b of one variable each, which is how CVXPY states a variable's bounds."""
    lower, upper = np.where(binary, 0.0, -np.inf), np.where(binary, 1.0, np.inf)
    np.maximum.at(lower, A.indices[A.data < 0], (b / A.data)[A.data < 0] + 0.0)
    np.minimum.at(upper, A.indices[A.data > 0], (b / A.data)[A.data > 0] + 0.0)
    return lower, upper
