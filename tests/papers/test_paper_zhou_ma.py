"""Zhou and Ma (2009). The reference is the paper's full system (25), stepped through time."""

import numpy as np
import pytest
from paper_support import applying, beside, example, named
from pytest import approx

from spectra.errors import ModelError
from spectra.models.families.sis_discrete import SISDiscrete

pytestmark = pytest.mark.filterwarnings("error")

SMALL = {
    "death": [0.5, 0.2, 0, 0.1, 1],
    "fertility": [0, 0.5, 0.5, 0, 0],
    "immigration": [4, 2, 2, 2, 2],
    "susceptibility": 0.3,
    "infectivity": 0.4,
    "recovery": 0.05,
}
START = {"initial_population": [9, 1, 5, 0, 3]}
REPLACING, GROWING = {"fertility": [0, 1.2, 1, 0, 0]}, {"fertility": [0, 1.5, 1.2, 0, 0]}


def section_5(**changes):
    return example("sis-discrete", **changes)


def small(**changes):
    return SISDiscrete(**{**SMALL, **changes})


def steady_state(recursion):
    infected = np.minimum(recursion.population, 1) / 10
    for _ in range(1000):
        caught = recursion.susceptibility * (recursion.infectivity @ infected)
        moving = recursion.carry * infected + caught * (1 - infected / recursion.population)
        infected = recursion.imports + np.r_[0, moving[:-1]]
    return infected


def stepped(steps, **changes):
    """N and I of system (25)."""
    given = {"infected_immigration": 0, "initial_population": 1, **SMALL, **changes}
    rates = {key: np.broadcast_to(value, 5).astype(float) for key, value in given.items()}
    people, survival = rates["initial_population"], 1 - rates["death"]
    infected = np.r_[0, people[1:] / 10]
    for _ in range(steps):
        free = 1 - infected / np.maximum(people, 1e-300)
        caught = rates["susceptibility"] * (rates["infectivity"] @ infected) * free
        moving = (survival - rates["recovery"]) * infected + caught
        infected = rates["infected_immigration"] + np.r_[0, moving[:-1]]
        people = rates["immigration"] + np.r_[rates["fertility"] @ people, (survival * people)[:-1]]
    return people, infected


@pytest.mark.parametrize(
    ("changes", "r0", "infected"),
    [
        ({}, 0.141889843081, 223.426990245),
        ({"infectivity_factor": 10, "import_factor": 0}, 1.41889843081, 531.851033667),
        ({"infectivity_factor": 5, "import_factor": 0, "fertility_factor": 4}, 0.4727487265, 0),
    ],
)
def test_known_answers(changes, r0, infected):
    model = section_5(**changes)
    assert [*beside(model, "r0"), steady_state(model._recursion).sum()] == approx([r0, infected], rel=1e-11)


def test_the_printed_demography():
    assert round(named(section_5(fertility_factor=4), "eigenvalue"), 4) == 1.1501
    assert round(named(section_5(), "eigenvalue"), 6) == 0.903124
    assert round(named(section_5(), "total population")) == 1761


@pytest.mark.parametrize(
    ("fertility", "infectivity", "total"), [(1, 1, 223), (1, 5, 433), (1, 10, 835), (4, 1, 228), (4, 5, 683)]
)
def test_the_totals_with_our_guess_at_the_lost_entry(fertility, infectivity, total):
    model = section_5(fertility_factor=fertility, infectivity_factor=infectivity)
    assert round(steady_state(model._recursion).sum()) == total
    assert [round(value) for value in beside(model, "infected")] == ([total] if fertility == 4 else [])


def test_imports_into_a_growing_population_need_not_stay_bounded():
    model = section_5(fertility_factor=4, infectivity_factor=10)
    assert beside(model, "r0") == approx([1.41889843081]) and beside(model, "infected") == []
    assert "no stable steady state" in model._remarks()[-1]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"infected_immigration": [0, 1, 1, 0, 2]},
        {**REPLACING, "immigration": 0},
        {**REPLACING, "immigration": [0, 0, 0, 2, 1], "infected_immigration": [0, 0, 0, 1, 0]},
        GROWING,
        {**GROWING, "immigration": [0, 0, 0, 2, 1]},
    ],
)
def test_the_recursion_is_the_limit_of_the_full_system(changes):
    changes = {**START, "infectivity": 0.7, **changes}
    model = small(**changes)
    scale = max(model._leslie.rho, 1) ** 600
    people, infected = stepped(600, **changes)
    assert model._recursion.population == approx(people / scale, rel=1e-10)
    assert infected.sum() > 0.01 * people.sum()
    assert steady_state(model._recursion) == approx(infected / scale, rel=1e-9)


def test_at_replacement_immigration_makes_the_population_grow_linearly():
    changes = {**REPLACING, "infectivity": 0.7}
    model = small(**changes)
    earlier, later = stepped(2000, **changes), stepped(3000, **changes)
    assert model._recursion.population == approx((later[0] - earlier[0]) / 1000, rel=1e-9)
    assert steady_state(model._recursion) == approx((later[1] - earlier[1]) / 1000, rel=1e-4)
    assert "linearly" in model._remarks()[0] and applying(model) == set()


def test_with_imports_a_growing_population_never_saturates():
    changes = {**GROWING, "infected_immigration": [0, 1, 1, 0, 2], "infectivity": 0.1}
    assert beside(small(**changes), "infected") == approx([stepped(600, **changes)[1].sum()], rel=1e-11)


def test_without_a_start_the_figures_are_shares():
    shares, people = small(**GROWING), small(**GROWING, **START)._recursion.population
    assert shares._recursion.population == approx(people / people.sum())
    assert any("share" in remark for remark in shares._remarks())


@pytest.mark.parametrize("seed", range(20))
def test_rho_is_the_spectral_radius_of_any_leslie_matrix(seed):
    random = np.random.default_rng(seed)
    death, fertility = random.uniform(0, 0.5, 8), random.uniform(0, 9, 8) * (random.random(8) < 0.25)
    matrix = np.diag(1 - death[:-1], -1)
    matrix[0] = fertility
    model = small(death=death, fertility=fertility, immigration=1)
    moduli = np.abs(np.linalg.eigvals(matrix))
    assert named(model, "eigenvalue") == approx(moduli.max(), rel=1e-12)
    if fertility.any():
        assert model._leslie.period == np.isclose(moduli, moduli.max(), rtol=1e-10).sum()


def test_an_imprimitive_population_cycles_about_its_stable_distribution():
    changes = {"fertility": [0, 0, 4, 0, 0], **START}
    model, rho = small(**changes), 1.6 ** (1 / 3)
    cycle = np.array([stepped(t, **changes)[0] / rho**t for t in (300, 301, 302)])
    assert named(model, "eigenvalue") == approx(rho, rel=1e-14) and np.ptp(cycle[:, 0]) > 1
    assert model._recursion.population == approx(cycle.mean(axis=0), rel=1e-11)
    assert "period 3" in model._remarks()[-1]


def test_nobody_is_infected_in_an_empty_class():
    model = small(fertility=0, immigration=[0, 0, 0, 5, 0])
    assert beside(model, "r0") == approx([0.3 * 0.4]) and "up to 2" in model._remarks()[-1]


def test_a_formula_takes_the_class_as_its_age():
    assert small(infectivity="a / 10")._recursion.infectivity == approx([0, 0.1, 0.2, 0.3, 0.4])


def test_the_theorems_of_section_5():
    assert applying(section_5(), None) == {"zhou-ma-4.2"}
    assert applying(section_5(infectivity_factor=10), None) == set()
    assert applying(section_5(infectivity_factor=10, import_factor=0)) == set()


def test_conditions_a_and_b_can_hold_above_the_threshold():
    rates = {"death": [0] * 12, "susceptibility": 0.2, "infectivity": 0.2, "recovery": 0.01}
    settled = small(**rates, fertility=0, immigration=[1] + [0] * 11)
    growing = small(**rates, fertility=0.1, immigration=0)
    assert beside(settled, "r0")[0] > 1 and applying(settled) == {"zhou-ma-3.1"}
    assert beside(growing, "r0")[0] > 1 and applying(growing) == {"zhou-ma-3.2"}
    assert applying(settled, "below") == applying(settled.with_values(infectivity=0.5)) == set()


def test_condition_b_has_one_over_rho_on_its_right():
    """rho = 2 and N = (4, 2, 1) / 7. The printed sum in class 1 is 0.8: below 1, and above 1 / rho."""
    rates = {"susceptibility": 1, "infectivity": 1, "recovery": 0.1}
    model = small(**rates, death=[0, 0, 0], fertility=[1, 2, 0], immigration=0)
    assert named(model, "eigenvalue") == approx(2) and applying(model) == set()
    assert applying(model.with_values(infectivity=0.5)) == {"zhou-ma-3.2"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fertility": [0, 1, 1]}, "fertility: it has 3 entries, but death has 5"),
        ({"fertility": [[0, 1], [1, 0]]}, "fertility: it must be a flat list"),
        ({"fertility": [0, "x", 0, 0, 0]}, "fertility: the list must be numbers"),
        ({"death": 0.1, "fertility": 0, "immigration": 1}, "number of classes is not known"),
        ({"death": [0, 0, 1.5, 0, 0]}, "death: it is 1.5 in class 2"),
        ({"death": [0, 1, 0, 0, 0]}, "nobody reaches the next"),
        ({"recovery": 0.85}, "recovery: it is 0.85 in class 1"),
        ({"susceptibility": [1, 1, -1, 1, 1]}, "susceptibility: it is -1 in class 2"),
        ({"infectivity": "1 / a"}, "infectivity: it is inf in class 0"),
        ({"infectivity": "b"}, "may only use a"),
        ({"infected_immigration": 1}, "class 0 is not infected"),
        ({"infected_immigration": [0, 3, 0, 0, 0]}, "part of `immigration`"),
        ({"immigration": 0}, "dies out"),
        ({**GROWING, "immigration": [0, 0, 0, 1, 0]}, "Add `initial_population`"),
        ({**GROWING, "immigration": 0, "initial_population": [0, 0, 0, 1, 1]}, "will ever give birth"),
        ({"max_age": 5}, "takes no max_age"),
        ({"spare": [1, 1, 1, 1, 1]}, "nothing uses it"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ModelError, match=message):
        small(**changes)
