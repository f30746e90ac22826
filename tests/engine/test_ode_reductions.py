"""With constant rates and no oldest age, the totals obey ordinary differential equations."""

from math import inf

import numpy as np
import pytest
from support import assert_covers, classes, disease_free, endemic

import spectra

MU = 0.02


def rightmost(jacobian):
    return max(np.linalg.eigvals(jacobian), key=lambda z: (round(z.real, 12), z.imag))


def analyse(solver, infected, densities, **more):
    more.setdefault("integrals", {"force": "beta * I(b)"})
    model = spectra.System(max_age=inf, infected=infected, densities=densities, mu=MU, **more)
    result = spectra.analyse(model, solver=solver)
    assert result.settled
    return result


def test_sis(solver):
    equations = classes(S=("mu", "5 * I - (force + mu) * S"), I=(0, "new(force * S) - (5 + mu) * I"))
    result = analyse(solver, ["I"], equations, beta=10)
    assert_covers(result.r0, 10 / 5.02, 1e-14)
    assert_covers(result.growth_rate, 10 - 5.02, 1e-14)
    (state,) = endemic(result)
    assert_covers(state.infected, 1 - 5.02 / 10, 1e-14)
    assert state.stability == "stable"
    assert state.essential_bound == pytest.approx(-MU)
    assert all(root.re > state.essential_bound for root in state.roots)


@pytest.mark.solver
def test_seir(solver):
    beta, onset, gamma = 80, 40, 52
    equations = classes(
        S=("mu", "-(force + mu) * S"),
        E=(0, f"new(force * S) - ({onset} + mu) * E"),
        I=(0, f"{onset} * E - ({gamma} + mu) * I"),
    )
    result = analyse(solver, ["E", "I"], equations, beta=beta)
    r0 = beta * onset / (onset + MU) / (gamma + MU)
    force = MU * (r0 - 1)
    assert_covers(result.r0, r0, 1e-14)
    assert_covers(result.growth_rate, rightmost([[-onset - MU, beta], [onset, -gamma - MU]]), 1e-13)
    (state,) = endemic(result)
    assert_covers(state.infected, force / beta * (1 + (gamma + MU) / onset), 1e-14)
    jacobian = [[-force - MU, 0, -beta / r0], [force, -onset - MU, beta / r0], [0, onset, -gamma - MU]]
    assert_covers(state.roots[0], rightmost(jacobian), 1e-12)
    assert state.stability == "stable"


def test_a_reservoir_on_a_scale_far_from_that_of_its_hosts(solver):
    force = "300 * B / (B + 1e6)"
    result = analyse(
        solver,
        ["I", "B"],
        classes(S=(200, f"-({force} + mu) * S"), I=(0, f"new({force} * S) - (70 + mu) * I")),
        integrals={"cases": "I(b)"},
        scalars={"B": {"change": "3650 * cases - 120 * B"}},
    )
    (state,) = endemic(result)
    assert_covers(state.infected, 20.876426578)
    assert_covers(state.roots[0], -0.0127730125 + 0.517659054j)
    assert state.stability == "stable"


@pytest.mark.parametrize("beta", [0.02, 0.3])
def test_sirs_with_infection_age_and_constant_rates(beta, solver):
    births, k, loss = 0.4, 1.0, 0.05
    model = spectra.SIRSInfectionAge(
        recruitment=births, mortality=MU, immunity_loss=loss, recovery=k, transmission=beta
    )
    result, r0 = spectra.analyse(model, solver=solver), beta * births / MU / (MU + k)
    assert_covers(result.r0, r0, 1e-14)
    assert_covers(result.growth_rate, (r0 - 1) * (MU + k), 1e-14)
    assert disease_free(result).stability == ("unstable" if r0 > 1 else "stable")
    assert len(endemic(result)) == (r0 > 1)
    for state in endemic(result):
        assert_covers(state.infected, births / MU * (1 - 1 / r0) / (1 + k / (MU + loss)), 1e-14)
        assert_covers(state.roots[0], -MU, 1e-14)
