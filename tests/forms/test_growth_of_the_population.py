"""The rate at which a population of shares grows, at each steady state."""

from scipy.optimize import brentq
from support import assert_covers, classes, decayed

import spectra


def fatal_infection(max_age=float("inf"), births=0.04):
    return spectra.System(
        max_age=max_age,
        infected=["I"],
        proportions=True,
        integrals={"people": "S(b) + I(b)", "cases": "I(b)"},
        densities=classes(
            S=(f"{births} * people", "0.1 * I - (0.9 * cases / people + 0.015) * S"),
            I=(0, "new(0.9 * cases / people * S) - 0.135 * I"),
        ),
    )


def test_deaths_from_infection_slow_the_growth():
    """The share i obeys i' = 0.9 i (1 - i) - (0.1 + 0.02 + 0.04) i + 0.02 i^2."""
    result = spectra.analyse(fatal_infection())
    free, state = result.equilibria
    assert_covers(free.population_growth, 0.025)
    assert_covers(state.population_growth, 0.025 - 0.02 * 0.74 / 0.88)
    assert result.to_dict()["equilibria"][1]["population_growth"]["value"] == state.population_growth.value


def test_the_shares_of_a_shrinking_population_may_grow_with_age():
    """With births of 0.1 a head, the growth g solves Lotka's equation, and is below minus every loss."""
    growth = brentq(lambda g: 0.1 * decayed(g + 0.015, 5) - 1, -1, -0.1, xtol=1e-15)
    shares = (decayed(growth + 0.015, 5) - decayed(growth + 0.135, 5)) / 0.12
    assert_covers(spectra.r0(fatal_infection(5.0, 0.1)).r0, 0.9 * 0.1 * shares)
