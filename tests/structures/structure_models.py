"""A small model of each structure, with one endemic state. A new structure adds a line here."""

from math import inf

from support import classes, plain_sir

import spectra

TOWNS = {"count": 2, "mixing": [[0.8, 0.2], [0.3, 0.7]]}
MODELS = {
    "one age": lambda: plain_sir(
        transmission={"breaks": [0, 3], "values": [[1.5, 0.5], [0.7, 1.0]]}, recovery="2 + a / 10"
    ),
    "one age, with groups": lambda: plain_sir(groups=TOWNS, recovery={"by_group": [2, 3]}),
    "one age, with scalars and no end": lambda: spectra.System(
        max_age=inf,
        infected=["I"],
        integrals={"force": "3 * (1 - cos(b)) * I(b)"},
        densities=classes(I=("new(force * S)", "-0.7 * I")),
        scalars={"S": {"change": "0.2 * (1 - S) - force * S"}},
    ),
    "no age": lambda: spectra.System(
        infected=["I"],
        scalars={"S": {"change": "0.3 * (1 - S) - 3 * S * I"}, "I": {"change": "new(3 * S * I) - I"}},
    ),
    "jumps, with groups": lambda: spectra.System(
        max_age=6,
        infected=["I"],
        groups=TOWNS,
        integrals={"force": "contacts(a, b) * I(b)"},
        densities=classes(
            S=(1, "0.1 * R - (force + 0.2) * S"),
            I=(0, "new(force * S) - 1.2 * I"),
            R=(0, "I - 0.3 * R"),
        ),
        jumps=[
            {"age": 1, "S": "S / (1 + dose * S)", "R": "R + S - S / (1 + dose * S)"},
            {
                "age": 3,
                "S": "S * exp(-force)",
                "I": "0.5 * I + new(S * (1 - exp(-force)))",
                "R": "R + 0.5 * I",
            },
        ],
        contacts={"breaks": [0, 2], "values": [[1.5, 0.5], [0.7, 1.0]]},
        dose={"by_group": [0.3, 0.6]},
    ),
    "a density at a fixed age": lambda: spectra.System(
        max_age=6,
        infected=["I"],
        integrals={"force": "I(b)"},
        densities=classes(
            S=(1, "-(force + I(2.5) + 0.2) * S"), I=(0, "new((force + I(2.5)) * S) - (1 + a / 9) * I")
        ),
        jumps=[{"age": 1, "I": "0.6 * I"}, {"age": 2.5, "I": "0.8 * I"}],
    ),
    "lags": lambda: spectra.System(
        infected=["I"],
        scalars={
            "S": {"change": "0.3 * (1 - S) - 3 * S * I + 0.5 * lag(I, 2)"},
            "I": {"change": "new(2.5 * lag(S * I, 0.5)) - I"},
        },
    ),
    "movement": lambda: spectra.System(
        max_age=5,
        infected=["I", "V"],
        groups=TOWNS | {"movement": [[0, 0.3], [0.6, 0]], "moves": {"I": "0.5 * (a > 1)", "V": 2}},
        integrals={"force": "beta * I(b)"},
        densities=classes(S=(1, "-(force + V + 0.2) * S"), I=(0, "new((force + V) * S) - 1.5 * I")),
        scalars={"V": {"change": "0.3 * force - 2 * V"}},
        beta={"by_group": [1.2, 0.5]},
    ),
    "two ages": lambda: spectra.SISInfectionAge(
        max_age=5,
        mortality=0.1,
        population_size=1,
        recovery=1,
        contact_rate=1,
        infectivity="12 * c * exp(-c)",
    ),
    "two ages, with groups and a flow back": lambda: spectra.System(
        max_age=4,
        infected=["I"],
        groups=TOWNS,
        integrals={"force": "contacts(a, b) * 4 * c * I(b, c)"},
        densities=classes(S=(1, "0.5 * over_c(recovery * I) - (force + 0.2) * S"))
        | {"I": {"entry": "new(force * S)", "change": "-(recovery + 0.2) * I"}},
        contacts={"breaks": [0, 2], "values": [[1.5, 0.5], [0.7, 1.0]]},
        pace={"by_group": [2, 3]},
        recovery="pace * c * (1 + a / 8)",
    ),
    "proportions": lambda: spectra.System(
        max_age=6,
        infected=["I"],
        proportions=True,
        integrals={"N": "S(b) + I(b)", "force": "5 * I(b) / N"},
        densities=classes(S=("0.6 * N", "-(force + 0.1) * S"), I=(0, "new(force * S) - 0.6 * I")),
    ),
    "seasons": lambda: spectra.System(
        max_age=2.5,
        seasons={"period": 1},
        infected=["I", "W"],
        integrals={"shed": "(1 + 0.3 * cos(2 * pi * t)) * I(b)"},
        densities=classes(S=(1, "-4 * W * S"), I=(0, "new(4 * W * S) - 2 * I")),
        scalars={"W": {"change": "3 * (shed - W)"}},
    ),
    "steps": lambda: spectra.example("sis-discrete").with_values(import_factor=0, infectivity_factor=10),
}
