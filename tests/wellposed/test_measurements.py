"""Measurements as their owners have them: named kernels, complex data, maps, counts, error bars and warnings."""

import shutil

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.optimize import minimize, nnls
from scipy.signal import lfilter
from scipy.sparse.linalg import aslinearoperator
from support import DATA, ROOT, needs_data

import wellposed as wp

T = np.linspace(0.005, 2, 150)
U = (np.arange(100) + 0.5) / 100
GRAVITY, WAVE = 0.0025 / (0.0625 + (U[:, None] - U) ** 2) ** 1.5, np.sin(np.pi * U) + 0.5 * np.sin(2 * np.pi * U)
TWO = 3 * np.exp(-T / 0.04) + 2 * np.exp(-T / 0.4)
F = np.geomspace(1e5, 0.1, 60)
CIRCUIT = 5 + 2j * np.pi * F * 1e-6 + 20 / (1 + 2j * np.pi * F * 1e-3)


def white(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def warnings_of(*arguments, **settings):
    result = wp.solve(wp.Fredholm(*arguments, **settings))
    assert result.status == "solved"
    return " ".join(result.warnings)


def test_a_decay_s_peaks_in_any_order_of_the_samples():
    data = TWO + 0.1 + 0.005 * white(150)
    rising, falling = (
        wp.solve(wp.Fredholm("decay", data[::way], x=T[::way], background="constant")) for way in (1, -1)
    )
    peaks = rising.peaks()
    assert peaks.position.tolist() == approx([0.04, 0.4], rel=0.05) and peaks.amount.tolist() == approx(
        [3, 2], rel=0.05
    )
    assert rising.background == approx({"constant": 0.1}, abs=0.01) and not rising.warnings
    assert falling.x == approx(rising.x, abs=1e-6)


def test_the_peaks_of_two_gaussians_on_a_density_s_grid():
    s = np.linspace(0, 10, 401)
    truth = np.exp(-((s - 3) ** 2) / 0.08) + 0.5 * np.exp(-((s - 7) ** 2) / 0.5)
    peaks = wp.solve(wp.Fredholm(np.eye(401), truth / 40, x=s, noise=wp.Noise.exact())).peaks()
    assert peaks.to_numpy() == approx(np.array([[7, 0.6267, 1.177], [3, 0.5013, 0.471]]), rel=2e-3)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_derivative_of_a_signal_that_starts_above_zero(unit):
    u = np.linspace(0, 1, 200)
    result = wp.solve(wp.Fredholm("integral", 5 + np.sin(3 * u) + 0.01 * white(200), x=unit * u, penalty="curvature"))
    assert np.linalg.norm(unit * result.x - 3 * np.cos(3 * u)) < 0.05 * np.linalg.norm(3 * np.cos(3 * u))
    assert result.background["constant"] == approx(5, abs=0.02)


@pytest.mark.parametrize("x", [np.linspace(0, 1, 101), np.linspace(-1, 1, 201)], ids=["half", "whole"])
def test_an_abel_projection(x):
    problem = wp.Fredholm("abel", 0.3 * np.pi**0.5 * np.exp(-(x**2) / 0.09), x=x)
    assert wp.solve(problem).x == approx(np.exp(-(np.linspace(0, 1, 101) ** 2) / 0.09), abs=0.015)
    assert problem.forward(np.ones(101)) == approx(2 * np.sqrt(1 - x**2), abs=1e-7)


def test_an_impedance_by_name_and_by_formula():
    data = CIRCUIT + 0.02 * (white(60) + 1j * white(60, 1))
    named = wp.solve(wp.Fredholm("impedance", data, x=F))
    assert named.background == approx({"resistance": 5, "inductance": 1e-6}, rel=0.03)
    assert named.peaks().iloc[0].tolist()[:2] == approx([1e-3, 20], rel=0.02)
    settings = {"quadrature": "sum", "lower": 0, "background": {"R": 1, "L": "2j*pi*x"}}
    assert wp.solve(wp.Fredholm("1/(1 + 2*pi*j*x*s)", data, x=F, s=named.problem.s, **settings)).x == approx(named.x)


@pytest.mark.parametrize("kind", [np.array, sp.csr_array, aslinearoperator])
def test_a_complex_system_has_a_real_solution(kind):
    A, x = white((4, 6)) + 1j * white((4, 6), 1), white(6, 2)
    problem = wp.LinearSystem(kind(A), A @ x, noise=wp.Noise.exact())
    assert wp.solve(problem).x == approx(x) and problem.forward(x) == approx(A @ x)
    drawn = problem.perturbed(wp.Noise.relative(1e-6, 1e-6), 0)
    assert wp.solve(drawn.replace(lower=-9)).x == approx(x, abs=1e-3)


@pytest.mark.parametrize("settings", [{}, {"background": "constant"}, {"penalty": "slope"}], ids=str)
def test_a_map_is_the_answer_of_its_product_matrix(settings):
    x, s = (np.geomspace(0.01, 3, 12), T[::3]), (np.geomspace(0.02, 2, 18), np.geomspace(0.01, 1, 20))
    first, second = 1 - 2 * np.exp(-x[0][:, None] / s[0]), np.exp(-x[1][:, None] / s[1])
    table = np.outer(first[:, 5], second[:, 5]) + 2 * np.outer(first[:, 13], second[:, 14]) + 1e-3 * white((12, 50))
    result = wp.solve(wp.Fredholm(("1 - 2*exp(-x/s)", "decay"), table, x=x, s=s, **settings))
    formed = wp.LinearSystem(np.kron(first, second), table.ravel(), shape=(18, 20), lower=0, **settings)
    assert result.status == "solved"
    assert result.x == approx(wp.solve(formed, wp.DualRegularization(result.parameter)).x, abs=1e-4)
    peaks = result.peaks()
    assert peaks.amount.tolist()[:2] == approx([2, 1], rel=0.05)
    assert peaks.position[0] == approx((s[0][13], s[1][14]), rel=0.05)


def test_many_unknowns_above_zero_agree_with_nnls():
    s = np.geomspace(0.01, 5, 400)
    result = wp.solve(wp.Fredholm("decay", data := TWO + 0.01 * white(150), x=T, s=s), wp.Tikhonov(0.01))
    stacked = np.vstack([np.exp(-T[:, None] / s), 0.1 * np.eye(400)])
    assert result.x == approx(nnls(stacked, np.pad(data, (0, 400)))[0], abs=1e-8)


def test_counts_give_the_likeliest_amounts_even_where_most_are_zero():
    A = np.exp(-np.linspace(0, 8, 3000)[:, None] / [0.5, 3.0])
    counts = np.random.default_rng(0).poisson(A @ [6.0, 1.0])
    likeliest = minimize(lambda x: (A @ x).sum() - counts @ np.log(A @ x), [6, 1], method="Nelder-Mead").x
    result = wp.solve(wp.LinearSystem(A, counts, noise=wp.Noise.poisson()))
    assert (counts == 0).mean() > 0.5 and result.status == "solved" and result.x == approx(likeliest, rel=0.02)


def test_a_covariance_gives_generalized_least_squares_and_its_intervals():
    A, C = np.c_[np.ones(50), T[:50]], 1e-4 * 0.8 ** np.abs(np.subtract.outer(range(50), range(50)))
    b = A @ [1, 2] + np.linalg.cholesky(C) @ white(50)
    spread = np.linalg.inv(A.T @ np.linalg.solve(C, A))
    result = wp.solve(wp.LinearSystem(A, b, noise=wp.Noise.gaussian(covariance=C)))
    assert result.x == approx(spread @ A.T @ np.linalg.solve(C, b), rel=1e-3) and result.residuals == approx(
        A @ result.x - b
    )
    assert np.subtract(*result.band()[::-1]) / 2 == approx(1.96 * np.sqrt(spread.diagonal()), rel=0.1)


@pytest.mark.parametrize(("top", "bottom", "neighbours"), [([1], [1, -0.9], 0.9), (np.ones(5), [1], 0.8)])
def test_correlated_noise_is_found_and_allowed_for(top, bottom, neighbours):
    result = wp.solve(wp.LinearSystem(GRAVITY, GRAVITY @ WAVE + 0.02 * lfilter(top, bottom, white(100)), truth=WAVE))
    assert result.error < 0.15 and result.noise_correlation[1] == approx(neighbours, abs=0.12)
    assert "correlated" in result.message


def test_white_noise_is_seldom_taken_for_correlated():
    data = GRAVITY @ WAVE + 0.01 * white((100, 100))
    results = wp.solve_each(wp.LinearSystem(GRAVITY, data[0]), data)
    assert sum("correlated" in result.message or bool(result.warnings) for result in results) <= 2


def test_bands_cover_a_smooth_truth_without_being_wide():
    data = GRAVITY @ WAVE + 0.02 * white((12, 100))
    results = wp.solve_each(wp.LinearSystem(GRAVITY, data[0]), data)
    low, high = np.array([result.band() for result in results]).transpose(1, 0, 2)
    points = np.array([result.x for result in results])
    assert ((low <= WAVE) & (high >= WAVE)).mean() > 0.9 and ((low <= points) & (points <= high)).all()
    assert (high - low).mean() / 2 < 5 * np.sqrt(np.mean((points - WAVE) ** 2))
    widths = [np.subtract(*results[0].band(level)[::-1]).mean() for level in (0.5, 0.95, 0.999)]
    assert widths == sorted(set(widths))


def test_error_bars_keep_the_bounds_and_cover_a_total():
    data = TWO + 0.01 * white((8, 150))
    results = wp.solve_each(wp.Fredholm("decay", data[0], x=T, s=np.geomspace(0.005, 5, 50), upper=2.5), data)
    intervals = np.array([result.interval(np.sum) for result in results])
    assert ((intervals[:, 0] < 5) & (intervals[:, 1] > 5)).sum() >= 7 and np.diff(intervals).max() < 0.5
    assert all(low.min() >= 0 and high.max() <= 2.5 for low, high in (result.band() for result in results))


def test_an_image_has_error_bars_too():
    problem = wp.gallery.load("blur", n=32).perturbed(wp.Noise.relative(3e-2), 0)
    low, high = wp.solve(problem).band()
    assert np.mean((low <= problem.truth) & (problem.truth <= high)) > 0.85 and np.mean(high - low) < 1


@pytest.mark.parametrize(
    ("words", "data", "settings"),
    [
        ("background='constant'", TWO - 0.05, {}),
        ("background='constant'", TWO + 0.5, {"s": np.geomspace(0.01, 100, 80)}),
        ("background='constant'", TWO + 0.1, {}),
        ("outliers, at index 40", TWO + 0.2 * (np.arange(150) == 40), {}),
        ("piled at the short end", TWO, {"s": np.geomspace(0.042, 5, 60)}),
        ("cannot resolve", TWO + 30 * np.exp(-T / 0.0015), {"s": np.geomspace(1e-3, 5, 60)}),
        ("quadrature='sum'", TWO, {"quadrature": "trapezoid"}),
        ("times the stated noise", TWO, {"noise": wp.Noise.gaussian(0.001)}),
    ],
)
def test_a_warning_names_its_remedy(words, data, settings):
    assert words in warnings_of("decay", data + 0.005 * white(150), x=T, **settings)


def test_clean_data_raise_no_alarm():
    counts, u = np.random.default_rng(0).poisson(3 * TWO + 0.3), np.linspace(0, 1, 80)
    assert not warnings_of("decay", counts, x=T, background="constant", noise=wp.Noise.poisson())
    assert not warnings_of("abel", np.exp(-(u**2) / 0.09) + 0.01 * white(80), x=u)
    assert not warnings_of("decay", TWO, x=T, background="constant")
    assert wp.solve(wp.Fredholm("decay", TWO, x=T)).interval(np.sum) == approx((5, 5), abs=0.01)


def test_an_impedance_of_the_wrong_sign_is_noticed():
    assert "conjugate" in " ".join(wp.solve(wp.Fredholm("impedance", CIRCUIT.conj(), x=F)).warnings)


def test_error_bars_follow_what_the_data_settle():
    A, spikes = white((40, 120)), 2.0 * (np.arange(120) % 30 == 0)
    low, high = wp.solve(wp.LinearSystem(A, A @ spikes + 0.01 * white(40, 1), penalty="sparse")).band()
    assert np.mean((low <= spikes) & (spikes <= high)) > 0.9 and np.max(high - low) < 0.1
    denoised = wp.LinearSystem(np.eye(100), WAVE + 0.1 * white(100), penalty="curvature")
    estimated, stated = (
        np.ptp(wp.solve(denoised.replace(noise=one)).band(), axis=0).mean() for one in (None, wp.Noise.gaussian(0.1))
    )
    assert estimated == approx(stated, rel=0.2)


def test_solve_each_gives_what_solve_gives():
    data = TWO * np.c_[[1, 0.5, 1e-3]] + 0.01 * white((3, 150)) * np.c_[[1, 0.1, 1e-3]]
    problem = wp.Fredholm("decay", TWO, x=T, background="linear")
    for row, result in zip(data, wp.solve_each(problem, data), strict=True):
        alone = wp.solve(problem.replace(data=row))
        assert (
            result.x == approx(alone.x) and result.background == approx(alone.background) and result.certificate.holds
        )


def test_a_study_agrees_with_the_answer(tmp_path):
    problem = wp.Fredholm(
        "decay", TWO + 0.1 + 0.01 * white(150), x=T, s=np.geomspace(0.01, 3, 50), background="constant"
    )
    result, study = wp.solve(problem), wp.study(problem, draws=8, out=tmp_path)
    assert study.table["level"].tolist() == approx([result.noise_estimate] * 8)
    for bands in (study.bands(), wp.load_study(tmp_path).bands()):
        assert ((bands.p10 <= result.x) & (result.x <= bands.p90)).all()
        assert (bands.p90 - bands.p10).sum() == approx(np.subtract(*result.band(0.8)[::-1]).sum(), rel=0.5)


@pytest.mark.parametrize(
    ("words", "make"),
    [
        ("'b' repeats 'a'", lambda: wp.Fredholm("decay", TWO, x=T, background={"a": T, "b": 2 * T})),
        (
            "'b' repeats 'constant' and 'slope'",
            lambda: wp.Fredholm("decay", TWO, x=T, background=["linear", {"b": "1 + x"}]),
        ),
        ("background 'a' has 3 entries", lambda: wp.Fredholm("decay", TWO, x=T, background={"a": [1, 2, 3]})),
        ("constant", lambda: wp.Fredholm("decay", TWO, x=T, background="constnt")),
        ("not positive definite", lambda: wp.Noise.gaussian(covariance=[[1, 2], [2, 1]])),
        ("not symmetric", lambda: wp.Noise.gaussian(covariance=[[1, 0.5], [0, 1]])),
        ("needs 150 rows", lambda: wp.Fredholm("decay", TWO, x=T, noise=wp.Noise.gaussian(covariance=np.eye(3)))),
        ("negative count -1 at index 1", lambda: wp.LinearSystem(np.eye(2), [3, -1], noise=wp.Noise.poisson())),
        ("for the data of an equation", lambda: wp.LinearProgram([1], [[1]], [1], noise=wp.Noise.poisson())),
        ("penalty has 3 columns, but needs 2", lambda: wp.LinearSystem(np.eye(2), [1, 2], penalty=np.eye(3))),
        ("more than 2 unknowns", lambda: wp.LinearSystem(np.eye(2), [1, 2], penalty="curvature")),
        ("order and penalty", lambda: wp.Fredholm("x*s", TWO, x=T, order=1, penalty="tv")),
        ("'decay'", lambda: wp.Fredholm("decays", TWO, x=T)),
        ("no negative time", lambda: wp.Fredholm("decay", TWO, x=T - 1)),
        ("must be complex", lambda: wp.Fredholm("impedance", CIRCUIT.real, x=F)),
        ("Transpose", lambda: wp.Fredholm(("decay", "decay"), np.ones((5, 4)), x=(T[:4], T[:5]))),
        ("Transpose", lambda: wp.solve_each(wp.Fredholm("decay", TWO, x=T), np.ones((150, 2)))),
        ("between 0 and 1", lambda: wp.solve(wp.LinearSystem(np.eye(2), [1, 2])).band(95)),
        ("for equations", lambda: wp.solve(wp.LinearProgram([1], lower=0)).band()),
    ],
)
def test_bad_input_names_its_cause(words, make):
    with pytest.raises(wp.InputError, match=words):
        make()


def test_the_fit_comes_first_and_the_rule_last(browse, tmp_path):
    data = CIRCUIT + 0.02 * white(60)
    result = wp.solve(
        wp.Fredholm("impedance", data, x=F, s=np.geomspace(1e-5, 1, 40), background={"<b>R": 1, "L": "j*x"})
    )
    titles = [axes.get_title() for axes in result.plot().axes]
    assert titles == [
        "Nyquist plot",
        "Data and fit",
        "Residuals",
        "Solution",
        "Total and peaks",
        "Choice of the parameter",
    ]
    page = browse(result.report(tmp_path / "page.html"))
    text = page.inner_text("body")
    assert text.index("Data and fit") < text.index("Peaks") < text.index("Picard plot") and "<b>R" in text
    loaded = wp.load_result(result.save(tmp_path / "result.json"))
    assert loaded.peaks().equals(result.peaks()) and loaded.background == result.background and loaded.plot().axes


def test_the_command_prints_every_peak_and_saves_the_band(run):
    status, out, _ = run("solve --kernel decay --band --out x.csv", ROOT / "examples" / "decay.csv")
    assert status == 0 and all(words in out for words in ("0.0197", "0.249", "95%"))
    _, value, low, high = wp.read_array("x.csv").T
    assert (low <= value).all() and (value <= high).all() and (low < high).any()


def test_the_command_takes_maps_columns_and_complex_files(run, tmp_path):
    np.savetxt("runs.csv", np.c_[T, TWO, 2 * TWO] + 1e-3 * white((150, 3)) * [0, 1, 1], delimiter=",", header="t,a,b")
    assert run("solve runs.csv --kernel decay --each --out both.csv")[0] == 0
    assert wp.read_array("both.csv").sum(axis=0)[1:] == approx([5, 10], rel=0.01)

    waits = np.geomspace(0.01, 3, 10)
    table = np.outer(np.exp(-waits / 0.3), np.exp(-T[::5] / 0.1)) + 1e-4 * white((10, 30))
    np.savetxt("map.csv", np.c_[waits, table], delimiter=",", header="wait," + ",".join(map(str, T[::5])), comments="")
    assert run("solve map.csv --kernel decay --kernel decay --out map.json --out map.png")[0] == 0
    assert wp.load_result("map.json").peaks().position[0] == approx((0.3, 0.1), rel=0.05)

    np.savetxt(
        "z.csv", np.c_[CIRCUIT.real, -CIRCUIT.imag, F], delimiter=",", header="Re(Z),-Im(Z),freq/Hz", comments=""
    )
    assert run("solve z.csv --kernel impedance --out z.json")[0] == 0
    np.savetxt("parts.csv", np.c_[F, CIRCUIT.real, CIRCUIT.imag], delimiter=",")
    text = 'version = 1\nproblem = "Fredholm"\nkernel = "impedance"\nx = "parts.csv:1"\n'
    (tmp_path / "z.toml").write_text(text + 'data = { real = "parts.csv:2", imaginary = "parts.csv:3" }')
    for result in (wp.load_result("z.json"), wp.solve(wp.read("z.toml"))):
        assert result.background["resistance"] == approx(5, rel=0.01)


@needs_data
def test_instruments_own_files_by_one_command_each(run):
    def solved(name, kernel):
        assert run(f"solve --kernel {kernel} --out r.json", DATA / "instruments" / name)[0] == 0
        return wp.load_result("r.json")

    assert solved("exampleData.csv", "impedance").background["resistance"] == approx(0.01515, rel=0.02)
    circuit = solved("Circuit1_EIS_1.z", "impedance")
    assert circuit.background["resistance"] == approx(29.13, rel=0.02)
    assert circuit.peaks().iloc[0].tolist()[:2] == approx([0.486e-3, 46.66], rel=0.03)
    assert 1 / (2 * solved("080622_3_0033_0001.ASC:Correlation", "decay").peaks().position[0]) == approx(0.7, rel=0.05)


def test_a_released_study_of_measured_data_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "measured-study-1", tmp_path / "study")
    stored, (t, y) = wp.load_study(folder).table, wp.read_array(ROOT / "examples" / "decay.csv")[::10].T
    problem = wp.Fredholm("exp(-x/s)", y, x=t, s=np.geomspace(1e-3, 10, 12), quadrature="sum", lower=0)
    assert wp.study(problem, draws=2, out=folder).table.equals(stored)
    with pytest.raises(wp.InputError, match="different settings"):
        wp.study(problem.replace(data=1.05 * y), draws=2, out=folder)


def test_only_an_impedance_is_suspected_of_a_turned_sign():
    assert "-Z''" in " ".join(wp.Fredholm("impedance", CIRCUIT.conj(), x=F).warnings)
    assert not any(wp.Fredholm(kernel, TWO * (1 + 1j), x=T).warnings for kernel in ("decay", "abel", "integral"))


def test_replacing_keeps_a_disturbed_operator():
    plane = wp.Fredholm(("decay", "decay"), np.ones((5, 4)), x=(T[:5], T[:4]), s=(T[:3], T[:3]))
    for exact, data, anew in ((plane, "data", "kernel"), (wp.InverseHeat(np.ones(9)), "final", "time")):
        drawn, x = exact.perturbed(wp.Noise.relative(operator=0.1)), np.ones(9)
        assert drawn.forward(x) != approx(exact.forward(x))
        for changes in ({"upper": 9}, {"penalty": "slope"}, {data: 2 * getattr(exact, data)}, {"name": "other"}):
            assert drawn.replace(**changes).replace(lower=-1).form.matrix @ x == approx(drawn.forward(x).ravel())
        assert drawn.replace(**{anew: getattr(exact, anew)}).forward(x) == approx(exact.forward(x))


@pytest.mark.parametrize(("penalty", "small"), [("slope", [0]), ("curvature", [7]), ("tv", [19]), ("slope", [7, 8])])
def test_a_column_in_another_unit_is_doubted(penalty, small):
    A = white((30, 20))
    A[:, small] *= 1e-6
    for given, shape in ((A, None), (sp.csr_array(A), None), (A, (4, 5))):
        (doubt,) = wp.LinearSystem(given, white(30), penalty=penalty, shape=shape).warnings
        assert f"x[{small[0]}]" in doubt and "one unit" in doubt
    assert not wp.LinearSystem(A, white(30)).warnings
    A[:, small] = 0
    assert not wp.LinearSystem(A, white(30), penalty=penalty).warnings


def test_a_kernel_that_dies_away_is_not_doubted():
    for s in (np.geomspace(1e-6, 10, 100), np.geomspace(1e-6, 10, 8), np.linspace(5e-4, 5, 60)):
        assert not wp.Fredholm("decay", TWO, x=T, s=s, penalty="slope").warnings
        assert not wp.LinearSystem(np.exp(-T[:, None] / s), TWO, penalty="slope").warnings
