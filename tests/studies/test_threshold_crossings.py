"""Where a verdict changes along one parameter."""

import numpy as np
import pytest
from cases import CASES, three_towns
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import assert_covers, constant_r0, decayed

import spectra
from spectra import example


def crossings(model, solver, kinds, **vary):
    result = spectra.threshold(model, vary, solver=solver)
    assert result.settled
    assert [x.kind for x in result.crossings] == kinds
    return result


def test_a_backward_bifurcation_folds(solver):
    result = crossings(example("backward"), solver, ["r0", "fold"], treatment=(0.5, 12))
    assert_covers(result.crossings[0], 1.417208811)
    assert_covers(result.crossings[1], 9.306018852)
    points = [x for b in result.branches for x in zip(b.infected, b.stability, strict=True)]
    fold = result.crossings[1].infected
    assert {verdict for infected, verdict in points if infected > 1.05 * fold} == {"stable"}
    assert {verdict for infected, verdict in points if 0.01 < infected < 0.95 * fold} == {"unstable"}


@pytest.mark.solver
def test_a_hopf_point_with_its_frequency(solver):
    onset, hopf = crossings(example("sir-unstable"), solver, ["r0", "hopf"], strength=(20, 150)).crossings
    assert_covers(onset, 50.00725262)
    assert_covers(hopf, 96.3825347)
    assert abs(hopf.frequency - 3.951701602) <= hopf.frequency_error + 1e-9
    assert hopf.period == pytest.approx(2 * np.pi / 3.951701602, rel=1e-7)


def test_the_critical_vaccination_rate(solver):
    def r0(uptake):
        state = [1000, 0, 0, 0]
        for span, rate in [((0, 1), 0), ((1, 5), uptake), ((5, 80), 0)]:
            flows = [[-rate, 0.002, 0, 0], [rate, -0.002, 0, 0], [1, 0, -4, 0], [0, 0, 4e-4, 0]]
            matrix = np.array(flows) - np.diag([0.0125, 0.0125, 0.0125, 0])
            state = solve_ivp(lambda _, y, m=matrix: m @ y, span, state, "DOP853", rtol=1e-13, atol=1e-13).y[
                :, -1
            ]
        return state[3]

    (found,) = crossings(example("vaccination"), solver, ["r0"], uptake=(0, 2)).crossings
    assert_covers(found, brentq(lambda uptake: r0(uptake) - 1, 0, 2, xtol=1e-13), 1e-10)


@pytest.mark.parametrize(
    ("model", "case", "name", "value"),
    [
        (lambda: example("sis-vertical"), "sis-vertical", "infectivity", 4e-4),
        (lambda: example("sirs-infection-age"), "sirs-paper-1", "strength", 0.17),
        (CASES["discrete-endemic"].build, "discrete-endemic", "infectivity_factor", 10),
        (three_towns, "sir-groups", "population_size", 1),
    ],
    ids=["sis-vertical", "sirs-infection-age", "sis-discrete", "groups"],
)
def test_a_parameter_to_which_r0_is_proportional(model, case, name, value, solver):
    critical = value / CASES[case].r0
    (found,) = crossings(model(), solver, ["r0"], **{name: (0.7 * critical, 1.4 * critical)}).crossings
    assert_covers(found, critical)


def test_the_critical_contact_rate_with_two_ages(solver):
    model = spectra.SISInfectionAge(
        max_age=5, mortality=0.1, population_size=1, recovery=0.5, contact_rate=1, infectivity="exp(-0.4 * c)"
    )
    (found,) = crossings(model, solver, ["r0"], contact_rate=(1, 1.6)).crossings
    assert_covers(found, decayed(0.1, 5) / constant_r0(1, 0.9, 0.1, 5), 1e-12)


def test_a_narrow_bump_of_r0_is_not_stepped_over(solver):
    bump = "1e-6 * (1 + 2 * exp(-((x - 3.3) / 0.1)^2))"
    model = spectra.SIR(max_age=80, mortality=0.0125, population_size=1e6, recovery=2, x=1, transmission=bump)
    base = constant_r0(1, 2, 0.0125, 80) / decayed(0.0125, 80)
    half = 0.1 * np.sqrt(-np.log((1 / base - 1) / 2))
    rise, fall = crossings(model, solver, ["r0", "r0"], x=(0, 10)).crossings
    assert_covers(rise, 3.3 - half, 1e-12)
    assert_covers(fall, 3.3 + half, 1e-12)


def test_a_range_in_which_nothing_changes(solver):
    result = crossings(example("sir-unstable"), solver, [], strength=(10, 40))
    assert result.r0 == pytest.approx(np.array(result.values) / 50.00725262, rel=1e-4)
