"""The corners of the families: endless vertical chains, awkward Leslie matrices and a latent period."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support import assert_covers, decayed, endemic

import spectra


def endless_chains(**changes):
    return spectra.example("sis-vertical").with_values(vertical=1, **changes)


def test_with_endless_vertical_chains_and_no_recovery_everybody_is_infected(solver):
    result = spectra.analyse(endless_chains(recovery=0), solver=solver)
    assert result.r0 is None
    (state,) = endemic(result)
    assert_covers(state.infected, 1000, 1e-12)
    assert state.stability == "stable"
    assert [x.id for x in result.theorems if x.applies] == ["el-doma-5.5"]


def test_a_continuum_of_endemic_states_is_named_and_not_listed(solver):
    model = endless_chains(recovery="where(a < 45, 0, 0.1)", susceptibility="where(a < 45, 0, 1)")
    result = spectra.analyse(model, solver=solver)
    assert result.r0 is None
    assert not endemic(result)
    assert "continuum" in str(result)
    assert not any(x.applies for x in result.theorems)


@pytest.mark.parametrize(
    ("fertility", "immigration"),
    [
        pytest.param([0, 0, 2, 0, 0], 1, id="period-3-and-reducible"),
        pytest.param([0, 0, 0, 0, 3], 1, id="period-5"),
        pytest.param([0, 1, 0, 1, 0], 0, id="period-2"),
        pytest.param([0.7, 0.8, 0, 0, 0], 1, id="reducible"),
        pytest.param([0, 0, 0.5, 0, 0], 1, id="imprimitive-and-settling"),
        pytest.param([0, 0, 0, 0, 0], 1, id="nilpotent"),
    ],
)
def test_r0_is_scaled_by_the_dominant_eigenvalue_of_any_leslie_matrix(fertility, immigration, solver):
    model = spectra.SISDiscrete(
        death=0.1,
        fertility=fertility,
        immigration=immigration,
        susceptibility=0.2,
        infectivity=1,
        recovery=0.1,
        initial_population=[50, 4, 3, 2, 1],
    )
    leslie, below = 0.9 * np.eye(5, k=-1), np.eye(5, k=-1)
    leslie[0] = fertility
    rho = max(1, abs(np.linalg.eigvals(leslie)).max())
    stay, new = 0.8 * below / rho, 0.2 * below @ np.ones((5, 5)) / rho
    result = spectra.analyse(model, solver=solver)
    assert_covers(result.r0, np.trace(np.linalg.solve(np.eye(5) - stay, new)), 1e-13)
    assert_covers(result.growth_rate, np.log(abs(np.linalg.eigvals(stay + new)).max()), 1e-12)
    assert len(endemic(result)) == (result.r0.value > 1)


def test_a_latent_period_that_jumps_in_infection_age(solver):
    model = spectra.SISInfectionAge(
        max_age=20,
        mortality=0.02,
        population_size=1000,
        recovery=0.5,
        contact_rate=2,
        infectivity="where(c < 1, 0, 1)",
    )

    def radius(lam):
        rate = 0.52 + lam
        onward = quad(lambda a: np.exp(-0.02 * a) * decayed(rate, 19 - a), 0, 19, epsabs=0, epsrel=1e-13)[0]
        return 2 * np.exp(-rate) * onward / decayed(0.02, 20)

    result = spectra.analyse(model, solver=solver)
    assert result.settled
    assert_covers(result.r0, radius(0), 1e-12)
    assert_covers(result.growth_rate, brentq(lambda lam: radius(lam) - 1, 0, 5, xtol=1e-14), 1e-12)
    (state,) = endemic(result)
    (paper,) = (form.value for form in result.closed_forms if form.quantity == "infected")
    assert_covers(state.infected, paper)
