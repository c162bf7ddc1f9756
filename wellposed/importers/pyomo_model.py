"""Linear, quadratic and smooth nonlinear programs from Pyomo, row for row as the user wrote them."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from modeling.core.functions import semidefinite
from modeling.core.noise import Noise
from modeling.core.operators import Array, Matrix, from_entries
from modeling.errors import InputError
from modeling.formulas.tree import ARITHMETIC, Call, Tree, degree, evaluate, negative
from modeling.problems.base import Block, Problem
from modeling.problems.linear_program import from_ranges
from modeling.problems.nonlinear_program import NonlinearProgram, Relation
from wellposed.importers.pyomo_components import require_algebraic
from wellposed.importers.pyomo_expressions import coefficients, reading, tree
from wellposed.importers.rows import hard_rows, row_weights


class Row(NamedTuple):
    """A constraint, or the objective."""

    kind: str
    name: str
    body: Any
    low: float = -np.inf
    high: float = np.inf

    @property
    def where(self) -> str:
        return f"the {self.kind} {self.name!r}"

    @property
    def turned(self) -> bool:
        return self.high == np.inf and self.low > -np.inf


class Parts(NamedTuple):
    """What is active in a model."""

    variables: list[Any]
    place: dict[int, int]
    """Each variable's position, by its identity."""
    integer: list[bool]
    objective: Row
    maximize: bool
    rows: list[Row]


def from_pyomo(
    model: Any, *, hard: Any = None, weights: Any = None, noise: Noise | None = None, name: str | None = None
) -> Problem:
    """The active part of a concrete model as a program. The model is left as it is.

    Fixed variables and parameters take their present values. `hard` lists the constraints that must not give.
    """
    import pyomo.environ as pyo
    from pyomo.core.base.block import BlockData

    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise InputError("model must be a Pyomo ConcreteModel; for an AbstractModel, pass its create_instance().")
    require_algebraic(model)
    objectives, constraints = _active(model, pyo.Objective), _active(model, pyo.Constraint)
    if len(objectives) > 1:
        raise InputError(f"The objectives {', '.join(one.name for one in objectives)} are all active. Keep one.")
    objective = Row("objective", objectives[0].name, objectives[0].expr) if objectives else Row("objective", "", 0.0)
    rows = [_row(constraint) for constraint in constraints]
    variables, used = _variables(model, [objective, *rows])
    held = [v.fixed or (id(v) not in used and (_has_value(v) or v.is_integer())) for v in variables]
    lower, upper = zip(*map(_bounds, variables, held))
    integer = [not keep and v.is_integer() for v, keep in zip(variables, held)]
    maximize = bool(objectives) and objectives[0].sense == pyo.maximize
    parts = Parts(variables, {id(v): j for j, v in enumerate(variables)}, integer, objective, maximize, rows)
    families = _families(model, pyo.Constraint, constraints)
    groups = {label: [rows[i].name for i in at.values()] for label, at in families.items()}
    groups |= {row.name: [row.name] for row, constraint in zip(rows, constraints) if constraint.index() is None}
    shared = {
        "lower": list(lower),
        "upper": list(upper),
        "noise": noise,
        "weights": row_weights(weights, groups),
        "name": name or (None if model.name == "unknown" else model.name),
        "hard": hard_rows(hard, groups, lambda row: getattr(row, "name", str(row))),
    }
    program = _by_matrices(parts, shared) or _by_trees(parts, shared)
    families = _families(model, pyo.Var, variables)
    return program._copy(_blocks={label: Block(np.array([*at.values()]), [*at]) for label, at in families.items()})


def _active(model: Any, ctype: Any) -> list[Any]:
    """Each member once, however many References show it."""
    return list({id(member): member for member in model.component_data_objects(ctype, active=True)}.values())


def _families(model: Any, ctype: Any, members: list[Any]) -> dict[str, dict[Any, int]]:
    """For each indexed component or Reference, by name: the position in `members` of each of its keys."""
    place = {id(member): k for k, member in enumerate(members)}
    owners = [member.parent_component() for member in members]
    components = {id(one): one for one in (*owners, *model.component_objects(ctype))}.values()
    families = {
        one.name: {key: place[id(member)] for key, member in one.items() if id(member) in place}
        for one in components
        if one.is_indexed()
    }
    return {name: at for name, at in families.items() if at}


def _row(constraint: Any) -> Row:
    with reading("constraint", constraint):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        return Row("constraint", constraint.name, body, *_sides("constraint", constraint, low, high))


def _bounds(variable: Any, held: bool) -> tuple[float, float]:
    with reading("variable", variable):
        if held and _has_value(variable):
            return _sides("variable", variable, variable.value, variable.value)
        low, high = _sides("variable", variable, *variable.bounds)
        if held:  # An integer that nothing uses takes its whole value nearest to zero.
            low, high = _sides("variable", variable, np.ceil(low), np.floor(high))
            low = high = min(max(0.0, low), high)
        return low, high


def _sides(kind: str, part: Any, low: Any, high: Any) -> tuple[float, float]:
    low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    if not (low <= high and low < np.inf and high > -np.inf):
        raise InputError(f"The {kind} {part.name!r} must lie between {low:g} and {high:g}, which no number does.")
    return low, high


def _has_value(variable: Any) -> bool:
    return variable.value is not None and math.isfinite(variable.value)


def _variables(model: Any, rows: list[Row]) -> tuple[list[Any], set[int]]:
    """In the model's order, with the identities of those that an active expression uses."""
    import pyomo.environ as pyo
    from pyomo.core.expr.visitor import identify_variables

    used: dict[int, Any] = {}
    for row in rows:
        with reading(row.kind, row):
            used |= {id(v): v for v in identify_variables(row.body)}
    listed = {id(v): v for v in model.component_data_objects(pyo.Var)} | used
    for variable in used.values():
        if variable.ctype is not pyo.Var:
            raise InputError(f"{variable.name!r} is a {variable.ctype.__name__}, where an expression needs a Var.")
        if variable.fixed and not _has_value(variable):
            raise InputError(f"The variable {variable.name!r} is fixed but has no value, or none that is finite.")
        if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
            raise InputError(f"The variable {variable.name!r} takes neither all reals nor all integers of a range.")
    kept = [
        v
        for key, v in listed.items()
        if key in used or (_has_value(v) if v.fixed else v.is_continuous() or v.is_integer())
    ]
    if not kept:
        raise InputError("The model has no variables.")
    return kept, set(used)


def _by_matrices(parts: Parts, shared: dict[str, Any]) -> Problem | None:
    """An LP or a convex QP, if the model is one. With integers its rows may be convex quadratics too."""
    n, integer = len(parts.variables), any(parts.integer)
    terms, entries, hessians = [], [], {}
    for i, row in enumerate((parts.objective, *parts.rows)):
        term = _coefficients(parts, row)
        if term is not None and term.quadratic_vars:
            hessians[i] = _hessian(term, parts.place)
            convex = _is_convex(row, hessians[i]) if i else semidefinite((-1) ** parts.maximize * hessians[i])
            term = term if convex and (integer or not i) else None
        if term is None:
            return _refuse_integers(parts, row) if integer else None
        terms.append(term)
        entries += [(value, i, parts.place[id(v)]) for v, value in zip(term.linear_vars, term.linear_coefs)]
    A, offsets = from_entries(entries, (len(terms), n)), np.array([term.constant for term in terms], dtype=float)
    low, high = np.array([(row.low, row.high) for row in (parts.objective, *parts.rows)]).T - offsets
    linear, curved = [i for i in range(1, len(terms)) if i not in hessians], [i for i in hessians if i]
    by_row = {key: shared[key] for key in ("weights", "hard", "noise")} if curved else {}
    program = from_ranges(
        hessians.get(0, from_entries([], (n, n)) if curved else None),
        A[[0]].toarray(),
        A[linear],
        low[linear],
        high[linear],
        [parts.rows[i - 1].name for i in linear],
        names=[v.name for v in parts.variables],
        integer=parts.integer,
        constant=offsets[0],
        maximize=parts.maximize,
        **shared | dict.fromkeys(by_row),
    )
    if not curved:
        return program
    triples = [
        (-hessians[i], -A[[i]].toarray()[0], -low[i])
        if parts.rows[i - 1].turned
        else (hessians[i], A[[i]].toarray()[0], high[i])
        for i in curved
    ]
    names, inequalities = list(program.row_names or ()), np.count_nonzero(low[linear] != high[linear])
    names[inequalities:inequalities] = [parts.rows[i - 1].name for i in curved]
    program = program.replace(quadratic_constraints=triples, row_names=names, **by_row)
    return program._copy(_turned=_turned(parts, program))


def _coefficients(parts: Parts, row: Row) -> Any:
    """Where Pyomo finds none, the tree names the fault, or settles a fixed condition that Pyomo left open."""
    with suppress(InputError), reading(row.kind, row):
        if (term := coefficients(row.body)) is not None:
            return term
    body = _tree(parts, row)
    with reading(row.kind, row):
        return coefficients(evaluate(body, parts.variables, ARITHMETIC)) if degree(body) <= 2 else None


def _hessian(term: Any, place: dict[int, int]) -> Matrix:
    squares = [(value, place[id(u)], place[id(v)]) for (u, v), value in zip(term.quadratic_vars, term.quadratic_coefs)]
    half = from_entries(squares, (len(place), len(place)))
    return half + half.T


def _is_convex(row: Row, hessian: Matrix) -> bool:
    one_sided = math.isfinite(row.low) != math.isfinite(row.high)
    return one_sided and semidefinite(-hessian if row.turned else hessian)


def _refuse_integers(parts: Parts, row: Row) -> Problem:
    raise InputError(
        f"The variable {parts.variables[parts.integer.index(True)].name!r} is integer, but {row.where} is neither "
        "linear nor convex quadratic. Fix the integer variables, or restate it."
    )


def _tree(parts: Parts, row: Row) -> Tree:
    with reading(row.kind, row):
        return tree(row.where, row.body, parts.place)


def _turned(parts: Parts, program: Problem) -> Array:
    turned = {row.name for row in parts.rows if row.turned}
    return np.array([name in turned for name in program.layout.row_names or ()], dtype=bool)


def _by_trees(parts: Parts, shared: dict[str, Any]) -> Problem:
    relations = {}
    for row in parts.rows:
        body = _tree(parts, row)
        relations[row.name] = (
            Relation(negative(body), -np.inf, -row.low) if row.turned else Relation(body, row.low, row.high)
        )
    objective: dict[str, Any] = {
        "maximize" if parts.maximize else "minimize": Call("+", (_tree(parts, parts.objective),))
    }
    started = any(_has_value(v) and not v.fixed for v in parts.variables)
    start = [v.value if _has_value(v) else 0.0 for v in parts.variables] if started else None
    names = [v.name for v in parts.variables]
    program = NonlinearProgram(names, constraints=relations, start=start, **objective, **shared)
    return program._copy(_turned=_turned(parts, program))
