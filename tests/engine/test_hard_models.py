"""Models on which a plausible short cut gives a wrong answer."""

import numpy as np
import pytest
from oracle import BandedSIR
from scipy.linalg import expm
from scipy.optimize import brentq, newton
from support import assert_covers, classes, constant_r0, decayed, disease_free, endemic, plain_sir

import spectra


def with_kernel(kernel, recovery):
    return spectra.SIR(
        max_age=80, mortality=0.0125, population_size=1, recovery=recovery, transmission=kernel
    )


@pytest.mark.parametrize(
    ("kernel", "recovery", "r0"),
    [
        ("30 * exp(-((a - b) / 1.5)^2)", 0.1, 2.18533889707),
        ("100 * exp(-((a - b - 5) / 3)^2)", 0.5, 0.332395523715),
    ],
)
def test_a_kernel_along_which_infection_drifts_to_old_age(kernel, recovery, r0, solver):
    """The references are from Nystrom's method, with Collatz's bounds."""
    found = spectra.r0(with_kernel(kernel, recovery), solver=solver)
    assert abs(found.r0.value - r0) <= found.r0.error + 1e-11 * r0
    assert found.threshold == ("above" if r0 > 1 else "below")


def test_infection_that_only_passes_to_the_older_has_r0_zero(solver):
    """T is a Volterra operator, although its matrices have large eigenvalues."""
    found = spectra.r0(with_kernel("where(a > b, 110, 0)", 2), solver=solver)
    assert found.r0.value <= found.r0.error
    assert found.threshold != "above"


def test_an_integrand_that_divides_by_the_local_population(solver):
    model = spectra.System(
        max_age=80,
        infected=["I"],
        integrals={"force": "0.1 * I(b) / (S(b) + I(b))"},
        densities=classes(S=(1, "I - (force + 0.02) * S"), I=(0, "new(force * S) - 1.02 * I")),
    )
    result = spectra.analyse(model, solver=solver)
    assert_covers(result.r0, 0.1 * (80 - decayed(1, 80)), 1e-13)
    force = brentq(lambda f: 0.1 * (80 - decayed(f + 1, 80)) / (f + 1) - 1, 0, 100, xtol=1e-14)
    (state,) = endemic(result)
    assert_covers(state.infected, force * constant_r0(1, force + 1, 0.02, 80), 1e-12)


def test_each_of_two_strains_has_its_own_endemic_state(solver):
    model = spectra.System(
        max_age=80,
        infected=["I", "J"],
        integrals={"f": "0.1 * I(b)", "h": "where(b < 20, 0, 0.3) * J(b)"},
        densities=classes(
            S=(1, "I + J - (f + h + 0.02) * S"),
            I=(0, "new(f * S) - 1.02 * I"),
            J=(0, "new(h * S) - 1.02 * J"),
        ),
    )

    def alone(beta, first_age):
        def cases(force, end):
            return constant_r0(1, force + 1, 0.02, end)

        force = brentq(lambda f: beta * (cases(f, 80) - cases(f, first_age)) - 1, 0, 100, xtol=1e-14)
        return force * cases(force, 80)

    weak, strong = endemic(spectra.analyse(model, solver=solver))
    assert_covers(weak.infected, alone(0.1, 0), 1e-12)
    assert_covers(strong.infected, alone(0.3, 20), 1e-12)
    assert (weak.stability, strong.stability) == ("unstable", "stable")


def share_returning(waning):
    """Of those who recover. Immunity lasts 1 and then wanes, and whoever is still immune at 3 leaves."""
    return np.exp(-0.02) * waning * decayed(waning + 0.02, 2)


def test_delayed_waning_with_infection_at_birth(solver):
    model = spectra.System(
        max_age=3,
        infected=["I"],
        waning="where(a < 1, 0, 6)",
        integrals={"force": "18 * I(b)", "recovering": "10 * I(b)", "returning": "waning(b) * R(b)"},
        densities=classes(I=("new(force * S)", "-10.02 * I"), R=("recovering", "-(waning + 0.02) * R")),
        scalars={"S": {"change": "0.02 * (1 - S) - force * S + returning"}},
    )
    (state,) = endemic(spectra.analyse(model, solver=solver))
    susceptible = 1 / (18 * decayed(10.02, 3))
    assert_covers(
        state.infected, 0.02 * (1 - susceptible) / (18 * susceptible - 10 * share_returning(6)), 1e-12
    )
    assert state.stability == "unstable"


def test_delayed_waning_with_the_infected_as_a_scalar(solver):
    model = spectra.System(
        max_age=3,
        infected=["I"],
        waning="where(a < 1, 0, 10)",
        integrals={"returning": "waning(b) * R(b)"},
        densities=classes(R=("10 * I", "-(waning + 0.02) * R")),
        scalars={
            "S": {"change": "0.02 * (1 - S) - 30 * S * I + returning"},
            "I": {"change": "new(30 * S * I) - 10.02 * I"},
        },
    )
    (state,) = endemic(spectra.analyse(model, solver=solver))
    assert_covers(state.infected, 0.02 * (1 - 10.02 / 30) / (10.02 - 10 * share_returning(10)), 1e-12)
    assert state.stability == "unstable"


@pytest.mark.solver
def test_a_rightmost_root_far_from_the_real_axis(solver):
    beta = 100 / constant_r0(1, 52, 0.0125, 80)
    model = plain_sir(max_age=80, population="exp(-0.0125 * a)", recovery=52, transmission=beta)
    oracle = BandedSIR([0, 80], beta, 52, mortality=0.0125)
    force = oracle.endemic(10.0)
    (state,) = endemic(spectra.analyse(model, solver=solver))
    assert_covers(state.infected, oracle.infected(force), 1e-11)
    assert_covers(state.roots[0], oracle.root(-1 + 1j * np.sqrt(52 * force.item()), force), 1e-10)
    assert state.stability == "stable"


def waning_immunity(beta):
    return spectra.System(
        max_age=80,
        infected=["I"],
        integrals={"force": f"{beta} * I(b)"},
        densities=classes(
            S=(1, "R - (force + 0.0125) * S"),
            I=(0, "new(force * S) - 73.0125 * I"),
            R=(0, "73 * I - 1.0125 * R"),
        ),
    )


def test_fast_waning_puts_the_rightmost_root_far_from_the_real_axis(solver):
    def responses(force, lam):
        """The integrals of I and of its change under a unit change exp(lam t) of the force."""
        # R is eliminated, since the total would grow as exp(-lam a) and swamp the rest.
        rates = np.array([[-force - 1, -1], [force, -73]]) - 0.0125 * np.eye(2)
        flow = np.zeros((7, 7), complex)  # the total, S, I, the changes in S and I, and the two integrals
        flow[0, 0], flow[1:3, 1:3], flow[3:5, 3:5] = -0.0125, rates, rates - lam * np.eye(2)
        flow[1, 0], flow[3, 1], flow[4, 1], flow[5, 2], flow[6, 4] = 1, -1, 1, 1, 1
        return expm(80 * flow)[5:, :2].sum(axis=1)

    force = brentq(lambda f: 3 * responses(f, 0)[0].real - f, 1e-3, 100, xtol=1e-14)
    root = newton(lambda lam: 3 * responses(force, lam)[1] - 1, np.complex128(-1 + 9j), tol=1e-12)
    (state,) = endemic(spectra.analyse(waning_immunity(3), solver=solver))
    assert_covers(state.infected, force / 3, 1e-11)
    assert_covers(state.roots[0], root, 1e-10)
    assert state.stability == "stable"


def test_waning_immunity_below_the_threshold_is_stable(solver):
    result = spectra.analyse(waning_immunity(1), solver=solver)
    assert_covers(result.r0, constant_r0(1, 73, 0.0125, 80), 1e-13)
    assert (result.threshold, disease_free(result).stability, endemic(result)) == ("below", "stable", [])
