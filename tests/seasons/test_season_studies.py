"""Thresholds, sweeps, derivatives, matrices and figures of models with seasons."""

from functools import cache

import matplotlib
import numpy as np
from pytest import approx
from scipy import io
from season_models import banded, ode
from season_references import cycle_and_multipliers

import spectra

matplotlib.use("Agg")


@cache
def analysed():
    return spectra.analyse(banded())


def test_a_simulation_just_past_a_flip_settles_on_twice_the_period():
    changes = {"S": "0.2 * (1 - S) - beta * S * I", "I": "new(beta * S * I) - 15 * I"}
    model = ode(["I"], changes, beta="66 * (1 + swing * cos(2 * pi * t))", swing=0.5)
    (flip,) = spectra.threshold(model, {"swing": (0.15, 0.25)}, tol=1e-6).crossings

    def change(t, y, middle):
        infections = 66 * (1 + flip.value * np.cos(2 * np.pi * t)) * y[0] * y[1]
        return [0.2 * (1 - y[0]) - infections, infections - 15 * y[1]]

    assert (flip.kind, flip.period) == ("flip", approx(2))
    assert cycle_and_multipliers(change, [0.23, 0.01])[1][0] == approx(-1, abs=1e-5)
    past = model.with_values(swing=1.2 * flip.value)
    yearly = spectra.simulate(past, 30, start="endemic", seed=-0.6, points=31, tol=1e-3).infected
    assert yearly[-2:] == approx(yearly[-4:-2], rel=0.01) and abs(np.log(yearly[-1] / yearly[-2])) > 0.3


def test_a_fold_and_the_threshold():
    changes = {"I": "new(beta * (1 + 0.8 * cos(2 * pi * t)) * (1 + 6 * I) * I * (1 - I)) - I"}
    fold, r0 = spectra.threshold(ode(["I"], changes, beta=1), {"beta": (0.3, 1.3)}, tol=1e-6).crossings

    def change(t, y, middle):
        beta = fold.value * (1 + 1e-6)
        return beta * (1 + 0.8 * np.cos(2 * np.pi * t)) * (1 + 6 * y) * y * (1 - y) - y

    assert (fold.kind, r0.kind, r0.value) == ("fold", "r0", approx(1, abs=1e-6))
    # A millionth past a fold, the multiplier is about the root of that from 1.
    assert 1e-4 < abs(cycle_and_multipliers(change, [0.45])[1][0] - 1) < 3e-3


def test_a_torus():
    """Incidence that rises faster than the infected has a Hopf point, which a season turns into a torus."""
    incidence = "(1 + 0.2 * cos(2 * pi * t)) * (base + I) * S * I"
    changes = {"S": f"0.5 - 0.05 * S - {incidence}", "I": f"new({incidence}) - I"}
    found = spectra.threshold(ode(["I"], changes, base=0.5), {"base": (0.3, 0.6)}, tol=1e-6)
    (torus,) = found.crossings

    def change(t, y, middle):
        infections = (1 + 0.2 * np.cos(2 * np.pi * t)) * (torus.value + y[1]) * y[0] * y[1]
        return [0.5 - 0.05 * y[0] - infections, infections - y[1]]

    multiplier = cycle_and_multipliers(change, [1.1, 0.45])[1][0]
    assert torus.kind == "torus" and "unit circle" in str(found)
    assert (abs(multiplier), abs(np.angle(multiplier))) == approx((1, torus.frequency), abs=1e-6)


def test_derivatives_match_a_sweep():
    slopes, step = spectra.sensitivity(banded(), tol=1e-6), 3e-3
    rows = spectra.sweep(banded(), {"swing": [0.3 - step, 0.3 + step]}, tol=1e-6)
    for name, column in (("r0", "r0"), ("growth_rate", "growth_rate"), ("rightmost_root", "root_re")):
        difference = np.diff(rows.column(column))[0] / (2 * step)
        assert slopes.derivatives[name]["swing"].real == approx(difference, rel=1e-4)
    assert slopes.derivatives["r0"]["delay"] == approx(0, abs=1e-6)
    assert slopes.contact_elasticities["contacts"].values.sum() == approx(1, rel=1e-6)


def test_cells_of_a_kernel_that_varies_with_the_season():
    school = {"breaks": [0, 1], "values": [[0, 0], [0, 4]]}
    integrals = {"force": "(contacts(a, b) + size * season * school(a, b)) * I(b)"}
    slopes = spectra.sensitivity(banded("t < 0.7", integrals=integrals, school=school, size=1), tol=1e-6)
    home, school = (slopes.contact_elasticities[x].values.sum() for x in ("contacts", "school"))
    assert (school, home + school) == approx((slopes.elasticities["r0"]["size"], 1), rel=1e-6)


def test_exported_matrices_have_r0_and_the_multipliers(tmp_path):
    result = analysed()
    multiplier = result.equilibria[1].roots[0].value
    files = spectra.export(banded(), tmp_path, at=multiplier)
    t, v, generator, mass = (io.mmread(files[x]).toarray() for x in ("T", "V", "generator", "mass"))
    assert np.linalg.eigvals(t).real.max() == approx(result.r0.value, rel=1e-8)
    assert np.abs(np.linalg.eigvals(v) - 1).min() < 1e-7
    assert np.abs(np.linalg.solve(generator - multiplier * mass, np.ones(len(mass)))).max() > 1e7


def test_t_of_scalars():
    model = ode(["E", "I"], {"E": "new(9 * (t < 0.5) * I * (1 - E - I)) - 3 * E", "I": "3 * E - 2 * I"})
    t = spectra.discretise(model).next_generation().to_scipy().toarray()
    assert np.linalg.eigvals(t).real.max() == approx(spectra.r0(model).r0.value, rel=1e-8)


def test_the_figures_show_what_the_result_holds():
    result = analysed()
    state, figure = result.equilibria[1], result.plot()
    panels = {ax.get_title("left"): ax for ax in figure.axes}
    (line,) = panels["Endemic cycle"].lines
    assert line.get_ydata().mean() == approx(state.infected.value, rel=1e-6)
    drawn = np.concatenate([x.get_xydata() @ [1, 1j] for x in panels["Multipliers"].lines])
    assert state.roots[0].value in drawn and panels["New infections on the endemic cycle"].collections
    by_age = state.cycle.new_by_age
    total = (by_age[:, 1:] + by_age[:, :-1]) / 2 @ np.diff(state.cycle.ages)
    assert total == approx(state.cycle.new, rel=0.02)
    early = spectra.r0(banded(), tol=1e-4)
    assert early.generation_by_season.new.mean() == approx(1) and early.plot_seasons().collections
    assert "at t = 0" in early.plot_contacts(of="season * contacts(a, b)").get_title("left")
