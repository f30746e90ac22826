"""Seeded models with movement, and the same written as one population with a class for each town."""

import re
from math import inf

import numpy as np
from support import classes

import spectra

BANDS = {"breaks": [0, 2], "values": [[1.5, 0.5], [0.7, 1.0]]}


def scalars(**changes):
    return {name: {"change": change} for name, change in changes.items()}


# The parameters beta, cure and born differ between towns. With "mixes", the force mixes too.
KINDS = {
    "bands, with mixing": {
        "max_age": 6,
        "mixes": True,
        "integrals": {"force": "beta * contacts(a, b) * I(b)"},
        "densities": classes(S=("born", "-(force + 0.2) * S"), I=(0, "new(force * S) - (cure + 0.2) * I")),
        "moves": {"S": "a > 1.5", "I": "0.4 * cure * (a > 1)"},
    },
    "jumps and a point value": {
        "max_age": 5,
        "integrals": {"force": "beta * I(b)"},
        "densities": classes(
            S=("born", "-(force + 0.2 * I(3) + 0.2) * S"),
            I=(0, "new((force + 0.2 * I(3)) * S) - (cure + a / 9) * I"),
        ),
        "jumps": [{"age": 2, "S": "0.8 * S * exp(-force)", "I": "0.6 * I + new(S * (1 - exp(-force)))"}],
        "moves": {"I": "exp(-a / 3)"},
    },
    "vectors that fly, and no oldest age": {
        "max_age": inf,
        "integrals": {"sick": "I(b)"},
        "densities": classes(S=("born", "-(beta * V + 0.5) * S"), I=(0, "new(beta * V * S) - cure * I")),
        "scalars": scalars(V="new(4 * sick * (1 - V)) - 2 * V"),
        "moves": {"V": 3, "S": "1 + (a > 2)"},
    },
    "crowding, and births from the infected": {
        "max_age": 4,
        "integrals": {"force": "2 * beta * I(b)", "sick": "I(b)"},
        "densities": classes(
            S=("born", "0.3 * I - (force + 0.2 * S) * S"), I=("new(0.1 * sick)", "new(force * S) - cure * I")
        ),
        "moves": {},
    },
    "an ODE with a lag": {
        "scalars": scalars(
            S="0.3 * (born - S) - 4 * beta * S * I + 0.2 * lag(I, 1)", I="new(4 * beta * S * I) - cure * I"
        ),
        "moves": {"S": 1, "I": 0.5},
    },
    "an ODE": {
        "scalars": scalars(
            S="0.3 * (born - S) - 4 * beta * S * I", E="new(4 * beta * S * I) - 2 * E", I="1.9 * E - cure * I"
        ),
        "moves": {"S": 1, "E": 1, "I": "0.1 * cure"},
    },
}


def drawn(seed, count):
    """The movement, the mixing, and the towns' own parameters. Nobody moves to a third town."""
    random = np.random.default_rng(seed)
    movement, mixing = random.uniform(0, 1.5 / count, (2, count, count))
    movement[2:] = 0
    own = {name: random.uniform(1, 1.8, count).tolist() for name in ("beta", "cure", "born")}
    return movement, mixing + np.eye(count) / 2, own


def _common(kind):
    infected = [
        name for name in ("E", "I", "V") if name in kind.get("densities", {}) | kind.get("scalars", {})
    ]
    shared = {"contacts": BANDS} if "contacts" in str(kind) else {}
    return infected, shared


def with_groups(name, seed=0, count=3):
    kind, (movement, mixing, own) = dict(KINDS[name]), drawn(seed, count)
    (infected, shared), groups = (
        _common(kind),
        {"count": count, "movement": movement, "moves": kind.pop("moves")},
    )
    if kind.pop("mixes", False):
        groups["mixing"] = mixing
    parameters = {key: {"by_group": values} for key, values in own.items()}
    return spectra.System(infected=infected, groups=groups, parameters=parameters | shared, **kind)


def the_long_way(name, seed=0, count=3):
    kind, (movement, mixing, own), towns = KINDS[name], drawn(seed, count), range(count)
    infected, shared = _common(kind)
    names = "|".join([*own, *(x for key in ("integrals", "densities", "scalars") for x in kind.get(key, {}))])

    def local(text, town):
        return re.sub(rf"\b({names})\b", rf"\g<1>{town}", str(text))

    def moving(table, default):
        written = {}
        for name, entry in kind.get(table, {}).items():
            leaving = [local(f"({kind['moves'].get(name, default)}) * {name}", h) for h in towns]
            for g in towns:
                flows = "".join(
                    f" + {movement[g, h]} * {leaving[h]} - {movement[h, g]} * {leaving[g]}"
                    for h in towns
                    if h != g
                )
                written[f"{name}{g}"] = {
                    key: local(x, g) + flows * (key == "change") for key, x in entry.items()
                }
        return written

    def integral(text, g):
        return (
            " + ".join(f"{mixing[g, h]} * {local(text, h)}" for h in towns)
            if "mixes" in kind
            else local(text, g)
        )

    jumps = [
        {local(key, g): x if key == "age" else local(x, g) for key, x in jump.items() for g in towns}
        for jump in kind.get("jumps", [])
    ]
    return spectra.System(
        max_age=kind.get("max_age"),
        infected=[f"{name}{g}" for name in infected for g in towns],
        integrals={
            f"{name}{g}": integral(x, g) for name, x in kind.get("integrals", {}).items() for g in towns
        },
        densities=moving("densities", 1),
        scalars=moving("scalars", 0),
        jumps=jumps,
        parameters={f"{key}{g}": values[g] for key, values in own.items() for g in towns} | shared,
    )
