"""El-Doma (2007)."""

import math

import pytest
from paper_support import applying, beside, example, named
from pytest import approx

from spectra.errors import ModelError

pytestmark = pytest.mark.filterwarnings("error")


def ageless(**changes):
    """With constant rates the infected share obeys v' = beta v (1 - v) - (recovery + (1 - q) mu) v."""
    rates = {"mortality": 0.02, "population_size": 1, "fertility": 3, "recovery": 0.1, "susceptibility": 1}
    return example("sis-vertical", **{**rates, "infectivity": 0.3, "vertical": 0.5, **changes})


def test_known_answers():
    model = example("sis-vertical")
    assert beside(model, "r0") + beside(model, "infected") == approx(
        [2.01483118549, 354.790336353], rel=1e-11
    )
    assert model._check_root(-0.0924 + 0j).value == approx(-0.0924195856814, abs=1e-11)
    assert applying(model) == {"el-doma-5.3"} and applying(model, "below") == set()
    assert not model._has_continuum()


@pytest.mark.parametrize(("recovery", "q"), [(0.1, 0), (0.1, 0.5), (365, 0.5), (1e-9, 1)])
def test_constant_rates(recovery, q):
    beta, leaving = 3 * (recovery + 0.02), recovery + (1 - q) * 0.02
    model = ageless(recovery=recovery, vertical=q, infectivity=beta)
    assert beside(model, "r0") + beside(model, "infected") == approx(
        [beta / leaving, 1 - leaving / beta], 1e-11
    )
    assert named(model, "new infections too") == approx((beta + q * 0.02) / (recovery + 0.02), rel=1e-11)


def test_both_reproduction_numbers_cross_one_together():
    model = example("sis-vertical", infectivity=4e-4 / 2.01483118549)
    assert [*beside(model, "r0"), named(model, "new infections too")] == approx([1, 1], rel=1e-11)


def test_the_scaling_of_fertility_is_reported():
    assert named(ageless(), "scales fertility") == approx(0.02 / 3)
    assert "0.00666667" in ageless()._remarks()[0]


def test_endless_chains_leave_one_endemic_state_and_no_r0():
    model = ageless(vertical=1, fertility="a < 40", recovery="where(a < 40, 0, 0.1)", susceptibility="a < 10")
    assert beside(model, "r0") == [] and not model._has_continuum()
    assert beside(model, "infected") == approx([1 - math.exp(-0.8) * (1 - 0.02 / 0.12)], rel=1e-11)
    assert applying(model, None) == {"el-doma-5.5"} and "4.1(3)" in model._remarks()[-1]


@pytest.mark.parametrize("change", [{"susceptibility": "a > 40"}, {"infectivity": 0}])
def test_a_continuum_where_no_parent_can_be_infected(change):
    model = ageless(vertical=1, fertility="a < 40", recovery="where(a < 40, 0, 0.1)", **change)
    assert model._has_continuum() and "4.1(4)" in model._remarks()[-1]
    assert beside(model, "r0") == beside(model, "infected") == [] and applying(model, None) == set()


@pytest.mark.parametrize("change", [{"vertical": 1 - 1e-12}, {"recovery": "where(a < 39.999, 0, 0.1)"}])
def test_nearly_degenerate_is_not_degenerate(change):
    rates = {"vertical": 1, "fertility": "a < 40", "recovery": 0, "susceptibility": "a > 40"}
    model = ageless(**{**rates, **change})
    assert not model._has_continuum() and len(beside(model, "r0")) == 1


def test_an_unbounded_rate_is_not_covered():
    assert applying(ageless(max_age=80, recovery="1 / (80 - a)")) == set()


@pytest.mark.parametrize("change", [{"vertical": 1.1}, {"vertical": -0.1}, {"fertility": 0}])
def test_bad_input_names_its_key(change):
    with pytest.raises(ModelError, match=f"parameters.{next(iter(change))}"):
        ageless(**change)
