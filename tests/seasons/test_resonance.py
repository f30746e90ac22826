"""The peak of the gain, against transfer functions that are written out by hand."""

from math import inf

import matplotlib
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar
from support import classes

import spectra

matplotlib.use("Agg")
MU, SIGMA, GAMMA, BETA = 0.02, 45, 73, 1250
CHANGES = {
    "S": f"-(force + {MU}) * S",
    "E": f"new(force * S) - {SIGMA + MU} * E",
    "I": f"{SIGMA} * E - {GAMMA + MU} * I",
}


def peak_of(gain, low, high):
    grid = np.geomspace(low, high, 400)
    best = np.argmax([gain(w) for w in grid])
    found = minimize_scalar(lambda w: -gain(w), tuple(grid[best - 1 : best + 2]), tol=1e-10)
    return 2 * np.pi / found.x, -found.fun


def seir_gain(w, swinging=(-1, 1, 0)):
    s = (SIGMA + MU) * (GAMMA + MU) / (BETA * SIGMA)
    i = MU * (1 / s - 1) / BETA
    jacobian = [[-BETA * i - MU, 0, -BETA * s], [BETA * i, -SIGMA - MU, BETA * s], [0, SIGMA, -GAMMA - MU]]
    swing = np.linalg.solve(1j * w * np.eye(3) - jacobian, BETA * s * i * np.array(swinging))
    return abs(swing[1:].sum()) / (i * (1 + (GAMMA + MU) / SIGMA))


def aged(**more):
    densities = classes(**{name: (MU * (name == "S"), change) for name, change in CHANGES.items()})
    integrals = {"force": f"{BETA} * I(b)"}
    return spectra.System(max_age=inf, infected=["E", "I"], integrals=integrals, densities=densities, **more)


def plain():
    scalars = {name: {"change": f"{MU * (name == 'S')} + {change}"} for name, change in CHANGES.items()}
    return spectra.System(infected=["E", "I"], scalars=scalars, force=f"{BETA} * I")


@pytest.mark.solver
@pytest.mark.parametrize(
    "model",
    [
        aged,
        lambda: aged(groups={"count": 2, "mixing": [[0.9, 0.1], [0.4, 0.6]]}),
        lambda: aged(groups={"count": 2, "movement": [[0, 0.3], [0.3, 0]]}),
    ],
    ids=["alone", "towns", "movement"],
)
def test_the_textbook_seir(model, solver):
    result = spectra.analyse(model(), solver=solver)
    peak = result.equilibria[1].resonance
    assert (peak.period, peak.gain) == approx(peak_of(seir_gain, 0.1, 100), rel=1e-7)
    assert "The time between epidemics is 2.1:" in str(result)
    assert result.to_dict()["equilibria"][1]["resonance"] == {"period": peak.period, "gain": peak.gain}


def test_the_higher_of_two_peaks():
    """Two populations that do not meet swing at their own periods, and the slower one more."""
    rates = {"A": (0.02, 400, 50), "B": (0.1, 900, 50)}
    scalars = {}
    for x, (mu, beta, gamma) in rates.items():
        scalars[f"S{x}"] = {"change": f"{mu} * (1 - S{x}) - {beta} * S{x} * I{x}"}
        scalars[f"I{x}"] = {"change": f"new({beta} * S{x} * I{x}) - {gamma} * I{x}"}
    state = spectra.analyse(spectra.System(infected=["IA", "IB"], scalars=scalars)).equilibria[-1]

    def gain(w):
        swing = total = 0
        for mu, beta, gamma in rates.values():
            force = mu * (beta / gamma - 1)
            swing += (
                gamma
                * force
                / beta
                * (1j * w + mu + force)
                / (1j * w * (1j * w + mu + force) + gamma * force)
            )
            total += force / beta
        return abs(swing) / total

    assert (state.resonance.period, state.resonance.gain) == approx(peak_of(gain, 0.1, 100), rel=1e-7)


def test_without_an_integral_only_the_terms_in_new_swing():
    peak = spectra.analyse(plain()).equilibria[1].resonance
    assert (peak.period, peak.gain) == approx(peak_of(lambda w: seir_gain(w, (0, 1, 0)), 0.1, 100), rel=1e-7)


def test_new_infections_that_enter_a_density_swing_too():
    """Carriers infect nobody, so no integral carries infection. Their age does not matter."""
    scalars = {"S": {"change": "0.1 * (1 - S) - 50 * S * I"}, "I": {"change": "new(40 * S * I) - 10 * I"}}
    lumped = spectra.System(
        infected=["I", "C"], scalars=scalars | {"C": {"change": "new(10 * S * I) - 2 * C"}}
    )
    with_ages = spectra.System(
        max_age=inf, infected=["I", "C"], scalars=scalars, densities=classes(C=("new(10 * S * I)", "-2 * C"))
    )
    one, other = (spectra.analyse(x).equilibria[1].resonance for x in (lumped, with_ages))
    assert (one.period, one.gain) == approx((other.period, other.gain), rel=1e-7)


def test_no_peak_and_no_stable_state():
    sis = spectra.System(infected=["I"], scalars={"I": {"change": "new(3 * I * (1 - I)) - I"}})
    for model in (sis, spectra.example("sir-unstable")):
        result = spectra.analyse(model, tol=1e-6)
        assert result.to_dict()["equilibria"][1]["resonance"] is None and "between epidemics" not in str(
            result
        )


def test_the_figures_have_the_gain_and_the_resonant_pair():
    (curve, _) = spectra.analyse(aged()).plot_resonance().lines
    periods, gains = curve.get_xydata().T
    assert gains == approx([seir_gain(2 * np.pi / x) for x in periods], abs=2e-3 * gains.max())
    result = spectra.analyse(spectra.example("measles"), tol=1e-6)
    drawn = {line.get_label(): line.get_xydata() @ [1, 1j] for line in result.plot_roots().lines}
    assert drawn["resonant pair"][0] == approx(result.equilibria[1].roots[0].value, rel=1e-4)
    further = drawn["further roots (endemic), not counted"]
    assert len(further) > 20 and further.real.max() < result.equilibria[1].complete_right_of
