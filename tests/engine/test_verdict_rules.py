"""Verdicts as pure functions of numbers, errors and the line right of which the roots are complete."""

import math

import pytest

from spectra import Estimate, Root
from spectra.analysis import verdicts
from spectra.models.conventions import Disc, HalfPlane


@pytest.mark.parametrize(
    ("value", "error", "verdict"),
    [
        (1.5, 0.25, "above"),
        (0.5, 0.25, "below"),
        (1.25, 0.25, "undecided"),
        (0.75, 0.25, "undecided"),
        (1.0, 0.0, "undecided"),
        (9.0, math.inf, "undecided"),
        (math.nan, 0.0, "undecided"),
        (2.0, math.nan, "undecided"),
    ],
)
def test_threshold(value, error, verdict):
    assert verdicts.threshold(Estimate(value, error)) == verdict


@pytest.mark.parametrize(
    ("roots", "line", "discrete", "verdict", "count"),
    [
        ([(-0.1, 2, 1e-9)], -0.5, False, "stable", 0),
        ([], -0.5, False, "stable", 0),
        ([(-0.1, 2, 1e-9)], None, False, "undecided", None),
        ([(-0.1, 2, 1e-9)], 0.0, False, "undecided", None),
        ([(-0.1, 2, 0.1)], -0.5, False, "undecided", None),
        ([(0.1, 2, 0.1)], -0.5, False, "undecided", None),
        ([(-0.1, 2, math.nan)], -0.5, False, "undecided", None),
        ([(0.3, 0, 1e-9), (0.1, 2, 1e-9), (-0.1, 1, 1e-9)], -0.5, False, "unstable", 3),
        ([(0.3, 0, 1e-9)], None, False, "unstable", None),
        ([(0.3, 0, 1e-9), (0, 1, 1e-9)], -0.5, False, "unstable", None),
        ([(0.9, 0, 1e-9)], 0.5, True, "stable", 0),
        ([(0.9, 0, 1e-9)], 1.0, True, "undecided", None),
        ([(-1.1, 0, 1e-9)], 0.5, True, "unstable", 1),
        ([(0.8, 0.8, 1e-9)], 0.5, True, "unstable", 2),
        ([(0, 1, 1e-9)], 0.5, True, "undecided", None),
    ],
)
def test_stability_and_the_count(roots, line, discrete, verdict, count):
    roots = [Root(*root) for root in roots]
    assert verdicts.stability(roots, line, Disc() if discrete else HalfPlane()) == verdict
    assert verdicts.unstable_roots(roots, line, Disc() if discrete else HalfPlane()) == count


@pytest.mark.parametrize(
    ("threshold", "expected"),
    [
        ("above", ["unstable", "unstable", "unstable"]),
        ("below", ["stable", "undecided", "unstable"]),
        ("undecided", ["undecided", "undecided", "unstable"]),
    ],
)
def test_a_disease_free_state_needs_a_stable_population_too(threshold, expected):
    found = [verdicts.disease_free_stability(threshold, x) for x in ("stable", "undecided", "unstable")]
    assert found == expected
