"""Rules that choose alpha in |A z - b|^2 + alpha |z|^2."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq

from modeling.core.operators import Array, norm
from modeling.errors import InputError, Unsupported, unknown
from regularized.engines.equations.evidence import Posterior, posterior
from regularized.engines.equations.paths import Measures, Path

ROBUSTNESS = 0.1
"""Lukas's gamma in robust GCV."""
VISIBLE_NOISE = 8
"""With this many singular values under the noise, a misfit above the stated noise is noise, not a conflict."""


@dataclass(frozen=True)
class Choice:
    alpha: float
    rule: str
    curve: dict[str, Array] = field(default_factory=dict)
    note: str = ""
    deviation: float | None = None
    """The noise in one weighted sample, where the rule estimated it."""
    autocorrelation: Array | None = None
    """Of the noise, where the rule found it correlated."""
    finished: bool = True
    """False if the time was up before the path resolved it."""


def _choice(rule: str, alpha: float, alphas: Array, found: Measures, criterion: Array) -> Choice:
    curve = {"parameter": alphas, "criterion": criterion, "residual": found.residual, "norm": found.size}
    return Choice(float(alpha), rule, curve)


def _least(rule: str, alphas: Array, found: Measures, criterion: Array) -> Choice:
    return _choice(rule, alphas[np.argmin(np.nan_to_num(criterion, nan=np.inf))], alphas, found, criterion)


def _within_spectrum(path: Path) -> tuple[Array, Measures]:
    """Beyond the spectrum's ends the solution stands still, which misleads the rules that do not know the noise."""
    values, alphas = path.spectrum.values, path.alphas
    inside = (alphas >= min(values[-1], 0.1 * values[0]) ** 2) & (alphas <= values[0] ** 2)
    return alphas[inside], path.measures(alphas[inside])


def _require_noise(path: Path, rule: str) -> None:
    if path.form.noise is None:
        raise Unsupported(f"the rule {rule!r} needs the noise; declare noise=, or choose another rule")


def a_priori(path: Path) -> Choice:
    """alpha = delta |A|^2 for the relative error delta, so that delta^2 / alpha tends to 0."""
    _require_noise(path, "a-priori")
    errors, top = path.form.errors, path.spectrum.top
    alpha = max((errors.rhs / norm(path.rhs) + errors.operator / top) * top**2, path.alphas[0])
    alphas = np.array([alpha])
    return _choice("a-priori", alpha, alphas, path.measures(alphas), alphas)


def _meet_noise(path: Path, rule: str, rhs_error: float, operator_error: float) -> Choice | None:
    """The largest alpha with |r| = rhs_error + operator_error |z|, if any."""
    seen: dict[float, Measures] = {}

    def excess(log_alpha: float) -> float:
        found = seen[log_alpha] = path.measures(np.exp([log_alpha]))
        return float(found.residual[0] - rhs_error - operator_error * found.size[0])

    logs = np.arange(np.log(path.alphas[-1] * 1e6), np.log(path.alphas[0] * 1e-8), -np.log(10))
    first = next((i for i, log_alpha in enumerate(logs) if excess(log_alpha) <= 0), None)
    if first is None:
        return None
    root = logs[0] if first == 0 else brentq(excess, logs[first], logs[first - 1], xtol=1e-9)
    for beyond in logs[first + 1 : first + 3]:
        excess(beyond)
    found = Measures(*np.hstack([seen[key] for key in sorted(seen)]))
    ratio = found.residual / (rhs_error + operator_error * found.size + 1e-300)
    return _choice(rule, np.exp(root), np.exp(sorted(seen)), found, ratio)


def _or_fall_back(path: Path, choice: Choice | None) -> Choice:
    if choice is not None:
        return choice
    note = "No fit comes within the stated noise, so the discrepancy rule gave way to the default rule."
    return replace(evidence(path), note=note)


def discrepancy(path: Path) -> Choice:
    """Morozov: the residual equals the error in the right-hand side."""
    _require_noise(path, "discrepancy")
    return _or_fall_back(path, _meet_noise(path, "discrepancy", path.form.errors.rhs, 0.0))


def generalized_discrepancy(path: Path, widen: float = 1.0) -> Choice:
    """Goncharsky, Leonov and Yagola: |r| = delta_b + delta_A |z|."""
    _require_noise(path, "generalized-discrepancy")
    rhs, operator, _ = path.form.errors.norms
    return _or_fall_back(path, _meet_noise(path, "generalized-discrepancy", widen * rhs, widen * operator))


def _cross_validation(path: Path, rule: str, robustness: float) -> Choice:
    alphas, found = _within_spectrum(path)
    rows = path.spectrum.rows
    plain = rows * found.residual**2 / (rows - found.trace) ** 2
    return _least(rule, alphas, found, plain * (robustness + (1 - robustness) * found.trace_of_square / rows))


def gcv(path: Path) -> Choice:
    """Golub, Heath and Wahba's generalized cross-validation."""
    return _cross_validation(path, "gcv", 1.0)


def robust_gcv(path: Path) -> Choice:
    """Lukas: GCV, weighted against solutions that follow single samples."""
    return _cross_validation(path, "robust-gcv", ROBUSTNESS)


def l_curve(path: Path) -> Choice:
    """Hansen: the sharpest corner of log |z| against log |r|."""
    alphas, found = _within_spectrum(path)
    if len(alphas) < 3:
        return _least("l-curve", alphas, found, alphas)
    dr, dz = np.gradient(np.log(found.residual)), np.gradient(np.log(found.size))
    speed = np.hypot(dr, dz)
    # The floor on the speed keeps a cluster of nearly equal points from passing for a corner.
    curvature = (dr * np.gradient(dz) - dz * np.gradient(dr)) / (speed + 0.02 / path.points_per_decade) ** 3
    return _choice("l-curve", alphas[np.argmax(np.nan_to_num(curvature))], alphas, found, curvature)


def quasi_optimality(path: Path) -> Choice:
    """Tikhonov and Glasko: where the solution changes least with log alpha."""
    alphas, found = _within_spectrum(path)
    # With bounds the solution also stands still for tiny alpha, so that last slope is left out.
    falling = np.flatnonzero(np.diff(found.drift) < 0)
    first = falling[0] if falling.size and path.form.bounded else 0
    return _choice("quasi-optimality", alphas[first + np.argmin(found.drift[first:])], alphas, found, found.drift)


def ncp(path: Path) -> Choice:
    """Hansen, Kilmer and Kjeldsen: the residual whose cumulative periodogram is nearest to white noise's."""
    if path.spectrum.rows < 8:
        raise Unsupported("the rule 'ncp' needs at least 8 samples")
    alphas, found = _within_spectrum(path)
    distances = []
    for alpha in alphas:
        path.budget.check()
        power = np.cumsum(np.abs(np.fft.rfft(path.residual(alpha))[1:]) ** 2)
        distances.append(norm(power / power[-1] - np.arange(1, len(power) + 1) / len(power)))
    # Past the first good fit the residuals are all about as white, so take the most regular of them.
    near = np.flatnonzero(np.array(distances) <= 1.05 * np.nanmin(distances))
    return _choice("ncp", alphas[near[-1]], alphas, found, np.array(distances))


def evidence(path: Path) -> Choice:
    """The default; see the module `evidence`. It reads the spectrum alone, so bounds do not move it."""
    path = path.free
    form, alphas = path.form, path.alphas
    found, best, note = path.measures(alphas), posterior(path, None), ""
    stated = form.errors.rhs / np.sqrt(form.row_count)
    if form.noise is None:
        if _noise_is_hidden(path, best):
            note = "No noise shows in these data, so they were taken as exact. If they are not, declare noise=."
            return replace(_choice("evidence", 0.0, alphas, found, best.risk), note=note)
    elif not stated or _noise_is_understated(path, best, stated):
        times = f"{best.deviation / stated:.3g} times" if stated else "above"
        note = (
            f"The data scatter {times} the stated noise, which no stable fit can reach; the scatter was used instead."
        )
    else:
        best = posterior(path, stated)
        alpha = best.alpha if form.noise.kind == "gaussian" else _safeguard(path, found, best.alpha)
        return replace(_choice("evidence", alpha, alphas, found, best.risk), autocorrelation=best.autocorrelation)
    choice = _choice("evidence", best.alpha, alphas, found, best.risk)
    return replace(choice, note=note, deviation=best.deviation, autocorrelation=best.autocorrelation)


def _noise_share(path: Path, best: Posterior) -> float:
    return best.deviation * np.sqrt(path.spectrum.rows) / norm(path.rhs)


def _noise_is_hidden(path: Path, best: Posterior) -> bool:
    """Where every row can be met, noise shows only as a floor beneath a signal that fades over a wide spectrum."""
    spectrum = path.spectrum
    if spectrum.outside > 1e-8 * norm(path.rhs) or (path.complete and spectrum.rows > len(spectrum.values)):
        return not path.complete and _noise_share(path, best) > 0.9
    condition = spectrum.top / spectrum.values[-1]
    narrow = condition <= (1000 if spectrum.rows < VISIBLE_NOISE else 30 if path.form.penalty is None else 1)
    return narrow or best.buried < 0.5 or (_noise_share(path, best) > 0.5 and condition < 1e8)


def _noise_is_understated(path: Path, best: Posterior, stated: float) -> bool:
    """Data that do not fade with the spectrum look like noise too, so the user's word yields only to plain evidence."""
    spectrum = path.spectrum
    if best.deviation <= stated * (1 + 2 / np.sqrt(spectrum.rows)) or best.buried < VISIBLE_NOISE:
        return False
    if path.complete and spectrum.outside > stated * np.sqrt(spectrum.rows):
        return True
    return _noise_share(path, best) < 0.3 and (not path.complete or best.deviation < 30 * stated)


def _safeguard(path: Path, found: Measures, alpha: float) -> float:
    """An error known only by its norm need not be white. Staying near the discrepancy solution's norm, which
    is at most the true solution's, keeps the method convergent whatever the error's shape."""
    error = path.form.errors.rhs
    safe = np.flatnonzero(found.residual <= error)
    if not safe.size:
        return alpha
    ceiling = found.size[safe[-1]] * np.sqrt(1 + np.sqrt(error / norm(path.rhs)))
    return max(alpha, float(path.alphas[found.size <= ceiling][0]))


Rule = Callable[[Path], Choice]
RULES: dict[str, Rule] = {
    "evidence": evidence,
    "a-priori": a_priori,
    "discrepancy": discrepancy,
    "generalized-discrepancy": generalized_discrepancy,
    "gcv": gcv,
    "robust-gcv": robust_gcv,
    "l-curve": l_curve,
    "quasi-optimality": quasi_optimality,
    "ncp": ncp,
}


def check_alpha_or_rule(alpha: float | None, rule: str | None) -> None:
    if alpha is not None and rule is not None:
        raise InputError("alpha and rule are both given, but a rule chooses alpha. Leave one out.")


def rule_name(given: object, others: tuple[str, ...] = ()) -> str:
    """The rule's own name, however its case and separators were typed."""
    names = {name.replace("-", ""): name for name in (*RULES, *others)}
    key = "".join(filter(str.isalnum, str(given).lower()))
    if key not in names:
        raise unknown("rule", given, names.values())
    return names[key]
