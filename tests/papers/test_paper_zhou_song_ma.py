"""Zhou, Song and Ma (2001)."""

import math

import numpy as np
import pytest
from paper_support import applying, beside, example, failing, named, theorems
from pytest import approx
from scipy.integrate import quad

from spectra.errors import ModelError

pytestmark = pytest.mark.filterwarnings("error")


def plain(**changes):
    rates = {"mortality": 0.02, "population_size": 1, "recovery": 0.2, "contact_rate": 2}
    return example("sis-infection-age", **{**rates, **changes})


@pytest.mark.parametrize(
    ("name", "r0", "infected", "root"),
    [
        ("sis-infection-age", 2.15514644265, 423.068046144, -0.376890903551 + 0.383022233774j),
        ("sis-infection-age-unstable", 3.08312670297, 0.379388650287, 0.304378802981 + 4.91484549596j),
    ],
)
def test_known_answers_by_two_ages_and_by_one(name, r0, infected, root):
    model = example(name)
    assert beside(model, "r0") + beside(model, "infected") == approx([r0, r0, infected, infected], rel=1e-11)
    assert model._check_root(root + 1e-4).value == approx(root, abs=1e-10)


def test_an_infectivity_that_peaks_has_no_one_age_form():
    model = plain(
        max_age=60,
        mortality=0.015,
        population_size=1000,
        recovery=0.25,
        contact_rate="3 + 0.1 * a * exp(-a / 30)",
        infectivity="(1 + a / 60) * 0.6 * c^2 * exp(-1.2 * c)",
    )
    assert beside(model, "r0") + beside(model, "infected") == approx(
        [2.14462845435, 516.874660362], rel=1e-11
    )
    assert model._check_root(-0.2 + 0.3j) is None
    assert "A5" in failing(theorems(model)["zhou-song-ma-2"])


@pytest.mark.parametrize(
    "changes",
    [
        {"recovery": 365, "contact_rate": 3000, "decay": 100},
        {"recovery": "where(a < 40, 0.1, 365)", "contact_rate": "where(a < 20, 9, 3)"},
        {"max_age": math.inf, "mortality": "1e-4 * exp(0.085 * a)", "contact_rate": 5},
        {"infectivity": lambda a, c: np.exp(-c - a / 90)},
    ],
)
def test_the_two_routes_agree(changes):
    model = plain(**changes)
    for quantity in ("r0", "infected"):
        two_ages, one_age = beside(model, quantity)
        assert two_ages == approx(one_age, rel=1e-11)


def test_a_latent_period():
    model = plain(max_age=math.inf, infectivity="where(c < 2, 0, 1)")
    r0 = 2 * math.exp(-0.44) / 0.22
    assert beside(model, "r0") + beside(model, "infected") == approx([r0, 1 - 1 / r0], rel=1e-11)


def test_an_infectious_period_that_grows_with_age():
    model = plain(mortality=0, infectivity="where(c < a / 10, 1, 0)")
    expected, _ = quad(lambda a: 2 / 80 * -math.expm1(-0.02 * a) / 0.2, 0, 80)
    assert beside(model, "r0") == approx([expected], rel=1e-10)


def test_ignoring_infection_age_overestimates():
    model = example("sis-infection-age")
    assert named(model, "c = 0") == approx(beside(model.with_values(decay=0), "r0")[0], rel=1e-11)
    assert named(model, "c = 0") > 2 * beside(model, "r0")[0]


def test_theorem_4_is_never_claimed():
    (theorem,) = theorems(example("sis-infection-age-unstable")).values()
    assert theorem.applies and theorem.endemic_states == 1 and theorem.stable is None


def test_theorem_2_follows_the_threshold():
    below, undecided = (theorems(plain(), side)["zhou-song-ma-2"] for side in ("below", "undecided"))
    assert (below.endemic_states, below.stable) == (0, "disease-free")
    assert (undecided.endemic_states, undecided.stable) == (None, None)


@pytest.mark.parametrize(
    ("change", "assumption"),
    [
        ({"mortality": "a / 1000"}, "A1"),
        ({"max_age": math.inf}, "A1"),
        ({"recovery": "1 / (80 - a)"}, "A4"),
        ({"decay": -0.01}, "A5"),
        ({"infectivity": "(a > 15) * exp(-c)"}, "A5"),
        ({"infectivity": "exp(-c * a / 50)"}, "A5"),
    ],
)
def test_each_assumption_can_fail(change, assumption):
    assert applying(plain()) == {"zhou-song-ma-2"}
    assert failing(theorems(plain(**change))["zhou-song-ma-2"]).startswith(assumption)


def test_a_population_without_contacts_is_refused():
    with pytest.raises(ModelError, match="contact_rate"):
        plain(contact_rate=0)
