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
    "two ages": lambda: spectra.SISInfectionAge(
        max_age=5,
        mortality=0.1,
        population_size=1,
        recovery=1,
        contact_rate=1,
        infectivity="12 * c * exp(-c)",
    ),
    "steps": lambda: spectra.example("sis-discrete").with_values(import_factor=0, infectivity_factor=10),
}
