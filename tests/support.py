"""Assertions and small references that many tests share."""

import numpy as np
from hypothesis import settings

import spectra


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def value_of(number):
    return complex(number.re, number.im) if hasattr(number, "re") else number.value


def assert_covers(number, exact, reference=1e-9, accuracy=1e-7):
    """It is right, its error estimate covers its true error, and the estimate is narrow enough to be of use.

    `reference` is the relative error of `exact` itself.
    """
    assert number is not None
    off = abs(value_of(number) - exact)
    assert off <= accuracy * abs(exact)
    assert off <= number.error + reference * abs(exact)
    assert number.error <= 10 * accuracy * abs(exact)


def assert_agree(first, second, scale=1.0):
    """`first` is `scale` times `second`, within their two error estimates and rounding."""
    room = first.error + scale * second.error + 1e-13 * abs(value_of(first))
    assert abs(value_of(first) - scale * value_of(second)) <= room
    assert room <= 1e-6 * abs(value_of(first))


def assert_same_analysis(first, second, time=1.0, people=1.0):
    """The rates of `first` are `time` times those of `second`, and its numbers `people` times."""
    assert_agree(first.r0, second.r0)
    assert_agree(first.growth_rate, second.growth_rate, time)
    assert [(x.kind, x.stability) for x in first.equilibria] == [
        (x.kind, x.stability) for x in second.equilibria
    ]
    assert endemic(first)
    for one, other in zip(endemic(first), endemic(second), strict=True):
        assert one.unstable_roots == other.unstable_roots
        assert_agree(one.infected, other.infected, people)
        assert_agree(one.roots[0], other.roots[0], time)


def endemic(result):
    return sorted((x for x in result.equilibria if x.kind == "endemic"), key=lambda x: x.infected.value)


def disease_free(result):
    (state,) = (x for x in result.equilibria if x.kind == "disease-free")
    return state


def decayed(rate, span):
    """The integral of exp(-rate a) from 0 to `span`."""
    return -np.expm1(-rate * span) / rate


def constant_r0(transmission, recovery, mortality, max_age):
    """R0 of the SIR model with constant rates and the population exp(-mortality a)."""
    return transmission * (decayed(mortality, max_age) - decayed(mortality + recovery, max_age)) / recovery


def plain_sir(**changes):
    """A small SIR model with one stable endemic state."""
    values = {"max_age": 10, "population": "exp(-0.1 * a)", "recovery": 2, "transmission": 1}
    return spectra.SIR(**values | changes)


def classes(**equations):
    """The `densities` of a system, from (birth, change) pairs."""
    return {name: {"birth": birth, "change": change} for name, (birth, change) in equations.items()}


SIR_FILE = """model = "sir"
max_age = 10
[parameters]
population = "exp(-0.1 * a)"
recovery = 2
transmission = 1
"""
SIS_FILE = """model = "system"
max_age = 10
infected = ["I"]
[parameters]
beta = 0.5
cure = 1
[integrals]
force = "beta * I(b)"
[densities]
S = { birth = 1, change = "cure * I - force * S" }
I = { birth = 0, change = "new(force * S) - cure * I" }
"""
