"""Endemic states that lie on no branch from the disease-free state."""

import numpy as np
import pytest
from own_equations import bistable_towns, cubic_incidence, immune_response, system
from pytest import approx
from scipy.optimize import minimize_scalar
from support import assert_covers, endemic

import spectra


def verdicts(result):
    return [(x.stability, x.unstable_roots) for x in endemic(result)]


@pytest.mark.solver
def test_a_healthy_class_invades_an_endemic_state(solver):
    result = spectra.analyse(immune_response(), solver=solver)
    assert verdicts(result) == [("stable", 0), ("unstable", 1)] and result.settled
    assert [x.infected.value for x in endemic(result)] == approx([2, 70 / 3], rel=1e-8)
    assert_covers(endemic(result)[1].roots[0], 0.1 * 70 / 3 - 0.2)


def test_threshold_finds_where_it_starts_to_invade():
    result = spectra.threshold(immune_response(), {"q": (0.005, 0.02)})
    (crossing,) = result.crossings
    assert crossing.kind == "transcritical" and result.settled
    assert_covers(crossing, 0.2 / (70 / 3))


def test_states_although_r0_is_zero():
    result = spectra.analyse(cubic_incidence())
    assert result.r0.value == 0 and verdicts(result) == [("unstable", 1), ("stable", 0)]
    exact = np.sort(np.roots([1.02, 1, -1000, 0, 1.02 * 20**4]).real)[2:]
    assert [x.infected.value for x in endemic(result)] == approx(exact, rel=1e-8)


def test_threshold_finds_their_fold():
    least = minimize_scalar(lambda x: 1.02 * (20**4 + x**4) / (x**2 * (1000 - x)), (10, 30), tol=1e-12)
    (fold,) = spectra.threshold(cubic_incidence(), {"beta": (0.6, 1.2)}).crossings
    assert fold.kind == "fold"
    assert_covers(fold, least.fun)


@pytest.mark.solver
def test_each_of_two_towns_can_be_in_any_of_three_states(solver):
    result = spectra.analyse(bistable_towns(2), solver=solver)
    infected = [0.94923079757] * 2 + [1.890574984] + [37.60135611] * 2 + [38.379343022] * 2 + [75.109425016]
    assert [x.infected.value for x in endemic(result)] == approx(infected, rel=1e-8)
    assert [x.unstable_roots for x in endemic(result)] == [1, 1, 2, 0, 0, 1, 1, 0] and result.settled


def test_signs_that_do_not_add_up_are_a_shortfall():
    """Past one saddle the infection grows without bound."""
    result = spectra.analyse(system({"I": ("new(0.5 * cases + cases^2)", "-I")}))
    assert_covers(endemic(result)[0].infected, 0.5)
    assert not result.settled and "without bound" in result.shortfalls[0]
