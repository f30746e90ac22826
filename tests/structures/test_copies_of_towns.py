"""Copies of two towns on a ring behave as the two towns do, whatever it is that the towns differ in.

There are enough copies for the paths that only many groups take.
"""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from support import assert_agree, assert_covers, classes

import spectra

TOWNS, OWN, COPIES = np.array([[0.8, 0.2], [0.3, 0.7]]), [1.0, 1.6], 51
BANDS = {"breaks": [0, 2], "values": [[3, 1], [1, 2]]}


def towns(copies):
    ahead = np.roll(np.eye(copies), 1, axis=1)
    ring = 0.7 * np.eye(copies) + 0.2 * ahead + 0.1 * ahead.T
    return {
        "groups": {"count": 2 * copies, "mixing": np.kron(ring, TOWNS)},
        "own": {"by_group": OWN * copies},
    }


def system(force="2 * I(b)", felt="force", infected=None, **more):
    densities = classes(S=(1, f"-{felt} * S"), I=(0, f"new({felt} * S) - 1.2 * I"))
    densities["I"] = infected or densities["I"]
    given = {"max_age": 4, "infected": ["I", *more.get("scalars", ())], "integrals": {"force": force}}
    return lambda copies: spectra.System(densities=densities, **given | more | towns(copies))


def entered(change):
    return {"entry": "new(force * S)", "change": change}


DIFFERENCES = {
    "the number of people": lambda copies: spectra.SIR(
        max_age=4, mortality=0.2, population_size="own", recovery=1, transmission=BANDS, **towns(copies)
    ),
    "a factor on the force": system("2 * own * I(b)"),
    "the kernel": system("contacts(a, b) * (1 + own * (a > 2) * (b < 2)) * I(b)", contacts=BANDS),
    "the decay of a reservoir": system(felt="W", scalars={"W": {"change": "force - own * W"}}),
    "the infection of a vector": system(felt="W", scalars={"W": {"change": "new(own * force) - W"}}),
    "a jump": system(jumps=[{"age": 1, "I": "I + new(own * force * S / 3)"}]),
    "the exit in two ages": system("I(b, c)", infected=entered("-own * c * I")),
    "the weight in two ages": system("exp(-own * c) * I(b, c)", infected=entered("-I")),
    "the swing of the seasons": system(
        "2 * (1 + own * cos(2 * pi * t) / 5) * I(b)", seasons={"period": 1}, max_age=1.5
    ),
}


@pytest.mark.parametrize("difference", DIFFERENCES)
def test_an_outbreak_is_that_of_the_two_towns(difference):
    two, many = (spectra.r0(DIFFERENCES[difference](copies), solver="scipy") for copies in (1, COPIES))
    assert two.settled and many.settled
    assert_agree(many.r0, two.r0)
    assert_agree(many.growth_rate, two.growth_rate)
    ages = np.array([0.4, 1.3])
    assert many.age_at_infection(ages) == approx(two.age_at_infection(ages), rel=1e-3)
    assert many.reproductive_value(ages) == approx(two.reproductive_value(ages), rel=1e-3)
    assert many.infectious_period == approx(two.infectious_period, rel=1e-6)
    assert COPIES * many.group_shares["1"] == approx(two.group_shares["1"], rel=1e-6)


@pytest.mark.parametrize(
    ("difference", "kernel"),
    [
        ("the exit in two ages", lambda c, own: np.exp(-own * c**2 / 2)),
        ("the weight in two ages", lambda c, own: np.exp(-(own + 1) * c)),
    ],
)
def test_towns_that_differ_only_in_the_course_of_an_infection(difference, kernel):
    each = [quad(lambda c, own=own: (4 - c) * kernel(c, own), 0, 4)[0] for own in OWN]
    found = spectra.r0(DIFFERENCES[difference](1), solver="scipy").r0
    assert_covers(found, np.linalg.eigvals(TOWNS * each).real.max())
