"""The rate at which a population of shares grows, at each steady state."""

from support import assert_covers, classes, endemic

import spectra


def fatal_infection(max_age=float("inf"), births=0.04, beta=0.9):
    return spectra.System(
        max_age=max_age,
        infected=["I"],
        proportions=True,
        beta=beta,
        integrals={"people": "S(b) + I(b)", "cases": "I(b)"},
        densities=classes(
            S=(f"{births} * people", "0.1 * I - (beta * cases / people + 0.015) * S"),
            I=(0, "new(beta * cases / people * S) - 0.135 * I"),
        ),
    )


def test_deaths_from_infection_slow_the_growth():
    """The share i obeys i' = 0.9 i (1 - i) - (0.1 + 0.02 + 0.04) i + 0.02 i^2."""
    result = spectra.analyse(fatal_infection())
    free, state = result.equilibria
    assert_covers(free.population_growth, 0.025)
    assert_covers(state.population_growth, 0.025 - 0.02 * 0.74 / 0.88)
    assert result.to_dict()["equilibria"][1]["population_growth"]["value"] == state.population_growth.value


def test_no_root_of_the_rewritten_equations_is_listed():
    (state,) = endemic(spectra.analyse(fatal_infection(2.0, 0.45, 3), right_of=-25))
    assert state.complete_right_of > -20 * (0.45 + 1 / 2)
