"""Results are immutable, and their functions of age are those of the closed forms."""

import pickle

import numpy as np
import pytest
from cases import analysed
from oracle import BandedSIR
from scipy.integrate import quad
from support import assert_covers, classes, constant_r0, decayed, endemic, plain_sir

import spectra

AGES = np.linspace(0, 10, 41)


@pytest.fixture(scope="module")
def result(solver):
    return spectra.analyse(plain_sir(), solver=solver)


def test_nothing_in_a_result_can_be_changed(result):
    state = result.equilibria[-1]
    for owner, name in [(result, "r0"), (result.r0, "value"), (state, "stability"), (state.roots[0], "re")]:
        with pytest.raises(AttributeError):
            setattr(owner, name, 0)
    for held in (result.equilibria, state.roots, result.reproduction_numbers, state.profiles):
        with pytest.raises(TypeError):
            held[0] = None


def test_a_model_is_not_changed_by_its_copies_or_its_inputs(solver):
    rates = np.array([2.0, 2.0])
    model = plain_sir(recovery=rates)
    rates[:] = 9
    model.with_values(transmission=5)
    model.parameters["transmission"] = 7
    assert model.parameters == {"transmission": 1}
    assert_covers(spectra.r0(model, solver=solver).r0, constant_r0(1, 2, 0.1, 10), 1e-13)


def test_a_result_survives_pickling(result):
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_the_age_at_infection_follows_the_population(result):
    assert result.age_at_infection(AGES) == pytest.approx(np.exp(-0.1 * AGES) / decayed(0.1, 10), rel=1e-4)
    assert result.age_at_infection([-1, 11]).tolist() == [0, 0]
    assert np.ndim(result.age_at_infection(3.0)) == 0


def test_the_reproductive_value_is_the_time_left_to_transmit(result):
    mean = quad(lambda a: np.exp(-0.1 * a) * decayed(2.1, 10 - a), 0, 10)[0] / decayed(0.1, 10)
    assert result.reproductive_value(AGES) == pytest.approx(decayed(2.1, 10 - AGES) / mean, abs=1e-4)


def test_steady_profiles_and_the_outbreak_eigenfunction(solver):
    model = spectra.System(
        max_age=10,
        infected=["I"],
        integrals={"force": "I(b)"},
        densities=classes(S=(1, "-(force + 0.1) * S"), I=(0, "new(force * S) - 2.1 * I")),
    )
    oracle = BandedSIR([0, 10], 1, 2, mortality=0.1)
    force, alive = oracle.endemic(5.0).item(), np.exp(-0.1 * AGES)
    free, state = spectra.analyse(model, solver=solver).equilibria
    infected = force * (np.exp(-force * AGES) - np.exp(-2 * AGES)) / (2 - force)
    assert free.profiles["S"](AGES) == pytest.approx(alive, abs=1e-6)
    assert state.profiles["S"](AGES) == pytest.approx(alive * np.exp(-force * AGES), abs=1e-6)
    assert state.profiles["I"](AGES) == pytest.approx(alive * infected, abs=1e-6)
    assert state.profiles["force"](AGES) == pytest.approx(force, rel=1e-7)
    mode, exact = free.eigenfunctions["I"](AGES), alive * decayed(2 + oracle.growth_rate(), AGES)
    assert mode / mode[8] == pytest.approx(exact / exact[8], abs=1e-4)


def test_the_profile_of_a_group_is_found_by_name(solver):
    density = analysed("sir-groups", solver).age_at_infection
    each = [density(10.0, name) for name in ("port", "market", "hill")]
    assert density(10.0) == pytest.approx(np.mean(each))
    with pytest.raises(spectra.ModelError, match="port, market, hill"):
        density(10.0, "harbour")


@pytest.mark.solver
def test_right_of_lists_every_root_right_of_the_line(solver):
    oracle = BandedSIR([0, 0.8, 1], [[0, 250], [0, 250]], 10)
    force = oracle.endemic(3.0)
    (state,) = endemic(spectra.analyse(spectra.example("sir-unstable"), right_of=-4, solver=solver))
    assert state.complete_right_of <= -4
    listed = [root for root in state.roots if root.re > -4]
    for root in listed:
        assert_covers(root, oracle.root(root.value, force), 1e-10)
    phase = np.unwrap([np.angle(oracle.determinant(-4 + 1j * y, force)) for y in np.arange(0, 200, 0.25)])
    assert sum(2 if root.im else 1 for root in listed) == round((phase[0] - phase[-1]) / np.pi)
    assert [root.re for root in listed] == sorted((root.re for root in listed), reverse=True)
