"""What formulas mean: their values, derivatives, integrals and breaks."""

from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import decayed, seeded

from spectra import ModelError
from spectra.formulas.breaks import breaks_in
from spectra.formulas.calculus import derivative
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import Expr, unknown
from spectra.models.stated.parameters import Parameters

A = np.array([0.3, 1.7, 12.0, 55.5, 69.9])


def tree(text, max_age=80.0, **named):
    return Parameters(named, max_age, Path(), None).formula(text, {"u": unknown("u")})


def values(text, a=A, max_age=80.0, **named):
    return Evaluator(a=a, b=a / 2)(tree(text, max_age, **named))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2 + 2^3^2 + 0 * a", 508 + 0 * A),
        ("2 * a^2 / 4 - a**-1", A**2 / 2 - 1 / A),
        ("a / 2 / 4 - 1 - 2", A / 8 - 3),
        ("exp(-a) + log(a) + sqrt(a)", np.exp(-A) + np.log(A) + np.sqrt(A)),
        ("abs(sin(a)) * cos(pi * b)", abs(np.sin(A)) * np.cos(np.pi * A / 2)),
        ("min(a, 20, 3 * b) + max(a, 2)", np.minimum(A, 20) + np.maximum(A, 2)),
        ("where(1 < a <= 12, 5, 7) + (a > 50)", [7, 5, 5, 8, 8]),
        ("where(a > 1, log(a - 1), 0)", np.r_[0, np.log(A[1:] - 1)]),
        ("f + f(b) + f(2 * a)", A**2 * 5.25),
        ("k(b, a) + lambda", -A / 2 + 3),
    ],
)
def test_values(text, expected):
    assert values(text, **{"f": "a^2", "k": "a - b", "lambda": 3}) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("0.02", 0.02 * A),
        ("1e-4 * exp(0.1 * a)", 1e-3 * np.expm1(0.1 * A)),
        ("1 / (80 - a)", -np.log(1 - A / 80)),
        ("0.1 / sqrt(a)", 0.2 * np.sqrt(A)),
        ("where(a < 10, 0.1, 0.01)", 0.01 * A + 0.09 * np.minimum(A, 10)),
    ],
)
def test_survival(rate, hazard):
    assert values(f"survival({rate})") == pytest.approx(np.exp(-hazard), rel=1e-10)


@pytest.mark.parametrize(
    ("integrand", "max_age", "exact"),
    [
        ("a^2", 80, 80**3 / 3),
        ("abs(a - 30)", 80, 1700),
        ("survival(0.02)", 80, decayed(0.02, 80)),
        ("survival(0.02)", inf, 50),
        ("a * exp(-a / 1000)", inf, 1e6),
        ("survival(1 / (80 - a))", 80, 40),
        ("survival(where(a < 70, 0, 1e4))", 80, 70.0001),
        ("survival(where(a < 70, 0, 1e4))", inf, 70.0001),
        ("exp(-((a - 33.3) / 0.01)^2)", 80, 0.01 * np.sqrt(np.pi)),
    ],
)
def test_total(integrand, max_age, exact):
    assert values(f"total({integrand})", max_age=max_age) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    ("text", "breaks"),
    [
        ("exp(-a)", []),
        ("where(a < 90, 1, 2)", []),
        ("where(1 < a < 5, 1, 0)", [1, 5]),
        ("abs(a - 30) + min(a, 7)", [7, 30]),
        ("max(0, (a - 15) * (45 - a))", [15, 45]),
        ("where(exp(-a / 10) < 0.5, 1, 0)", [10 * np.log(2)]),
        ("where(20 < a < 20.001, 1, 0)", [20, 20.001]),
        ("steps(2 * a)", [2.5, 10]),
        ("survival(steps)", [5, 20]),
    ],
)
def test_breaks(text, breaks):
    steps = {"breaks": [0, 5, 20, 200], "values": [1, 2, 3]}
    assert breaks_in(tree(text, steps=steps), "a", 80.0) == pytest.approx(breaks, rel=1e-12)


SMOOTH = ["({} + {})", "({} - {})", "({} * {})", "({} / (2 + sin({})))", "(2 + cos({}))^sin({})"]
SMOOTH += ["exp(sin({} * {}))", "log(1 + ({})^2 + ({})^2)", "sqrt(1 + ({} - {})^2)", "where(a < 5, {}, {})"]
FORMULAS = st.recursive(
    st.sampled_from(["u", "u", "cos(a)", "0.7", "abs(u - 0.5)", "min(u, 0.5)", "max(u^2, 0.3)"]),
    lambda inner: st.builds(str.format, st.sampled_from(SMOOTH), inner, inner),
    max_leaves=8,
)


@seeded(200)
@given(FORMULAS)
def test_derivatives_agree_with_finite_differences(text):
    formula, at, u = tree(text), Evaluator(a=A), np.array([[0.1, 0.35, 0.6, 0.9, 1.2]])
    slope = (at(formula, {"u": u + 1e-6}) - at(formula, {"u": u - 1e-6})) / 2e-6
    assert at(derivative(formula, "u"), {"u": u}) == pytest.approx(slope, rel=1e-6, abs=1e-7)


WORDS = "a b c u f 0 1 -1 9 1e308 1e-320 1j 'x' None + - * / ^ < == ( ) ( ) , . [ ] : = if lambda \\ \0 µ"
CALLS = "exp( log( sqrt( min( where( survival( total( new( f( abs("
SHAPES = ["({}) + ({})", "({}) / ({})", "({})^({})", "log(({}) - ({}))", "where({} < 1, {}, 0)"]
SHAPES += ["survival({}) * ({})", "total({}) - ({})", "f({}) * ({})", "min({}, {})", "exp({}) * sqrt({})"]
WELL_FORMED = st.recursive(
    st.sampled_from(["a", "b", "u", "f", "0", "-1", "9", "1e308"]),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=5,
)


@seeded(600)
@given(st.text() | st.lists(st.sampled_from(f"{WORDS} {CALLS}".split(" "))).map(" ".join) | WELL_FORMED)
@example("9" * 5000)
@example("-" * 9000 + "a")
@example("a" + "+a" * 4000)
@example("\ud800")
def test_the_parser_gives_a_tree_or_raises_our_own_error(text):
    try:
        assert isinstance(tree(text, f="1 + a"), Expr)
    except ModelError as error:
        assert str(error)
