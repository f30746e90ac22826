"""Random renewal models whose kernels oscillate, so that a root of high frequency can decide a verdict.

The density I has the time since infection as its age, and the force is an integral over it. At each steady
state the characteristic equation is 1 = K(lambda) for a kernel that is known in closed form.
"""

import math
from dataclasses import dataclass

from drawn_problem import (
    FLUX,
    NEAR,
    NUMBER,
    PEOPLE,
    RATE,
    TIME,
    Degenerate,
    Parameters,
    Problem,
    Reference,
    State,
    count_unstable,
    first_clear_draw,
)
from renewal_roots import Piece, count_right_of, mass, real_root, roots_right_of, scaled


@dataclass(frozen=True)
class Schedule:
    """A rate by age as a `formula` in b. The `kernel` is that times `survival`, and has the mass `number`."""

    formula: str
    kernel: list[Piece]
    survival: list[Piece]
    number: float


def cosines(dice, parameters, name, period, max_age):
    """Each shape gives its formula, and its pieces as (weight, frequency, start, end)."""
    depth = 1.0 if dice.chance(0.4) else dice.between(0.4, 1)
    waves = [(depth, period)]
    if dice.chance(0.35):
        waves = [(0.6 * depth, period), (0.4 * depth, period * dice.between(0.2, 0.8))]
    formula, pieces = "1", [(1.0, 0, 0, max_age)]
    for k, (amplitude, length) in enumerate(waves, 1):
        sign = dice.choice([-1, -1, 1])
        parameters.add(NUMBER, **{f"{name}_depth{k}": amplitude})
        parameters.add(TIME, **{f"{name}_period{k}": length})
        formula += f" {'+' if sign > 0 else '-'} {name}_depth{k} * cos(2 * pi * b / {name}_period{k})"
        pieces += [(sign * amplitude / 2, side * 2 * math.pi / length, 0, max_age) for side in (1, -1)]
    return formula, pieces


def windows(dice, parameters, name, period, max_age):
    width = period * dice.between(0.15, 0.6)
    opens = (period - width) * dice.between(0.2, 1)
    parameters.add(
        TIME, **{f"{name}_period": period, f"{name}_opens": opens, f"{name}_closes": opens + width}
    )
    repeats = [k for k in range(dice.randint(2, 5)) if k * period + opens < max_age]
    formula = " + ".join(f"({name}_opens < b - {k} * {name}_period < {name}_closes)" for k in repeats)
    return formula, [(1.0, 0, k * period + opens, min(max_age, k * period + opens + width)) for k in repeats]


def flat(dice, parameters, name, period, max_age):
    return "1", [(1.0, 0, 0, max_age)]


class Renewal:
    """One draw. Each kind of feedback fills in the equations, and returns its states."""

    def __init__(self, dice):
        self.dice, self.parameters, self.features = dice, Parameters(), []
        self.integrals, self.densities, self.scalars = {}, {}, {}
        self.period = dice.between(0.1, 0.8)
        self.max_age = math.inf if dice.chance(0.55) else self.period * dice.between(1.5, 12)
        self.features.append("no oldest age" if self.max_age == math.inf else "an oldest age")
        self.slowest_rate = math.inf
        # The kernels of the healthy population's own roots, at every state.
        self.host_kernels = []

    def schedule(self, name, death, shape, number):
        self.features.append(f"{name} {shape.__name__}")
        rate = self.dice.between(0.05, 1.2) / self.period
        self.slowest_rate = min(self.slowest_rate, rate)
        formula, pieces = shape(self.dice, self.parameters, name, self.period, self.max_age)
        kernel = [Piece(weight, complex(rate, frequency), *ages) for weight, frequency, *ages in pieces]
        level = number / mass(kernel)
        self.parameters.add(RATE, **{name: level, death: rate})
        survival = [Piece(1.0, complex(rate), 0, self.max_age)]
        return Schedule(f"{name} * ({formula})", scaled(kernel, level), survival, number)

    def state(self, infected, kernel, known_roots=()):
        def roots(line):
            found = [root for one in (kernel, *self.host_kernels) for root in roots_right_of(one, line)]
            return sorted(found + [x for x in known_roots if x.real > line], key=lambda root: -root.real)

        if not infected and mass(kernel) > 1:
            # R0 decides this verdict, and there may be thousands of unstable roots, so they are only counted.
            return State(0.0, count_right_of(kernel, 0) + self.state(0.0, []).unstable_roots, roots)
        return State(infected, count_unstable(roots(-0.2 * self.slowest_rate), self.slowest_rate), roots)

    def overcrowding(self, flux, number):
        """Births g(flux), with flux = number * births. Gives g, flux / half where steady, and g' there."""
        if self.dice.chance(0.6):
            self.features.append("Ricker")
            steady = math.log(number)
            return f"{flux} * exp(-{flux} / half)", steady, (1 - steady) / number
        power = self.dice.choice([2, 4, 6, 8])
        self.features.append(f"Hill {power}")
        steady, slope = max(number - 1, 0) ** (1 / power), (1 - power * (1 - 1 / number)) / number
        return f"{flux} / (1 + ({flux} / half)^{power})", steady, slope

    def crowded_incidence(self, infection):
        incidence, force, slope = self.overcrowding("force", infection.number)
        self.parameters.add(FLUX, half=1.0)
        infected = force / infection.number * mass(infection.survival)
        return incidence, [(infected, scaled(infection.kernel, slope))] * (infection.number > 1)

    def sigmoid_incidence(self, infection):
        self.parameters.add(FLUX, half=1.0)
        number, states = infection.number, []
        if abs(number / 2 - 1) < NEAR:
            raise Degenerate
        if number > 2:
            upper = (number + math.sqrt(number**2 - 4)) / 2
            for force in (1 / upper, upper):
                kernel = scaled(infection.kernel, 2 * force / (1 + force**2) ** 2)
                states.append((force / number * mass(infection.survival), kernel))
        return "half * force^2 / (half^2 + force^2)", states

    def depleted_susceptibles(self, infection):
        renewal = self.dice.between(0.02, 1) / self.period
        self.parameters.add(RATE, renewal=renewal)
        self.parameters.add(PEOPLE, size=1.0)
        self.scalars["S"] = {"change": "renewal * (size - S) - force * S / size"}
        force = renewal * (infection.number - 1)
        kernel = [
            *scaled(infection.kernel, 1 / infection.number),
            Piece(-force, complex(renewal), 0, math.inf),
        ]
        return "force * S / size", [(force / infection.number * mass(infection.survival), kernel)] * (
            force > 0
        )

    def no_immunity(self, infection, hosts="size"):
        self.parameters.add(PEOPLE, size=1.0)
        self.integrals["cases"] = "I(b)"
        cases = 1 - 1 / infection.number
        force = infection.number * cases / mass(infection.survival)
        kernel = scaled(infection.kernel, 1 / infection.number) + scaled(infection.survival, -force)
        return f"force * ({hosts} - cases) / size", [(cases, kernel)] * (cases > 0)

    def breeding_hosts(self, infection):
        """The infection leaves the hosts N alone, so the characteristic function has a factor for each."""
        shape = self.dice.choice([cosines, windows])
        fertility = self.schedule("fertility", "mu", shape, self.dice.between(4, 200))
        births, steady, slope = self.overcrowding("eggs", fertility.number)
        # This makes the hosts number 1. Their only other state is extinction: unstable, and with R0 = 0.
        self.parameters.add(FLUX, half=fertility.number / mass(fertility.survival) / steady)
        self.integrals |= {"eggs": f"{fertility.formula} * N(b)", "hosts": "N(b)"}
        self.densities["N"] = {"birth": births, "change": "-mu * N"}
        self.host_kernels.append(scaled(fertility.kernel, slope))
        return self.no_immunity(infection, "hosts")


FEEDBACKS = {
    Renewal.crowded_incidence: 7,
    Renewal.sigmoid_incidence: 2,
    Renewal.depleted_susceptibles: 4,
    Renewal.no_immunity: 2,
    Renewal.breeding_hosts: 5,
}


def draw(dice):
    model, feedback = Renewal(dice), dice.weighted(FEEDBACKS)
    model.features.append(feedback.__name__.replace("_", " "))
    breeding = feedback is Renewal.breeding_hosts
    shape = dice.weighted({cosines: 3, windows: 2, flat: 15 * breeding})
    # Overcrowding needs a large R0 before it can make a state unstable.
    above = (4, 200) if feedback is Renewal.crowded_incidence else (1.2, 20)
    number = dice.between(0.3, 1) if dice.chance(0.5 if breeding else 0.1) else dice.between(*above)
    if abs(number - 1) < NEAR:
        raise Degenerate
    infection = model.schedule("infectivity", "gamma", shape, number)
    model.integrals["force"] = f"{infection.formula} * I(b)"
    incidence, endemic = feedback(model, infection)
    model.densities["I"] = {"birth": f"new({incidence})", "change": "-gamma * I"}

    invading = [] if feedback is Renewal.sigmoid_incidence else infection.kernel
    refilling = [complex(-model.parameters.values["renewal"])] if model.scalars else []
    reference = Reference(
        r0=number if invading else 0.0,
        growth_rate=real_root(invading) if invading else None,
        disease_free=model.state(0.0, invading, refilling),
        endemic=[model.state(*state) for state in endemic],
    )
    units = dice.units()
    system = {
        "max_age": units.convert(model.max_age, TIME),
        "infected": ["I"],
        "parameters": model.parameters.stated_in(units),
        "integrals": model.integrals,
        "densities": model.densities,
        "scalars": model.scalars,
    }
    return Problem(model.features, system, units, reference)


def renewal_problem(seed):
    return first_clear_draw(draw, seed)
