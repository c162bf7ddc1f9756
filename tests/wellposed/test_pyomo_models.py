"""Pyomo models as people write them: dynamic, disjunctive, nonconvex, or with a mistake."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp, minimize_scalar

import wellposed as wp
from modeling.formulas.batch import batched


def transformed(model, name, **options):
    pyo.TransformationFactory(name).apply_to(model, **options)
    return model


def small():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.cost = pyo.Objective(expr=m.x + 2 * m.y)
    return m


def optimum_by_scipy(program):
    form = program.form
    rows = LinearConstraint(form.matrix, form.row_lower, form.row_upper)
    return milp(form.objective.c, constraints=rows, integrality=form.integer, bounds=Bounds(form.lower, form.upper)).fun


@pytest.mark.parametrize(("scheme", "nfe"), [("dae.collocation", 10), ("dae.finite_difference", 100)])
def test_a_regulator_is_taken_once_discretized(scheme, nfe):
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.rate = dae.DerivativeVar(m.x)
    m.x[0].fix(1)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.u[t])
    m.effort = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    with pytest.raises(wp.InputError, match=r"'t' is not yet discretized.*dae\.collocation"):
        wp.from_pyomo(m)
    result = wp.solve(wp.from_pyomo(transformed(m, scheme, nfe=nfe)))
    assert result.objective == approx(np.tanh(1), rel=3e-2)  # Pyomo's Integral is trapezoidal, even on Radau's nodes.


def test_rate_constants_are_fitted_by_collocation():
    times = [0.2, 0.4, 0.6, 0.8, 1.0]
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(initialize=[0, *times])
    m.a, m.b, m.k = pyo.Var(m.t), pyo.Var(m.t), pyo.Var([1, 2], initialize=1, bounds=(0, None))
    m.da, m.db = dae.DerivativeVar(m.a), dae.DerivativeVar(m.b)
    m.a[0].fix(1)
    m.b[0].fix(0)
    m.first = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -m.k[1] * m.a[t])
    m.second = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == m.k[1] * m.a[t] - m.k[2] * m.b[t])
    misfits = [(m.a[t] - np.exp(-5 * t), m.b[t] - 1.25 * (np.exp(-t) - np.exp(-5 * t))) for t in times]
    m.misfit = pyo.Objective(expr=sum(a**2 + b**2 for a, b in misfits))
    result = wp.solve(wp.from_pyomo(transformed(m, "dae.collocation", nfe=5, ncp=4)))
    assert result.status == "solved" and result.value(m.k) == approx({1: 5, 2: 1}, rel=1e-4)


def test_a_reference_counts_once_and_has_values():
    m = pyo.ConcreteModel()
    m.unit = pyo.Block([1, 2, 3])
    for i, unit in m.unit.items():
        unit.x = pyo.Var()
        unit.least = pyo.Constraint(expr=unit.x >= i)
    m.unit[3].deactivate()
    m.flows, m.floors = pyo.Reference(m.unit[:].x), pyo.Reference({i: m.unit[i].least for i in (1, 2)})
    m.total = pyo.Expression(expr=m.flows[1] + m.flows[2])
    m.cost = pyo.Objective(expr=m.total)
    m.unit[3].x.fix(7)
    program = wp.from_pyomo(m, hard=m.floors)
    assert (program.form.size, list(program.form.hard)) == (3, [True, True])
    assert wp.solve(program).value(m.flows) == approx({1: 1, 2: 2, 3: 7})


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_a_disjunction_is_taken_once_transformed(name):
    m = small()
    m.either = gdp.Disjunction(expr=[[m.x >= 5], [m.y >= 2, m.x >= 0.5]])
    with pytest.raises(wp.InputError, match=r"'either.*gdp\.bigm.*gdp\.hull"):
        wp.from_pyomo(m)
    assert optimum_by_scipy(wp.from_pyomo(transformed(m, name))) == approx(4.5)


def test_logic_is_taken_once_transformed():
    m = small()
    m.on = pyo.BooleanVar([1, 2])
    m.some = pyo.LogicalConstraint(expr=m.on[1].lor(m.on[2]))
    with pytest.raises(wp.InputError, match=r"'some'.*core\.logical_to_linear.*gdp\.bigm"):
        wp.from_pyomo(m)
    transformed(m, "gdp.bigm")
    m.needs = pyo.Constraint(expr=m.x >= sum(3 * i * on.get_associated_binary() for i, on in m.on.items()))
    assert optimum_by_scipy(wp.from_pyomo(m)) == approx(3)


def test_complementarity_is_taken_once_transformed():
    m = small()
    m.demand = pyo.Constraint(expr=2 * m.x + 5 * m.y >= 10)
    m.one = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0))
    with pytest.raises(wp.InputError, match=r"'one'.*mpec\.simple_nonlinear"):
        wp.from_pyomo(m)
    assert wp.solve(wp.from_pyomo(transformed(m.clone(), "mpec.simple_nonlinear"))).objective == approx(4, abs=1e-5)
    assert optimum_by_scipy(
        wp.from_pyomo(transformed(transformed(m, "mpec.simple_disjunction"), "gdp.bigm"))
    ) == approx(4)


def test_a_piecewise_function_needs_binaries_rather_than_sos():
    def model(form):
        m = small()
        m.x.fix(4)
        m.z = pyo.Var(bounds=(4, 10))
        m.f = pyo.Piecewise(m.y, m.z, pw_pts=[4, 6, 8, 10], f_rule=[5, 1, 3, 2], pw_constr_type="EQ", pw_repn=form)
        return m

    with pytest.raises(wp.InputError, match=r"'f\..*SOSConstraint.*pw_repn"):
        wp.from_pyomo(model("SOS2"))
    assert optimum_by_scipy(wp.from_pyomo(model("INC"))) == approx(2)


def test_convex_quadratic_rows_with_integers_keep_their_matrices():
    m = small()
    m.y.domain = pyo.Integers
    m.tie = pyo.Constraint(expr=m.x == m.y)
    m.disc = pyo.Constraint(expr=(m.x - 1) ** 2 + m.y**2 <= 9)
    m.cap = pyo.Constraint(expr=m.x - m.y**2 >= -4)
    m.floor = pyo.Constraint(expr=m.x + m.y >= 1)
    program, x = wp.from_pyomo(m, hard=[m.disc]), np.array([5.0, 4.0])
    assert isinstance(program, wp.QuadraticProgram) and list(program.integer) == [False, True]
    assert program.row_names == ("floor", "disc", "cap", "tie") and list(program.hard) == [False, True, False, False]
    assert list(program.layout.turned) == [True, False, True, False]
    assert program.form.violations(x)[program.row_order] == approx([0, 23, 7, 1])
    m.ring = pyo.Constraint(expr=m.x**2 >= 1)
    with pytest.raises(wp.InputError, match="'y' is integer, but the constraint 'ring'"):
        wp.from_pyomo(m)


@pytest.mark.parametrize(("bend", "kind"), [(lambda x: x, wp.LinearProgram), (pyo.sinh, wp.NonlinearProgram)])
def test_whatever_is_fixed_is_a_number(bend, kind):
    m = small()
    m.z, m.none = pyo.Var(initialize=1.5), pyo.Param(initialize=np.inf, mutable=True)
    m.z.fix()
    m.twice = pyo.ExternalFunction(lambda z: 2 * z)
    m.row = pyo.Constraint(expr=pyo.Expr_if(m.z >= 1, bend(m.x), m.y) >= bend(1) * (pyo.ceil(m.z) + m.twice(m.z) - 4))
    m.loose, m.idle = pyo.Constraint(expr=m.x <= m.none), pyo.Constraint(expr=m.z <= 2)
    program = wp.from_pyomo(m)
    assert isinstance(program, kind) and wp.solve(program).objective == approx(1, abs=1e-6)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize(
    ("row", "words"),
    [
        (lambda m: pyo.Expr_if(m.x >= 1, m.x, m.y) <= 1, "Expr_if"),
        (lambda m: pyo.floor(m.x) <= 1, "floor"),
        (lambda m: m.exp(m.x) <= 1, "ExternalFunction 'exp'"),
        (lambda m: m.blank * m.x <= 1, "blank"),
        (lambda m: m.lost * m.x <= 1, "lost is nan"),
        (lambda m: m.x <= m.lost, "nan"),
        (lambda m: m.x / m.zero <= 1, "zero"),
        (lambda m: m.x >= np.inf, "inf"),
        (lambda m: m.x + m.empty <= 1, "cannot be evaluated"),
        (lambda m: pyo.inequality(m.y, m.x, 3), "variable"),
        (lambda m: (m.zero + 2, m.x, 1), "between 2 and 1"),
    ],
)
def test_a_fault_is_refused_with_its_constraint(row, words, domain):
    m = small()
    m.y.domain, m.exp, m.empty = domain, pyo.ExternalFunction(lambda x: x), pyo.Expression()
    m.blank, m.lost, m.zero = (pyo.Param(mutable=True) for _ in range(3))
    m.lost, m.zero = np.nan, 0
    m.row = pyo.Constraint(rule=row)
    with pytest.raises(wp.InputError, match=f"'row'.*{words}"):
        wp.from_pyomo(m)


@pytest.mark.parametrize("start", [(1, 5e3, 2e3, 2e3, 1e3), (0.1, 3e3, 3e3, 1e3, 1e3)])
def test_a_stirred_tank_reaches_its_best_yield(start):
    """A -> B -> C beside 2 A -> D. With no flow every balance holds too, and nothing is made."""
    k1, k2, k3, feed = 5 / 6, 5 / 3, 1 / 6000, 1000

    def steady_b(q):
        return k1 * max(np.roots([2 * k3, k1 + q, -q * feed])) / (k2 + q)

    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(5), initialize=dict(enumerate(start)), within=pyo.NonNegativeReals)
    q, a, b, c, d = m.v.values()
    m.balances = pyo.ConstraintList()
    for made, level in [(q * feed - k1 * a - 2 * k3 * a**2, a), (k1 * a - k2 * b, b), (k2 * b, c), (k3 * a**2, d)]:
        m.balances.add(made == q * level)
    m.product = pyo.Objective(expr=b, sense=pyo.maximize)
    best = -minimize_scalar(lambda q: -steady_b(q), bounds=(0.1, 10)).fun
    result = wp.solve(wp.from_pyomo(m))
    assert result.status == "solved" and result.objective == approx(best, rel=1e-7) and best == approx(157.5637)


def test_a_variable_that_enters_as_a_square_ends_at_zero():
    """Hock and Schittkowski's problem 39."""
    rows = ["b - a**3 - c**2 == 0", "a**2 - b - d**2 == 0"]
    result = wp.solve(wp.NonlinearProgram("a b c d", maximize="a", constraints=rows, start=2))
    assert result.status == "solved" and result.x == approx([1, 1, 0, 0])


def test_a_batch_agrees_with_its_rows_one_by_one():
    rows = [
        "x + y <= 1",
        "x*y + z**2 + x == 2",
        "x*exp(y) + 2*y*exp(y) <= 3",
        "(x**y + sin(z)**3) / 4 >= 1",
        "x*x <= 5",
    ]
    fit = " + ".join(f"(x*exp(-{t}*y) - z/{t})**2" for t in range(1, 12))
    form = wp.NonlinearProgram("x y z", maximize=f"-({fit}) / 2", constraints=rows).form
    quick, x, y = batched(form), np.array([0.7, 1.3, -0.4]), np.array([1.0, -2.0, 0.0, 3.0, 0.5])
    assert quick.objective.value(x) == approx(form.objective.value(x)) and quick.rows(x) == approx(form.rows(x))
    assert quick.jacobian(x).toarray() == approx(form.jacobian(x).toarray())
    assert quick.lagrangian_gradient(x, y) == approx(form.lagrangian_gradient(x, y))
    assert quick.lagrangian_hessian(x, y).toarray() == approx(form.lagrangian_hessian(x, y).toarray())


def test_a_binary_in_a_deactivated_block_does_not_bar_a_smooth_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.cost = pyo.Objective(expr=pyo.exp(model.x) - model.x)
    model.off = pyo.Block()
    model.off.count = pyo.Var(domain=pyo.Integers, bounds=(1.5, 9))
    model.off.link = pyo.Constraint(expr=model.x <= 10 * model.off.count)
    model.off.deactivate()
    assert wp.solve(wp.from_pyomo(model)).x == approx([0, 2], abs=1e-3)


@pytest.mark.parametrize(("name", "at"), [("asinh", 2.0), ("acosh", 2.0), ("atanh", 0.5)])
def test_inverse_hyperbolic_functions_are_smooth(name, at):
    model, function = pyo.ConcreteModel(), getattr(pyo, name)
    model.x = pyo.Var(bounds=(0.6 * at, 1.5 * at), initialize=0.8 * at)
    model.gain = pyo.Objective(expr=model.x, sense=pyo.maximize)
    model.cap = pyo.Constraint(expr=function(model.x) <= function(at))
    assert wp.solve(wp.from_pyomo(model)).objective == approx(at, abs=1e-5)


def test_an_answer_goes_back_into_the_block_that_it_came_from():
    model = pyo.ConcreteModel()
    model.shared = pyo.Var(bounds=(1, 2))
    model.part = pyo.Block()
    model.part.x = pyo.Var()
    model.part.link = pyo.Constraint(expr=model.part.x >= model.shared)
    model.part.cost = pyo.Objective(expr=model.part.x)
    wp.solve(wp.from_pyomo(model.part)).write_back(model.part)
    assert (model.part.x.value, model.shared.value) == approx((1, 1))
