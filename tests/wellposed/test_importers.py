import pickle

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import wellposed as wp


def conflict_in_cvxpy():
    x = cp.Variable(2, nonneg=True, name="x")
    rows = [(cp.sum(x) <= 4).set_label("capacity"), (x[0] >= 3).set_label("order"), (x[1] >= 4).set_label("contract")]
    return cp.Problem(cp.Minimize(x[0] + 2 * x[1]), rows)


def conflict_in_pyomo():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    m.capacity = pyo.Constraint(expr=m.x[0] + m.x[1] <= 4)
    m.order, m.contract = pyo.Constraint(expr=m.x[0] >= 3), pyo.Constraint(expr=m.x[1] >= 4)
    m.cost = pyo.Objective(expr=m.x[0] + 2 * m.x[1])
    return m


@pytest.mark.parametrize(("take", "build"), [(wp.from_cvxpy, conflict_in_cvxpy), (wp.from_pyomo, conflict_in_pyomo)])
def test_conflicts_come_back_by_the_user_s_labels(take, build):
    result = wp.solve(pickle.loads(pickle.dumps(take(build()))))
    assert result.status == "corrected" and result.x == pytest.approx([2, 3])
    assert dict(result.corrections().to_numpy()) == pytest.approx({"capacity": 1, "order": -1, "contract": -1})
    assert wp.solve(take(build(), hard=["capacity"])).x == pytest.approx([1.5, 2.5])
    assert wp.solve(take(build(), hard=["capacity", "order", "contract"])).status == "infeasible"


@pytest.mark.parametrize("curved", [False, True])
def test_cvxpy_model_matches_its_native_solve(curved):
    rng = np.random.default_rng(0)
    X, y, t = cp.Variable((2, 3), bounds=[-1, 2]), cp.Variable(3, nonpos=True), cp.Variable()
    price, M = cp.Parameter((2, 3), value=rng.standard_normal((2, 3))), rng.standard_normal((3, 3))
    cost = cp.sum_squares(X - price) + cp.quad_form(y + 1, M.T @ M) + 3 * cp.sum(cp.square(X.T @ [1, 2] - y)) + t**2 / 2
    rows = [
        np.arange(6).reshape(2, 3) / 10 - 0.3 >= X,
        cp.sum(X, axis=1) == cp.hstack([-1, t]),
        cp.cumsum(y) >= [-0.2, -0.5, -0.9],
    ]
    rows += [cp.norm(X[0]) ** 2 <= 0.4] * curved
    model = cp.Problem(cp.Maximize(5 + cp.sum(cp.multiply(price, X)) - cost), rows)
    result = wp.solve(wp.from_cvxpy(model))
    assert X.value is None and model.status is None
    assert result.objective == pytest.approx(model.solve("CLARABEL"), abs=1e-6)
    assert result.value(X) == pytest.approx(X.value, abs=1e-4)
    duals = [np.ravel(rows[i].dual_value) for i in (0, 2, *[3] * curved, 1)]
    assert result.multipliers == pytest.approx(np.concatenate(duals), abs=2e-3)
    result.write_back(model)
    assert (X.value == result.value(X)).all() and t.value == result.value(t)


@pytest.mark.parametrize("bend", [lambda v: 0, lambda v: v**2, lambda v: pyo.exp(v / 2) / 3])
def test_pyomo_model_matches_its_native_solve(bend):
    import pyomo_pounce  # noqa: F401

    m = pyo.ConcreteModel()
    m.gain = pyo.Param(["a", "b"], initialize={"a": 9.0, "b": 4.0}, mutable=True)
    m.x, m.z = pyo.Var(["a", "b"], [1, 2], bounds=(0, None)), pyo.Var(within=pyo.Integers)
    m.z.fix(2)
    m.cap = pyo.Constraint(["a", "b"], rule=lambda m, i: m.x[i, 1] + m.z * m.x[i, 2] + 1 <= 5)
    m.span = pyo.Constraint(expr=(1, m.x["a", 1] - m.x["b", 2], 1.5))
    m.least, m.off = pyo.Constraint(expr=m.x["b", 2] >= 1.7), pyo.Constraint(expr=m.x["a", 1] == 100)
    m.off.deactivate()
    m.profit = pyo.Objective(
        expr=sum(m.gain[i] * m.x[i, j] - bend(m.x[i, j]) for i, j in m.x) + m.z, sense=pyo.maximize
    )
    result = wp.solve(wp.from_pyomo(m))
    assert m.x["a", 1].value is None and not hasattr(m, "dual")
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("pounce").solve(m)
    assert result.objective == pytest.approx(pyo.value(m.profit), abs=1e-5)
    assert result.value(m.x) == pytest.approx(m.x.extract_values(), abs=1e-4)
    native = {row.name: abs(dual) for row, dual in m.dual.items()}
    assert result.constraints().set_index("name")["multiplier"].abs().to_dict() == pytest.approx(native, abs=1e-3)
    result.write_back(m)
    assert m.x["b", 2].value == result.value(m.x["b", 2]) and m.z.value == 2
