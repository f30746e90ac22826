"""Small models that defeat a guess. Their totals obey an ODE, so their answers have closed forms."""

from math import inf

from support import classes

import spectra


def system(densities, integrals=None, scalars=None, infected=("I",), **more):
    return spectra.System(
        max_age=more.pop("max_age", inf),
        infected=list(infected),
        integrals=integrals or {"cases": "I(b)"},
        densities=classes(**densities),
        scalars={name: {"change": change} for name, change in (scalars or {}).items()},
        **more,
    )


def sir(force, **more):
    """The population is 1,000 and an infection lasts 1 / 1.02."""
    return system({"S": (20, f"-({force} + 0.02) * S"), "I": (0, f"new(({force}) * S) - 1.02 * I")}, **more)


def cubic_incidence(**more):
    force = "beta * cases^3 / (20^4 + cases^4)"
    densities = {"S": (20, f"I - ({force} + 0.02) * S"), "I": (0, f"new({force} * S) - 1.02 * I")}
    return system(densities, **{"beta": 1} | more)


def immune_response(q=0.1):
    scalars = {"T": "10 - 0.1 * T - 0.01 * T * cases", "Z": "q * cases * Z - 0.2 * Z"}
    return system({"I": ("new(0.01 * T * cases)", "-(0.3 + Z) * I")}, scalars=scalars, q=q)


def bistable_towns(count):
    cure = "(0.4 + 3 / (1 + cases))"
    mixing = [[0.001 if g != h else 1 - 0.001 * (count - 1) for h in range(count)] for g in range(count)]
    return system(
        {"S": (1, f"{cure} * I - (force + 0.02) * S"), "I": (0, f"new(force * S) - ({cure} + 0.02) * I")},
        {"force": "0.04 * I(b)", "cases": "I(b)"},
        groups={"count": count, "mixing": mixing, "mixes": ["force"]},
    )


def relapses(number):
    return system(
        {"I": ("new(force * exp(-force))", "-0.05 * I")},
        {"force": f"{number} * 0.05 * (1 - cos(pi * b)) * I(b)"},
    )
