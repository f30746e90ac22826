"""The references against known figures and second methods, none of which uses the package."""

import math
import tomllib

import numpy as np
import pytest
from drawn_problem import NUMBER, Dice, first_clear_draw
from numpy.polynomial import Polynomial
from ode_models import Compartments, Flow, draw_compartments, ode_problem
from ode_reference import Totals, disease_free_points, endemic_points, solve
from renewal_models import renewal_problem
from renewal_roots import Piece, count_right_of, mass, real_root, roots_right_of, scaled
from scipy.special import lambertw


def compartments(flows, holds=None, **values):
    model = Compartments(flows=[Flow(*flow) for flow in flows], densities=["I"], holds=holds or {})
    model.parameters.add(NUMBER, **values)
    return model


def summary(reference):
    states = sorted(reference.endemic, key=lambda state: state.infected)
    return [x for one in states for x in (one.infected, one.unstable_roots)]


def test_an_immune_response_that_invades():
    flows = [(None, "S", "10"), ("S", None, "0.1"), ("S", "I", "beta * I", True), ("I", None, "0.3 + Z")]
    flows += [(None, "Z", "0.1 * I * Z"), ("Z", None, "0.2")]
    reference = solve(compartments(flows, {"Z": ("I", 2.0)}, beta=0.01))
    assert reference.r0 == pytest.approx(10 / 3, rel=1e-12)
    assert summary(reference) == pytest.approx([2, 0, 70 / 3, 1], rel=1e-12)
    assert reference.endemic[0].roots_right_of(0) == pytest.approx([32 / 15], rel=1e-12)


def test_the_disease_free_state_is_the_one_that_has_hosts():
    flows = [(None, "S", "0.001 * Y * (S + I)"), ("S", None, "0.3"), ("S", "I", "beta * I", True)]
    flows += [("I", None, "0.8"), (None, "Y", "Y"), ("Y", None, "Y / 1000 + 0.01 * (S + I)")]
    reference = solve(compartments(flows, beta=0.05))
    assert reference.r0 == pytest.approx(4.375, rel=1e-12)
    assert summary(reference) == pytest.approx([24, 0], rel=1e-12)


def test_states_that_lie_on_no_branch_from_the_disease_free_state():
    flows = [(None, "S", "20"), ("S", None, "0.02"), ("S", "I", "beta * I^3 / (20^4 + I^4)", True)]
    reference = solve(compartments([*flows, ("I", "S", "1"), ("I", None, "0.02")], beta=1))
    assert reference.r0 == 0
    assert summary(reference) == pytest.approx([14.568379994, 1, 27.139604362, 0], rel=1e-9)
    assert reference.endemic[0].roots_right_of(0) == pytest.approx([1.1286144472], rel=1e-9)


def newton_from_everywhere(ode, starts=300):
    """The non-negative states that Newton's method reaches on the whole ODE, with no use of its faces."""

    def changes(values):
        point = dict(zip(ode.classes, values.T, strict=True))
        return np.array([ode.change(name, point) for name in ode.classes]).T

    size = len(ode.classes)
    values = 10 ** np.random.default_rng(0).uniform(-4, 0.5, (starts, size))
    for _ in range(50):
        slopes = np.stack([changes(values + 1e-30j * unit).imag / 1e-30 for unit in np.eye(size)], axis=-1)
        steps = np.linalg.solve(slopes + 1e-12 * np.eye(size), changes(values)[..., None])[..., 0]
        values = np.clip(values - steps, values / 10, 1e3)
    return values[abs(steps).max(axis=1) < 1e-11]


@pytest.mark.parametrize("seed", range(15))
def test_newton_finds_no_state_that_the_faces_miss(seed):
    def draw(dice):
        model = draw_compartments(dice)
        solve(model)
        return model

    ode = Totals(first_clear_draw(draw, seed))
    points = disease_free_points(ode) + endemic_points(ode)
    assert max(abs(ode.change(name, point)) for point in points for name in ode.classes) < 1e-9
    known = np.array([list(point.values()) for point in points])
    reached = newton_from_everywhere(ode)
    assert abs(reached[:, None] - known).max(axis=2).min(axis=1).max() < 1e-9


def damped_cosine(decay, frequency, depth):
    waves = [Piece(-depth / 2, complex(decay, side * frequency), 0, math.inf) for side in (1, -1)]
    return [Piece(1, complex(decay), 0, math.inf), *waves]


def test_relapses_that_resonate():
    infectivity = scaled(damped_cosine(0.05, math.pi, 1), 3)
    r0 = mass(infectivity)
    assert r0 == pytest.approx(59.984805671, rel=1e-10)
    roots = roots_right_of(scaled(infectivity, (1 - math.log(r0)) / r0), 0)
    assert roots == pytest.approx([0.027185509465 + 3.1444359128j], rel=1e-10)


@pytest.mark.parametrize("seed", range(15))
def test_the_count_and_the_roots_are_those_of_a_polynomial(seed):
    dice = Dice(seed)
    decay, frequency, depth = dice.between(0.05, 2), dice.between(2, 60), dice.between(0.4, 1)
    gain, line = dice.choice([-1, 1]) * decay * dice.between(0.5, 8), decay * dice.uniform(-1.5, 0.5)
    x = Polynomial([decay, 1])
    exact = ((x - gain) * (x**2 + frequency**2) + gain * depth * x**2).roots()
    exact = sorted(exact[exact.real > line], key=lambda root: -root.real)
    kernel = scaled(damped_cosine(decay, frequency, depth), gain)
    assert count_right_of(kernel, line) == len(exact)
    assert roots_right_of(kernel, line) == pytest.approx([x for x in exact if x.imag >= 0], rel=1e-10)


def test_a_window_has_the_roots_of_lamberts_function():
    # With x = lambda + 1, 1 = 3 (1 - exp(-x)) / x, so (x - 3) exp(x - 3) = -3 exp(-3).
    exact = [2 + lambertw(-3 * math.exp(-3), branch) for branch in range(30)]
    window = [Piece(3, 1 + 0j, 0, 1)]
    assert roots_right_of(window, -4) == pytest.approx([x for x in exact if x.real > -4], rel=1e-11)
    assert real_root(window) == pytest.approx(exact[0].real, rel=1e-11)


@pytest.mark.parametrize("generator", [ode_problem, renewal_problem])
def test_the_printed_file_is_the_model(generator):
    problem = generator(3)
    tables = {key: value for key, value in problem.system.items() if value}
    assert tomllib.loads(problem.to_toml()) == {"model": "system"} | tables
