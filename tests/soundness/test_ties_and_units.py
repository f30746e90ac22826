"""The slope at zero infection, the choice of the disease-free state, and the units of time and people."""

import pytest
from own_equations import sir, system
from pytest import approx
from support import assert_covers, disease_free, endemic

import spectra

TIED = [
    "max(0, 0.003 * cases)",
    "max(0.003 * cases, 0)",
    "min(0.005 * cases, 0.003 * cases)",
    "max(0.001 * cases, 0.003 * cases)",
    "abs(-0.003 * cases)",
    "where(cases > 0, 0.003 * cases, 0)",
    "where(cases <= 0, 0, 0.003 * cases)",
    "where(cases, 0.003 * cases, 0)",
    "(cases > 0) * 0.003 * cases",
    "max(1 + 0.003 * cases, 1) - 1",
    "max(0, min(0.003 * cases, 5))",
]


@pytest.mark.parametrize("force", TIED)
def test_a_tie_at_zero_takes_the_slope_of_a_little_infection(force):
    assert_covers(spectra.r0(sir(force)).r0, 3 / 1.02)


@pytest.mark.parametrize(
    "force", ["max(one, 2 * other)", "min(one, other)", "where(one + other > 0, 0.1, 0)", "abs(one - other)"]
)
def test_no_linearisation_is_refused(force):
    model = sir(force, integrals={"one": "(b < 9) * I(b)", "other": "(b >= 9) * I(b)"})
    with pytest.raises(spectra.ModelError, match="not linear in the infected"):
        spectra.r0(model)


@pytest.mark.solver
def test_of_three_disease_free_states_the_stable_one_is_analysed(solver):
    model = system(
        {"S": ("0.001 * X * P", "-(0.05 * cases + 0.3) * S"), "I": (0, "new(0.05 * cases * S) - 0.8 * I")},
        {"cases": "I(b)", "P": "S(b) + I(b)"},
        {"X": "X * (1 - X / 1000) - 0.01 * X * P"},
    )
    result = spectra.analyse(model, solver=solver)
    assert_covers(result.r0, 4.375)
    assert_covers(endemic(result)[0].infected, 24)
    others = result.to_dict()["other_disease_free"]
    assert [(x["r0"]["value"], x["stability"]) for x in others] == [(0, "unstable")] * 2
    assert sorted(x["scalars"]["X"] for x in others) == approx([0, 1000])


def test_of_two_stable_states_the_one_with_the_larger_r0_is_analysed():
    """Below 10 the hosts die out, so that state is stable too."""
    hosts = "T * (T / 10 - 1) * (1 - T / 100) - 0.02 * T * cases"
    result = spectra.r0(system({"I": ("new(0.02 * T * cases)", "-0.5 * I")}, scalars={"T": hosts}))
    assert_covers(result.r0, 4)
    assert sorted((round(x.r0.value, 9), x.stability) for x in result.other_disease_free) == [
        (0, "stable"),
        (0.4, "unstable"),
    ]


def test_a_population_that_cycles_is_said_not_to_settle():
    """Predators that fill up, past the paradox of enrichment."""
    scalars = {"X": "X * (1 - X / 5) - X * Y / (1 + X)", "Y": "X * Y / (1 + X) - 0.5 * Y - 0.1 * Y * cases"}
    result = spectra.r0(system({"I": ("new(0.1 * Y * cases)", "-I")}, scalars=scalars))
    assert_covers(result.r0, 0.16)
    assert "does not settle" in "".join(str(result).splitlines()[:2])


def test_a_population_that_grows_for_ever_has_no_settled_r0():
    model = system(
        {"S": ("2 * people", "-(cases + 1) * S"), "I": (0, "new(cases * S) - 2 * I")},
        {"cases": "I(b)", "people": "S(b)"},
    )
    try:
        assert not spectra.r0(model).settled
    except spectra.ModelError as error:
        assert "grow" in str(error)


@pytest.mark.parametrize(("time", "people"), [(1, 2.5e13), (3e-10, 1), (1e7, 1e-9), (1e-8, 1e20)])
def test_no_answer_depends_on_the_units(time, people):
    """Logistic cells, with two classes that only count."""
    scalars = {
        "T": "0.05 * k * T * (1 - T / K) - 2.5 * k / K * T * cases",
        "H": "k * (0.1 * cases - 5 * H)",
        "C": "k * (5 * H - 0.7 * C)",
    }
    model = system({"I": ("new(2.5 * k / K * T * cases)", "-0.5 * k * I")}, scalars=scalars, k=time, K=people)
    result = spectra.analyse(model)
    (state,) = endemic(result)
    assert_covers(result.r0, 5)
    assert_covers(result.growth_rate, 2 * time)
    assert_covers(state.infected, 0.016 * people)
    assert_covers(state.roots[0], complex(-0.005, (0.02 - 0.005**2) ** 0.5) * time)
    assert result.settled and disease_free(result).scalars["H"] == 0


def test_a_life_of_eighty_years_in_seconds():
    year = 365 * 86400
    in_years, in_seconds = (
        spectra.r0(
            spectra.SIR(
                max_age=80 * k, mortality=0.0125 / k, population_size=1, recovery=52 / k, transmission=780 / k
            )
        )
        for k in (1, year)
    )
    assert_covers(in_seconds.r0, in_years.r0.value)
