"""Derivatives from eigenvectors, against finite differences of independent references."""

import numpy as np
import pytest
from cases import CASES, medfly
from oracle import BandedSIR
from scipy.integrate import quad
from support import decayed, plain_sir

import spectra

MATRIX = np.array([[2.0, 0.3], [0.9, 1.1]])


def slope(function, x, step=1e-3):
    h = step * x
    return (8 * (function(x + h) - function(x - h)) - function(x + 2 * h) + function(x - 2 * h)) / (12 * h)


def test_the_published_sensitivities_of_the_medfly(solver):
    known = {
        "peak": 0.001615871107,
        "decline": -0.1645946379,
        "maturity": -0.03198204618,
        "frailty": -1.526365988,
        "ageing": -0.01132524514,
    }
    found = spectra.sensitivity(medfly(), solver=solver).derivatives["growth_rate"]
    assert dict(found) == pytest.approx(known, rel=1e-6)


@pytest.mark.solver
def test_every_quantity_by_every_parameter_of_which_one_moves_a_break(solver):
    base = {"cut": 0.8, "strength": 250, "recovery": 10}

    def quantities(cut, strength, recovery):
        oracle = BandedSIR([0, cut, 1], [[0, strength]], recovery)
        return np.array([oracle.r0(), oracle.growth_rate(), oracle.root(0.7 + 4.9j, oracle.endemic(3.0))])

    model = spectra.SIR(max_age=1, population=1, transmission="where(b < cut, 0, strength)", **base)
    found, values = spectra.sensitivity(model, solver=solver), quantities(**base)
    for name, value in base.items():
        slopes = slope(lambda x, name=name: quantities(**base | {name: x}), value, 2e-4)
        for key, exact in zip(["r0", "growth_rate", "rightmost_root"], slopes, strict=True):
            off = abs(found.derivatives[key][name] - exact)
            assert off <= 1e-6 * abs(exact), (key, name)
            assert off <= abs(found.derivative_errors[key][name]) + 1e-8 * abs(exact), (key, name)
        assert found.elasticities["r0"][name] == pytest.approx(slopes[0] * value / values[0], rel=1e-6)


@pytest.mark.parametrize(
    ("case", "linear", "other"),
    [
        ("sis-vertical", "infectivity", "vertical"),
        ("sirs-paper-1", "strength", "recovery"),
        ("sis-infection-age", None, "decay"),
        ("discrete-endemic", "infectivity_factor", "infectivity_factor"),
        ("sir-groups", "population_size", "mortality"),
    ],
)
def test_each_family_against_differences_of_its_own_r0(case, linear, other, solver):
    model = CASES[case].build()

    def quantities(x):
        result = spectra.r0(model.with_values(**{other: x}), tol=1e-10, solver=solver)
        return np.array([result.r0.value, result.growth_rate.value])

    found = spectra.sensitivity(model, solver=solver)
    slopes = [found.derivatives[key][other] for key in ("r0", "growth_rate")]
    assert slopes == pytest.approx(slope(quantities, model.parameters[other], 1e-2), rel=1e-5)
    if linear:
        assert found.elasticities["r0"][linear] == pytest.approx(1, rel=1e-6)


def test_the_elasticities_of_the_cells_of_a_matrix_and_of_the_ages_sum_to_one(solver):
    found = spectra.sensitivity(
        plain_sir(transmission={"breaks": [0, 3, 10], "values": MATRIX}), solver=solver
    )
    cells = found.contact_elasticities["transmission"]
    exact = [
        slope(lambda x, cell=cell: np.log(BandedSIR([0, 3, 10], MATRIX * x**cell, 2, 1, 0.1).r0()), 1.0)
        for cell in np.eye(4).reshape(4, 2, 2)
    ]
    assert cells.breaks.tolist() == [0, 3, 10]
    assert cells.values.ravel() == pytest.approx(exact, rel=1e-6)
    assert cells.values.sum() == pytest.approx(1, rel=1e-7)
    by_band = [quad(found.elasticity_by_age, *band, epsabs=1e-6)[0] for band in [(0, 3), (3, 10)]]
    assert by_band == pytest.approx(np.reshape(exact, (2, 2)).sum(axis=1), rel=1e-4)


def test_the_generation_time_and_the_mean_ages_at_infection(solver):
    oracle, found = BandedSIR([0, 10], 1, 2, 1, 0.1), spectra.sensitivity(plain_sir(), solver=solver)

    def mean_age(rate):
        return 1 / rate - 10 * np.exp(-10 * rate) / (rate * decayed(rate, 10))

    assert found.generation_time == pytest.approx(
        -slope(lambda x: np.log(oracle.radius(x - 1)), 1.0), rel=1e-6
    )
    assert found.mean_age_at_infection == pytest.approx(mean_age(0.1), rel=1e-6)
    assert found.endemic_mean_age_at_infection == pytest.approx(
        mean_age(0.1 + oracle.endemic(5.0).item()), rel=1e-6
    )
