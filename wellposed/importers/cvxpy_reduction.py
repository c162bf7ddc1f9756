"""A CVXPY model in matrices, by CVXPY's own reductions."""

import warnings
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap, nsd_wrap
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from modeling.core.functions import semidefinite
from modeling.core.operators import Array, Matrix
from modeling.errors import InputError
from modeling.problems.base import Block

QUOTED = 120
"""The most characters of an expression in a message."""
PACKED = ("symmetric", "PSD", "NSD", "hermitian", "diag", "sparsity", "complex", "imag")
"""Attributes under which a variable's entries are not one column each."""


class _Target(CLARABEL):
    """Clarabel's cones, with integers, and with power cones of three entries only."""

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS = [one for one in CLARABEL.SUPPORTED_CONSTRAINTS if one is not cp.PowConeND]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        return "clarabel"  # CVXPY wants a name of its own here, and looks this one up again to reduce a perspective.


class _Convex(Wrap):
    """A quadratic whose terms differ in curvature. Its matrix is tested once it is assembled."""

    def is_convex(self) -> bool:
        return True


@dataclass(frozen=True)
class Reduced:
    """Minimize x'Px/2 + c'x + constant with b - A x in the cones of `dims`: zeros, then signs, then the others."""

    P: Matrix
    c: Array
    constant: float
    A: Matrix
    b: Array
    dims: Any
    integer: Array
    binary: Array
    rows: list[list[Array]]
    """For each of the model's constraints: its rows, or those of its real and of its imaginary part."""
    probes: Array
    """Rows that only showed where a variable's entries are."""
    blocks: list[Block]
    """For each of the model's variables."""
    chain: Any
    inverse: Any

    def duals(self, z: Array) -> dict[int, Any]:
        """In CVXPY's shapes by each constraint's identity, from one multiplier for each row."""
        found = SimpleNamespace(status="Solved", x=0 * self.c, z=z, obj_val=0.0, solve_time=0.0, iterations=0)
        with warnings.catch_warnings(action="ignore"):
            return self.chain.invert(found, self.inverse).dual_vars


def reduced(model: Any, labels: list[str]) -> Reduced:
    for parameter in model.parameters():
        if parameter.value is None:
            raise InputError(f"The parameter {parameter.name()!r} has no value. Set it first.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _reduced(model, labels)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"CVXPY cannot reduce {_culprit(model, labels)}: {str(error).strip() or repr(error)}"
        ) from error


def _compiled(objective: Any, constraints: list[Any]) -> tuple[Any, Any, Any]:
    problem = cp.Problem(objective, constraints)
    return problem.get_problem_data(_Target(), ignore_dpp=bool(problem.parameters()), solver_opts={})


def _reduced(model: Any, labels: list[str]) -> Reduced:
    cost = _restated(model.objective.args[0])
    cost = -cost if isinstance(model.objective, cp.Maximize) else cost
    constraints = [_restated(one) for one in model.constraints]
    if not cost.is_convex():
        if not (cost.is_quadratic() and _bends_down_only_in_squares(cost)):
            raise _not_convex("the objective", cost, model.objective)
        cost = _Convex(cost)
    for label, one in zip(labels, constraints):
        if not one.is_dcp():
            raise _not_convex(f"the constraint {label!r}", one, one)
    probes = {v.id: _probes(v) for v in model.variables() if any(_has(v, name) for name in PACKED)}
    data, chain, inverse = _compiled(
        cp.Minimize(cost), [*constraints, *(one for both in probes.values() for one in both)]
    )
    program, A = data[cp.settings.PARAM_PROB], sp.csr_array(data["A"])
    A.eliminate_zeros()

    ends = np.cumsum([0, *(sum(part.size for part in one.args) for one in program.constraints)])
    places = {one.id: np.arange(start, end) for one, start, end in zip(program.constraints, ends, ends[1:])}
    became, renamed = chain.compose_constr_id_map(), chain.compose_var_id_map()
    imaginary: dict[Any, int] = next((step.real2imag for step in inverse if getattr(step, "real2imag", None)), {})

    def rows(one: Any) -> list[Array]:
        ids = (became.get(at, at) for at in (one.id, imaginary.get(one.id)))
        return [places[at] for at in dict.fromkeys(ids) if at in places]

    def block(variable: Any) -> Block:
        if variable.id not in probes:
            start = program.var_id_to_col.get(renamed.get(variable.id, [variable.id])[0], -1)
            at = start + np.arange(variable.size).reshape(variable.shape, order="F")
            return Block(at if start >= 0 else np.full(variable.shape, -1), None)
        signed = [np.rint(A[rows(one)[0]] @ np.arange(1, A.shape[1] + 1)).astype(int) for one in probes[variable.id]]
        real, *other = (part.reshape(variable.shape) for part in signed)
        return Block(real - 1, None, *other)

    marks = [np.zeros(A.shape[1], bool) for _ in range(2)]
    for mark, at in zip(marks, (program.x.integer_idx, program.x.boolean_idx)):
        mark[np.array(at, dtype=int).ravel()] = True
    shown = [part for both in probes.values() for one in both for part in rows(one)]
    return Reduced(
        sp.csr_array(data.get("P", (A.shape[1], A.shape[1]))),
        data["c"],
        float(inverse[-1]["offset"]),
        A,
        data["b"],
        data["dims"],
        marks[0] | marks[1],
        marks[1],
        [rows(one) for one in constraints],
        np.concatenate([np.zeros(0, int), *shown]),
        [block(variable) for variable in model.variables()],
        chain,
        inverse,
    )


def _bends_down_only_in_squares(term: Any) -> bool:
    """Their matrices can be added up and tested. CVXPY also calls huber quadratic, but restates it by its epigraph."""
    if term.is_convex():
        return True
    if isinstance(term, AddExpression):
        return all(map(_bends_down_only_in_squares, term.args))
    if isinstance(term, NegExpression) and isinstance(term.args[0], AddExpression):
        return all(_bends_down_only_in_squares(-part) for part in term.args[0].args)
    return all(issubclass(atom, AffAtom | Power | QuadForm | cp.quad_over_lin) for atom in term.atoms())


def _has(variable: Any, attribute: str) -> bool:
    return variable.attributes.get(attribute) is not None and variable.attributes[attribute] is not False


def _probes(variable: Any) -> list[Any]:
    parts = (cp.real(variable), cp.imag(variable)) if variable.is_complex() else (variable,)
    return [cp.vec(part, order="C") == 0 for part in parts]


def _restated(node: Any) -> Any:
    """The same node unless it holds one of two quadratics that CVXPY does not see as such."""
    if not node.args or isinstance(node, indicator | PartialProblem):
        return node
    parts = [_restated(part) for part in node.args]
    if isinstance(node, QuadForm) and parts[1].is_constant() and parts[1].is_real() and not isinstance(parts[1], Wrap):
        # CVXPY's test of the matrix is ARPACK's, which fails on many and allows no rounding.
        matrix = sp.csr_array(parts[1].value)
        for sign, wrap in ((1, cp.psd_wrap), (-1, nsd_wrap)):
            if semidefinite(sign * (matrix + matrix.T) / 2):
                return QuadForm(parts[0], wrap(cp.Constant(parts[1].value)))
    squared = isinstance(node, Power) and node.p.value == 2 and node.size == 1
    if squared and isinstance(parts[0], Pnorm) and parts[0].p == 2 and parts[0].args[0].is_affine():
        return cp.sum_squares(parts[0].args[0]).reshape(node.shape, order="C")
    return node if all(new is old for new, old in zip(parts, node.args)) else node.copy(parts)


def _quoted(node: Any) -> str:
    text = " ".join(str(node).split())
    return text if len(text) <= QUOTED else f"{text[: QUOTED // 2]} ... {text[-QUOTED // 2 :]}"


def _not_convex(where: str, node: Any, whole: Any) -> InputError:
    """Names the smallest part that breaks the rules."""
    part = node
    while (inner := next((one for one in part.args if not one.is_dcp()), None)) is not None:
        part = inner
    culprit = _quoted(whole if part is node else part)
    return InputError(f"In {where}, {culprit} is not convex by CVXPY's rules (DCP). Restate it, or use from_pyomo.")


def _culprit(model: Any, labels: list[str]) -> str:
    """The first part of the model that fails alone."""
    parts: list[tuple[str, Any, list[Any]]] = [("the objective", model.objective, [])]
    parts += [(f"the constraint {label!r}", cp.Minimize(0), [one]) for label, one in zip(labels, model.constraints)]
    for where, objective, constraints in parts:
        try:
            with warnings.catch_warnings(action="ignore"):
                if cp.Problem(objective, constraints).variables():
                    _compiled(objective, constraints)
        except Exception:
            return f"{where}, {_quoted(constraints[0] if constraints else objective)}"
    return "the model"
