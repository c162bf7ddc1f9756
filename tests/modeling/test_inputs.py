import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import wellposed as wp

EYE, TWO, GRID = np.eye(2), [1, 2], np.linspace(0, 1, 4)


def kernel(x, s):
    return np.exp(-x * s)


@pytest.mark.parametrize(
    ("words", "declare"),
    [
        ("A holds NaN", lambda: wp.LinearSystem([[1, np.nan], [0, 1]], TWO)),
        ("b has 3 entries", lambda: wp.LinearSystem(EYE, [1, 2, 3])),
        ("A is empty", lambda: wp.LinearSystem(np.zeros((0, 2)), [])),
        ("c is complex", lambda: wp.LinearProgram([1j, 2])),
        ("noise rhs", lambda: wp.Noise.relative(-1)),
        ("noise must be a Noise", lambda: wp.LinearSystem(EYE, TWO, noise=0.1)),
        ("lower .* and upper", lambda: wp.LinearSystem(EYE, TWO, lower=1, upper=0)),
        ("s must be sorted", lambda: wp.Fredholm(kernel, GRID, x=GRID, s=GRID[::-1])),
        ("simpson.* odd", lambda: wp.Fredholm(kernel, GRID, x=GRID, s=GRID, quadrature="simpson")),
        ("past the limit", lambda: wp.Fredholm(kernel, np.zeros(50_000))),
        ("P is not positive semidefinite", lambda: wp.QuadraticProgram([[1, 2], [2, 1]], TWO)),
        ("P is not positive semidefinite", lambda: wp.QuadraticProgram(np.diag([1e6, -1e-6]), TWO)),
        ("P is not symmetric", lambda: wp.QuadraticProgram([[1, 1], [0, 1]], TWO)),
        ("b_ub is missing", lambda: wp.LinearProgram(TWO, A_ub=EYE)),
        ("hard.*Did you mean 'cap'", lambda: wp.LinearProgram(TWO, EYE, TWO, row_names=["cap", "b"], hard=["cpa"])),
        ("weights must be positive", lambda: wp.LinearProgram(TWO, EYE, TWO, weights=[1, 0])),
        ("'z' is not known", lambda: wp.NonlinearProgram(["x"], minimize="x + z")),
        ("r must be greater than 0", lambda: wp.EllipticControl(5, 1, 0)),
        ("constraints need linear dynamics", lambda: wp.OdeControl({"x": "x*u"}, 1, "x", constraints=["x == 1"])),
        ("Did you mean 'gcv'", lambda: wp.Tikhonov(rule="gvc")),
        ("solver must be a solver object", lambda: wp.solve(wp.LinearSystem(EYE, TWO), wp.Tikhonov)),
    ],
)
def test_bad_input_names_its_cause(words, declare):
    with pytest.raises(wp.InputError, match=words):
        declare()


def test_wrong_adjoint_is_refused_with_both_inner_products():
    A = np.array([[1.0, 2], [0, 1]])
    with pytest.raises(wp.InputError, match=r"<A x, y> = \S+ but <x, A'y> = \S+"):
        wp.LinearSystem(LinearOperator((2, 2), A.dot, A.dot), TWO)


@pytest.mark.parametrize("matrix", [list, np.array, pd.DataFrame, sp.csc_matrix, sp.coo_array])
@pytest.mark.parametrize("vector", [list, pd.Series, lambda b: np.array(b)[:, None]])
def test_everyday_containers_work(matrix, vector):
    problem = wp.LinearSystem(matrix([[2, 0], [0, 4]]), vector([2, 8]), noise=wp.Noise.exact())
    assert wp.solve(problem).x == pytest.approx([1, 2])


def test_problems_neither_change_nor_follow_the_caller_s_arrays():
    A, b = np.array([[1.0, 2], [3, 4]]), np.array([1.0, 1])
    problem = wp.LinearProgram(-b, A, b, lower=0)
    before = wp.solve(problem.perturbed(wp.Noise.entrywise(1e-3), 1)).x
    assert A.tolist() == [[1, 2], [3, 4]] and A.flags.writeable
    A[:] = 7
    assert (wp.solve(problem.perturbed(wp.Noise.entrywise(1e-3), 1)).x == before).all()


@pytest.mark.parametrize("name", wp.gallery.names())
def test_every_gallery_problem_survives_a_draw_and_a_pickle(name):
    exact = wp.gallery.load(name)
    drawn = exact.perturbed(exact.study_noise(1e-3), seed=3)
    twin = pickle.loads(pickle.dumps(drawn)).replace(name="twin")
    assert type(twin) is type(exact) and twin.noise == drawn.noise and twin.error(exact.truth) == 0

    def data(problem):
        return np.append(
            problem.form.rows(exact.truth) - problem.form.rhs, problem.form.objective.gradient(exact.truth)
        )

    assert (data(twin) == data(drawn)).all() and (data(twin) != data(exact)).any()


def test_draws_have_the_stated_size():
    rng = np.random.default_rng(0)
    exact = wp.LinearSystem(rng.standard_normal((6, 4)), rng.standard_normal(6))
    drawn = exact.perturbed(wp.Noise.absolute(rhs=0.01, operator=0.02), 1)
    assert np.linalg.norm(drawn.b - exact.b) == pytest.approx(0.01)
    assert np.linalg.norm(drawn.A - exact.A, 2) == pytest.approx(0.02)


def test_entrywise_noise_spares_zeros_costs_and_whole_numbers_if_asked():
    exact = wp.LinearProgram(TWO, [[1, 0], [0.5, 2.5]], [3, 0.25], lower=0)
    drawn = exact.perturbed(wp.Noise.entrywise(1e-3, exact_integers=True), 0)
    assert drawn.A_ub[0].tolist() == [1, 0] and drawn.b_ub[0] == 3 and drawn.c.tolist() == TWO
    assert 0 < np.abs(drawn.A_ub[1] / exact.A_ub[1] - 1).max() <= 1e-3
    assert wp.LinearSystem([[np.pi]], [np.e]).perturbed(wp.Noise.rounded(3)).A[0, 0] == 3.14
