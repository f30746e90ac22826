"""Restating a model must not change its answers."""

import numpy as np
import pytest
from cases import BANDS, WHO_INFECTS_WHOM, analysed, banded
from support import assert_agree, assert_same_analysis, classes, plain_sir

import spectra


def test_days_against_years(solver):
    days = spectra.example("measles").with_values(
        max_age=80 * 365, mortality=0.0125 / 365, recovery=52 / 365, transmission=7.8e-4 / 365
    )
    assert_same_analysis(analysed("sir-measles", solver), spectra.analyse(days, solver=solver), time=365)


def test_days_against_years_with_no_oldest_age(solver):
    days = spectra.SIRSInfectionAge(
        recruitment=0.16 / 365,
        mortality=0.0125 / 365,
        immunity_loss=0.02 / 365,
        recovery=1.3 / 365,
        transmission="where(a < 0.065 * 365, 0, 0.17 / 365)",
    )
    assert_same_analysis(analysed("sirs-paper-1", solver), spectra.analyse(days, solver=solver), time=365)


def test_a_band_split_in_two(solver):
    twice = [0, 1, 1, 2, 3, 4]
    table = {"breaks": sorted([*BANDS, 6.3]), "values": np.array(WHO_INFECTS_WHOM)[np.ix_(twice, twice)]}
    split = spectra.analyse(banded().with_values(transmission=table), solver=solver)
    assert_same_analysis(split, analysed("sir-bands", solver))


@pytest.mark.parametrize("factor", [1e-9, 1e4])
def test_population_size_scales_only_the_numbers_of_people(factor, solver):
    model = spectra.example("measles").with_values(population_size=1e6 * factor, transmission=7.8e-4 / factor)
    assert_same_analysis(
        spectra.analyse(model, solver=solver), analysed("sir-measles", solver), people=factor
    )


def test_sir_written_as_a_system(solver):
    system = spectra.System(
        max_age=10,
        infected=["I"],
        integrals={"force": "I(b)"},
        densities=classes(S=(1, "-(force + 0.1) * S"), I=(0, "new(force * S) - 2.1 * I")),
    )
    assert_same_analysis(spectra.analyse(system, solver=solver), spectra.analyse(plain_sir(), solver=solver))


MIXINGS = {
    "dense": np.random.default_rng(1).uniform(0, 1, (4, 4)),
    "cyclic": 1.5 * np.roll(np.eye(5), 1, axis=1),
    "reducible": np.array([[0.5, 0.3], [0.0, 1.2]]),
    "jordan-block": np.array([[1.0, 0.0], [0.1, 1.0]]),
    "long-chain": np.eye(150) + 0.2 * (np.eye(150, k=1) + np.eye(150, k=-1)),
}


@pytest.mark.solver
@pytest.mark.parametrize("name", MIXINGS)
def test_identical_groups_multiply_r0_by_the_radius_of_the_mixing(name, solver):
    mixing, rates = MIXINGS[name], {"max_age": 70, "population": "exp(-0.0125 * a)", "transmission": 0.2}
    groups = plain_sir(groups={"count": len(mixing), "mixing": {"values": mixing}}, **rates)
    many, one = spectra.r0(groups, solver=solver), spectra.r0(plain_sir(**rates), solver=solver)
    assert_agree(many.r0, one.r0, abs(np.linalg.eigvals(mixing)).max())


def test_the_shares_of_identical_groups_are_the_perron_vector_of_the_mixing(solver):
    values, vectors = np.linalg.eig(MIXINGS["dense"])
    perron = abs(vectors[:, abs(values).argmax()])
    model = plain_sir(groups={"names": list("wxyz"), "mixing": {"values": MIXINGS["dense"]}})
    shares = dict(spectra.r0(model, solver=solver).group_shares)
    assert shares == pytest.approx(dict(zip("wxyz", perron / perron.sum(), strict=True)), rel=1e-7)
