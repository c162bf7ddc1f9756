import contextlib
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wellposed as wp
from modeling.formulas.tree import FUNCTIONS

PIECES = [*"xy()+-*/^ ,.<=12e", "**", "exp(", "log(", "sqrt(", "<=", "9", "1e308", "[", "'", "_", "lambda", "0"]


def objective(text, **box):
    return wp.NonlinearProgram(["x", "y"], minimize=text, **box).form.objective


@pytest.mark.parametrize(
    "text",
    [*(f"{name}({int(name == 'acosh')} + x*y/2) / (1 + x)" for name in FUNCTIONS), "x**y", "2**x * y**-1.5", "-x^2*y"],
)
def test_derivatives_match_finite_differences(text):
    f, x, steps = objective(text), np.array([0.7, 1.3]), 1e-6 * np.eye(2)
    assert f.gradient(x) == pytest.approx([(f.value(x + h) - f.value(x - h)) / 2e-6 for h in steps], abs=1e-7)
    bends = np.array([(f.gradient(x + h) - f.gradient(x - h)) / 2e-6 for h in steps])
    assert f.hessian(x).toarray() == pytest.approx(bends, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("open(x)", "'open' is not known"),
        ("__import__('os').getcwd()", "not allowed"),
        ("x.real", "not allowed"),
        ("[x for x in y]", "not allowed"),
        ("9**9**9**9", "exponent"),
        ("exp(exp(exp(9)))", "overflows"),
        ("x / 0", "divides by zero"),
        ("sin(" * 150 + "x" + ")" * 150, "nested"),
        ("(" * 5000 + "x" + ")" * 5000, "nest"),
        ("x + " * 40_000 + "x", "characters"),
        ("2x", "not a formula"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_whitelisted_or_is_past_a_limit_is_refused(text, words):
    with pytest.raises(wp.InputError, match=words):
        objective(text)


def test_a_long_sum_is_not_deep():
    assert objective(" + ".join(["x*y"] * 1500)).value(np.array([1.0, 2.0])) == 3000


@pytest.mark.parametrize(
    ("text", "box", "convex"),
    [
        ("log(exp(x) + exp(y))", {}, True),
        ("x**2 / y", {"lower": 0}, True),
        ("x**3", {"lower": 0}, True),
        ("x**3", {}, False),
        ("x*y", {}, False),
        ("x**4 - x**2 + y**2", {}, False),
        ("1 / x**2", {}, False),
    ],
)
def test_convexity_is_judged_within_the_box(text, box, convex):
    assert objective(text, **box).convex is convex


@settings(max_examples=400)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
def test_any_text_gives_a_problem_or_an_input_error(text):
    for arguments in ({"minimize": text}, {"minimize": "x", "constraints": [text]}):
        with contextlib.suppress(wp.InputError):
            assert wp.NonlinearProgram(["x", "y"], **arguments).form.size == 2


def test_an_accepted_formula_has_the_value_that_python_gives_it():
    pick, compared = random.Random(0), 0
    pieces = ["x", "y", "2", "0.5", "3", "+", "-", "-", "*", "/", "**", "(", ")", "exp(", "sin(", "sqrt("]
    for _ in range(6000):
        text = " ".join(pick.choices(pieces, k=pick.randint(3, 7)))
        with contextlib.suppress(wp.InputError), np.errstate(all="ignore"):
            value = objective(text).value(np.array([1.3, 0.7]))
            names = {"x": np.float64(1.3), "y": np.float64(0.7), "exp": np.exp, "sin": np.sin, "sqrt": np.sqrt}
            assert value == pytest.approx(eval(text, names), nan_ok=True), text
            compared += 1
    assert compared > 100
