"""Small models with seasons."""

from support import classes

import spectra

YEARLY = {"period": 1}
SMOOTH = "1 + swing * cos(2 * pi * (t - delay))"


def banded(season=SMOOTH, seasons=YEARLY, **changes):
    """Four years of life in two bands."""
    given = {
        "max_age": 4,
        "infected": ["I"],
        "integrals": {"force": "season * contacts(a, b) * I(b)"},
        "densities": classes(S=(1, "-force * S"), I=(0, "new(force * S) - recovery * I")),
        "contacts": {"breaks": [0, 1], "values": [[3, 2], [2, 6]]},
        "recovery": 5,
        "season": season,
    }
    given |= {"swing": 0.3, "delay": 0} if season == SMOOTH else {}
    return spectra.System(**given | ({"seasons": seasons} if seasons else {}) | changes)


def ode(infected, changes, **parameters):
    scalars = {name: {"change": change} for name, change in changes.items()}
    return spectra.System(infected=infected, scalars=scalars, **{"seasons": YEARLY} | parameters)
