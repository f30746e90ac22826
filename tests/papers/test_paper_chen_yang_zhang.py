"""Chen, Yang and Zhang (2014)."""

import math

import pytest
from paper_support import applying, beside, example, failing, named, theorems
from pytest import approx

from spectra.errors import ModelError

pytestmark = pytest.mark.filterwarnings("error")

LOCAL, GLOBAL = "chen-yang-zhang-4.10", "chen-yang-zhang-4.12"
OSCILLATING = {
    "recruitment": 0.01,
    "mortality": 0.01,
    "immunity_loss": 2,
    "recovery": "where(a < 10, 0, 3)",
    "transmission": "where(a < 1, 4, 0)",
}


def sirs(**changes):
    return example("sirs-infection-age", **changes)


@pytest.mark.parametrize(
    ("changes", "r0", "infected", "root"),
    [
        ({}, 1.52233008768, 0.107117967872, -0.0125),
        ({"strength": 0.112}, 1.0029468813, 0.000917298795553, -0.00406005548818),
        (OSCILLATING, 3.98006650033, 0.716022661497, 0.0412660784822 + 0.551282390635j),
    ],
)
def test_known_answers(changes, r0, infected, root):
    model = sirs(**changes)
    assert beside(model, "r0") + beside(model, "infected") == approx([r0, infected], rel=1e-11)
    assert model._check_root(complex(root) + 1e-5).value == approx(root, abs=1e-11)


@pytest.mark.parametrize(("strength", "printed"), [(0.17, 1.5223), (0.112, 1.0029)])
def test_the_printed_r0(strength, printed):
    assert round(beside(sirs(strength=strength), "r0")[0], 4) == printed


@pytest.mark.parametrize("recovery", [0, 365, "where(a < 1, 0, 1e6)", "exp(a)"])
def test_the_endemic_state_holds_the_whole_population(recovery):
    model = sirs(recovery=recovery, transmission=100)
    assert sum(named(model, part) for part in ("susceptible", "infected", "recovered")) == approx(12.8, 1e-11)


def test_a_finite_max_age_cuts_the_integrals_and_leaves_the_paper():
    model = sirs(max_age=2, transmission=0.2, immunity_loss=0.01)
    assert beside(model, "r0") == approx([12.8 * 0.2 * -math.expm1(-2 * 1.3125) / 1.3125], rel=1e-12)
    infected, recovered = named(model, "infected"), named(model, "recovered")
    leaving = infected * 1.3125 / math.expm1(2 * 1.3125)
    assert 0.0125 * (named(model, "susceptible") + infected + recovered) + leaving == approx(0.16, rel=1e-12)
    assert applying(model) == set() and "leave the population" in model._remarks()[0]


def test_an_infinite_r0_gives_no_form():
    assert sirs(transmission="exp(2 * a)")._closed_forms() == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, set()),
        ({"strength": 0.112}, set()),
        ({"immunity_loss": 0.01}, {LOCAL, GLOBAL}),
        ({"immunity_loss": 0.01, "strength": 1}, {LOCAL}),
        ({"immunity_loss": 0.01, "recovery": "1.3 + exp(-a)"}, {LOCAL}),
        ({"immunity_loss": 0.01, "transmission": "log(2 + a)"}, set()),
    ],
)
def test_the_theorems_on_the_endemic_state(changes, expected):
    assert applying(sirs(**changes)) == expected


def test_extinction():
    assert applying(sirs(strength=0.1), "below") == {"chen-yang-zhang-4.7"}


@pytest.mark.parametrize(("delta", "holds"), [(0.0245, True), (0.0247, False)])
def test_the_bound_on_delta_is_not_the_printed_one(delta, holds):
    assert ("immunity_loss R" not in failing(theorems(sirs(immunity_loss=delta))[GLOBAL])) == holds


def test_a_population_that_never_dies_is_refused():
    with pytest.raises(ModelError, match="parameters.mortality"):
        sirs(mortality=0)
