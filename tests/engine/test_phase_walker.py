"""The argument principle on functions whose zeros are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import seeded

from spectra.analysis.spectrum.winding import walk


def turns(function, most=20_000):
    """Around the unit circle, from nine samples."""
    with np.errstate(all="ignore"):
        turned = walk(lambda t: np.log(function(np.exp(1j * t))), np.linspace(0, 2 * np.pi, 9), most).turned
    return None if turned is None else turned / (2 * np.pi)


def polynomial(zeros):
    return lambda z: np.prod(z[:, None] - np.array(zeros), axis=1)


@seeded(150)
@given(st.lists(st.tuples(st.booleans(), st.floats(-5, -0.05), st.floats(0, 6.28)), min_size=1, max_size=12))
def test_it_counts_the_zeros_inside(places):
    zeros = [(1 + (-1) ** inside * 10**gap) * np.exp(1j * angle) for inside, gap, angle in places]
    assert turns(polynomial(zeros)) == pytest.approx(sum(inside for inside, _, _ in places), abs=1e-6)


@pytest.mark.parametrize("power", [8, 16, 64])
def test_whole_turns_between_samples_are_not_missed(power):
    assert turns(lambda z: z**power - 0.1) == pytest.approx(power)


def test_a_double_zero_close_to_the_path():
    assert turns(polynomial(2 * [0.9999 * np.exp(0.4j)])) == pytest.approx(2)


def test_poles_count_against_zeros():
    assert turns(lambda z: (z - 0.5) / (z - 0.3j) ** 3) == pytest.approx(-2)


@pytest.mark.parametrize("zero", [1.0, np.exp(1j)])
def test_a_zero_on_the_path_gives_no_count(zero):
    assert turns(polynomial([zero])) is None


def test_too_few_steps_give_no_count():
    assert turns(polynomial(0.9999 * np.exp(1j * np.arange(1, 7))), most=20) is None
