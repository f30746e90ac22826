"""The nonlinear solution in time confirms the roots without using them."""

import numpy as np
import pytest
from cases import CASES
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks
from support import SIR_FILE

import spectra


@pytest.mark.parametrize(
    ("name", "until"),
    [
        ("sir-unstable", 0.2),
        ("sir-below", 0.1),
        ("sir-groups", 1),
        ("sis-vertical", 60),
        ("sis-infection-age", 6),
        ("sirs-paper-1", 10),
        ("discrete-endemic", 60),
        ("discrete-growing", 60),
        ("system-backward", 6),
        ("system-vector-host", 2),
    ],
)
def test_a_small_outbreak_grows_or_dies_at_the_growth_rate(name, until, solver):
    run = spectra.simulate(CASES[name].build(), until, seed=1e-9, points=21, tol=1e-3, solver=solver)
    late = slice(len(run.time) * 2 // 3, None)
    assert run.settled
    assert np.polyfit(run.time[late], np.log(run.infected[late]), 1)[0] == pytest.approx(
        CASES[name].growth_rate, rel=1e-2
    )


@pytest.mark.parametrize(("name", "until"), [("system-backward", 10), ("discrete-endemic", 60)])
def test_a_perturbed_endemic_state_follows_its_real_root(name, until, solver):
    infected, _, root = CASES[name].endemic[0]
    model, rate = CASES[name].build(), np.log(root) if name.startswith("discrete") else root
    run = spectra.simulate(model, until, start="endemic:1", seed=1e-4, points=21, tol=1e-3, solver=solver)
    late = slice(len(run.time) // 2, None)
    gap = abs(run.infected - infected)
    assert np.polyfit(run.time[late], np.log(gap[late]), 1)[0] == pytest.approx(rate, rel=2e-2)


@pytest.mark.parametrize(("seed", "tol"), [(1e-3, 1e-4), (1e-4, 1e-3)], ids=["above-tol", "below-tol"])
def test_a_perturbed_endemic_state_spirals_out_with_its_complex_root(seed, tol, solver):
    """It grows 70-fold, so even a seed below the tolerance ends well above it, and must not be damped."""
    known = CASES["sir-unstable"]
    ((infected, _, root),) = known.endemic
    run = spectra.simulate(known.build(), 6, start="endemic", seed=seed, tol=tol, solver=solver)
    gap = run.infected - infected
    peaks = find_peaks(gap)[0][-3:]
    assert np.polyfit(run.time[peaks], np.log(gap[peaks]), 1)[0] == pytest.approx(root.real, rel=2e-2)
    assert np.diff(run.time[peaks]).mean() == pytest.approx(2 * np.pi / root.imag, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "until", "tol"), [("sir-unstable", 14, 1e-2), ("sis-infection-age-unstable", 7, 0.1)]
)
def test_an_unstable_endemic_state_gives_way_to_a_cycle(name, until, tol, solver):
    infected = CASES[name].endemic[0][0]
    run = spectra.simulate(CASES[name].build(), until, start="endemic", seed=0.5, tol=tol, solver=solver)
    tops = find_peaks(run.infected, prominence=0.2 * infected)[0][-3:]
    assert run.error.max() <= 1e-2 * run.infected.max()
    assert len(tops) == 3
    assert run.infected[tops] == pytest.approx(run.infected[tops[-1]], rel=2e-2)
    assert np.diff(run.time[tops]) == pytest.approx(np.diff(run.time[tops]).mean(), rel=3e-2)
    assert run.infected[tops[0] :].min() < 0.9 * infected < 1.1 * infected < run.infected[tops].min()


def test_infected_immigrants_settle_on_the_endemic_state(solver):
    run = spectra.simulate(spectra.example("sis-discrete"), 200, solver=solver)
    assert run.infected[-1] == pytest.approx(223.426990245, rel=1e-8)


def test_a_whole_epidemic_from_a_given_state_is_that_of_the_ode(solver):
    model = spectra.SIRSInfectionAge(
        recruitment=0.1, mortality=0.1, immunity_loss=0.2, recovery=1, transmission=3
    )
    run = spectra.simulate(
        model, 10, initial={"i": "0.011 * exp(-1.1 * a)", "S": 0.9}, points=21, tol=1e-3, solver=solver
    )

    def change(_, state):
        s, i, r = state
        return [0.1 - 3 * s * i - 0.1 * s + 0.2 * r, 3 * s * i - 1.1 * i, i - 0.3 * r]

    exact = solve_ivp(change, (0, 10), [0.9, 0.01, 0], t_eval=run.time, rtol=1e-10, atol=1e-12).y[1]
    assert abs(run.infected - exact).max() <= run.error.max() <= 1e-3 * exact.max()


_BY_INFECTION_AGE = {
    "max_age": np.inf,
    "integrals": {"force": "10 * recovery * I(b)"},
    "densities": {"I": {"birth": "new(force * S)", "change": "-recovery * I"}},
    "scalars": {"S": {"change": "0.02 * (1 - S) - force * S"}},
}
_WITHOUT_AGE = {
    "scalars": {
        "S": {"change": "0.02 * (1 - S) - 10 * recovery * I * S"},
        "I": {"change": "new(10 * recovery * I * S) - recovery * I"},
    }
}


@pytest.mark.parametrize(
    ("equations", "first", "recovery", "lowest"),
    [(_BY_INFECTION_AGE, "0.05 * exp(-50 * a)", 50, 1e-30), (_WITHOUT_AGE, 1e-3, 1500, 0.0)],
    ids=["no-oldest-age", "past-underflow"],
)
def test_a_trough_times_the_next_epidemic(equations, first, recovery, lowest, solver):
    """The reference follows log I. The second model falls by over a thousand orders of magnitude."""
    model, start = spectra.System(infected=["I"], recovery=recovery, **equations), {"I": first, "S": 0.5}

    def change(_, state):
        s, log_i = state
        return [0.02 * (1 - s) - 10 * recovery * s * np.exp(min(log_i, 0)), recovery * (10 * s - 1)]

    exact = solve_ivp(
        change,
        (0, 12),
        [0.5, np.log(1e-3)],
        "DOP853",
        rtol=1e-12,
        atol=1e-13,
        dense_output=True,
        max_step=0.01,
    )
    second_peak = exact.t[np.argmax(np.where(exact.t > 1, exact.y[1], -np.inf))]
    run = spectra.simulate(model, second_peak, initial=start, solver=solver)
    infected = np.exp(exact.sol(run.time)[1])
    assert run.infected.min() <= lowest
    assert run.infected[-1] == pytest.approx(infected[-1], rel=1e-4)
    assert run.infected == pytest.approx(infected, rel=1e-2, abs=1e-300)
    assert abs(run.infected - infected).max() <= run.error.max()


def test_the_file_begins_with_time_and_infected(command, model_file, tmp_path):
    options = ["--until", 1, "--points", 5, "--tol", 1e-2, "--out", tmp_path / "run.csv"]
    assert command("simulate", model_file(SIR_FILE), *options).code == 0
    header, *rows = (tmp_path / "run.csv").read_text().splitlines()
    assert header.startswith("time,infected")
    assert [float(row.split(",")[0]) for row in rows] == [0, 0.25, 0.5, 0.75, 1]
