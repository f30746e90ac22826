"""Random nonlinear models whose rates do not vary with age, so that their totals obey an ODE.

In unit scale hosts die at rate 1, and number about 1 when left alone. The classes are S, E, I and R, a
reservoir W, an immune response Z, a neighbouring species Y, and H and C, which only count. In a formula,
`{I}` is the total of I over all ages.
"""

import math
import re
from dataclasses import dataclass, field

from drawn_problem import FLUX, NUMBER, PEOPLE, PER_CONTACT, RATE, Parameters, Problem, first_clear_draw
from ode_reference import solve

INCIDENCES = {
    "mass-action": "beta * J",
    "clipped": "max(0, beta * J)",
    "saturating": "beta * J / (1 + J / half)",
    "capped": "beta * min(J, half)",
    "reinforced": "beta * J * (1 + 4 * J / (half + J))",
    "sigmoid": "3 * beta * half * J^2 / (half^2 + J^2)",
    "cubic sigmoid": "3 * beta * half * J^3 / (half^3 + J^3)",
    "humped sigmoid": "3 * beta * half^2 * J^3 / (half^4 + J^4)",
}
TREATMENTS = {
    "saturating treatment": "treatment * beds / (beds + {I})",
    "treatment with min": "treatment * min(1, 2 * beds / (beds + {I}))",
    "treatment with max": "treatment * beds / max(beds, {I})",
}


@dataclass(frozen=True)
class Flow:
    """`rate` is for each member of `source`. With no source it is the whole inflow."""

    source: str | None
    target: str | None
    rate: str
    new: bool = False


@dataclass
class Compartments:
    parameters: Parameters = field(default_factory=Parameters)
    flows: list[Flow] = field(default_factory=list)
    features: list[str] = field(default_factory=list)
    densities: list[str] = field(default_factory=list)
    # For Z, and for Y if it is a predator: the class that it lives on, and the level at which it holds that.
    holds: dict[str, tuple[str, float]] = field(default_factory=dict)
    # Where min or max switches: a formula and its value there.
    kinks: list[tuple[str, float]] = field(default_factory=list)
    infection_resets_age: bool = False

    def flow(self, source, target, rate, new=False):
        self.flows.append(Flow(source, target, rate, new))

    @property
    def classes(self):
        return [name for name in "SEIRWZYHC" if any(flow.target == name for flow in self.flows)]

    @property
    def infected(self):
        return [name for name in self.classes if name in "EIW"]

    def keeps_age(self, flow):
        resets = self.infection_resets_age and "S" in (flow.source, flow.target)
        return flow.source in self.densities and flow.target in self.densities and not resets


def add_hosts(model, dice):
    add = model.parameters.add
    hosts = dice.weighted({"constant births": 5, "logistic hosts": 4, "hosts that eat prey": 1})
    model.features.append(hosts)
    add(RATE, mu=1.0)
    model.flow("S", None, "mu")
    if hosts == "constant births":
        add(FLUX, births=1.0)
        model.flow(None, "S", "births")
    elif hosts == "logistic hosts":
        growth = dice.between(0.3, 8)
        add(RATE, fertility=1 + growth)
        add(PER_CONTACT, crowding=growth)
        model.flow(None, "S", dice.choice(["fertility * {S}", "fertility * ({S} + 0.5 * {I})"]))
        model.flow("S", None, "crowding * ({S} + {I})")
    else:
        growth, surplus = dice.between(1, 10), dice.between(1.3, 8)
        add_logistic_neighbour(model, dice, growth)
        add(PER_CONTACT, feeding=surplus, grazing=growth * (1 - 1 / surplus))
        model.flow(None, "S", "feeding * {Y} * ({S} + {I})")
        model.flow("Y", None, "grazing * ({S} + {I})")


def add_logistic_neighbour(model, dice, growth):
    death = dice.between(0.5, 3)
    model.parameters.add(RATE, y_fertility=growth + death, y_death=death)
    model.parameters.add(PER_CONTACT, y_crowding=growth)
    model.flow(None, "Y", "y_fertility * {Y}")
    model.flow("Y", None, "y_death + y_crowding * {Y}")


def add_competitor(model, dice):
    model.features.append("competitor")
    growth, host_growth = dice.between(0.3, 5), model.parameters.values.get("crowding", 1)
    add_logistic_neighbour(model, dice, growth)
    model.parameters.add(PER_CONTACT, harm=host_growth * dice.between(0.2, 2))
    model.parameters.add(PER_CONTACT, y_harm=growth * dice.between(0.3, 2.5))
    model.flow("S", None, "harm * {Y}")
    model.flow("Y", None, "y_harm * {S}")


def add_predator(model, dice):
    add = model.parameters.add
    level, death, prey = dice.between(0.15, 1.3), dice.between(0.3, 3), "{S}"
    model.holds["Y"] = ("S", level)
    add(RATE, y_death=death)
    add(PER_CONTACT, attack=dice.between(0.5, 5), feeding=death / level)
    if dice.chance(0.5):
        # With logistic hosts this can make the healthy population cycle.
        model.features.append("predator that fills up")
        full = dice.between(0.15, 1)
        add(PEOPLE, full=full)
        add(PER_CONTACT, feeding=death / level * (1 + level / full))
        model.flow("S", None, "attack * {Y} / (1 + {S} / full)")
        prey = "{S} / (1 + {S} / full)"
    else:
        model.features.append("predator")
        model.flow("S", None, "attack * {Y}")
    if dice.chance(0.5):
        model.flow("I", None, "2 * attack * {Y}")
    model.flow(None, "Y", f"feeding * {prey} * {{Y}}")
    model.flow("Y", None, "y_death")


def add_course(model, dice, pace):
    """What becomes of the infected. Returns the class that the cured join, and a usual number infected."""
    add = model.parameters.add
    course = dice.weighted({"SIR": 3, "SIS": 3, "waning": 2, "fatal": 2})
    model.features.append(course)
    cured = {"SIS": "S", "fatal": None}.get(course, "R")
    add(RATE, gamma=pace)
    model.flow("I", cured, "gamma")
    model.flow("I", None, "mu")
    virulence = pace * dice.between(0.02, 0.5) if cured and dice.chance(0.3) else 0
    if virulence:
        add(RATE, virulence=virulence)
        model.flow("I", None, "virulence")
    waning = dice.between(0.3, pace) if course == "waning" else 0
    if cured == "R":
        model.flow("R", None, "mu")
    if waning:
        add(RATE, waning=waning)
        model.flow("R", "S", "waning")
    return cured, 0.5 / (1 + virulence + (0 if course == "SIS" else pace / (1 + waning)))


def add_treatment(model, dice, pace, cured, usual):
    kind = dice.choice(list(TREATMENTS))
    model.features.append(kind)
    beds = usual * dice.between(0.01, 1)
    model.parameters.add(RATE, treatment=pace * dice.between(0.5, 6))
    model.parameters.add(PEOPLE, beds=beds)
    model.flow("I", cured, TREATMENTS[kind])
    if kind != "saturating treatment":
        model.kinks.append(("{I}", beds))


def add_reservoir(model, dice, pace):
    model.features.append("reservoir")
    decay = pace * dice.between(0.05, 3)
    model.parameters.add(RATE, shedding=decay * dice.between(0.5, 2), decay=decay)
    model.flow(None, "W", "shedding * {I}")
    model.flow("W", None, "decay")


def add_infection(model, dice, pace, usual):
    add, values = model.parameters.add, model.parameters.values
    kind = dice.weighted(dict.fromkeys(INCIDENCES, 1) | {"mass-action": 6, "saturating": 3})
    model.features.append(f"{kind} incidence")
    source = dice.choice(["{W}", "({I} + {W})"]) if "W" in model.classes else "{I}"
    # Counting only a part of the treatment puts many draws where the bifurcation is backward.
    removal = 1 + pace + values.get("virulence", 0) + values.get("treatment", 0) * dice.random()
    add(PER_CONTACT, beta=removal * (dice.between(1.2, 15) if dice.chance(0.8) else dice.between(0.3, 1.2)))
    if "half" in INCIDENCES[kind]:
        add(PEOPLE, half=usual * dice.between(0.05, 2))
    if kind == "capped":
        model.kinks.append((source, values["half"]))
    latent = dice.chance(0.3)
    model.flow("S", "E" if latent else "I", INCIDENCES[kind].replace("J", source), new=True)
    if latent:
        model.features.append("latency")
        add(RATE, onset=min(1000, max(2, pace * dice.between(0.3, 3))))
        model.flow("E", "I", "onset")
        model.flow("E", None, "mu")


def add_immune_response(model, dice, pace, usual):
    model.features.append("immune response")
    level, fading = usual * dice.between(0.03, 1.5), dice.between(0.3, pace)
    model.holds["Z"] = ("I", level)
    model.parameters.add(RATE, fading=fading)
    model.parameters.add(PER_CONTACT, stimulation=fading / level, killing=pace * dice.between(0.3, 30))
    model.flow(None, "Z", "stimulation * {I} * {Z}")
    model.flow("Z", None, "fading")
    model.flow("I", None, "killing * {Z}")


def add_counters(model, dice, pace):
    model.features.append("classes that only count")
    model.parameters.add(NUMBER, reported=dice.between(0.01, 0.5))
    model.parameters.add(RATE, discharge=pace * dice.between(0.2, 3), forgetting=dice.between(0.3, 5))
    model.flow(None, "H", "reported * gamma * {I}")
    model.flow("H", "C", "discharge")
    model.flow("C", None, "forgetting")


def choose_densities(model, dice):
    people = [name for name in model.classes if name in "SEIR"]
    layout = dice.weighted({"ages": 4, "time since infection": 3, "mixed": 3})
    model.features.append(layout)
    model.infection_resets_age = layout == "time since infection"
    if layout == "time since infection" and dice.chance(0.7):
        people.remove("S")
    elif layout == "mixed":
        people = [name for name in people if dice.chance(0.5)]
    others = [name for name in model.classes if name not in "SEIR" and dice.chance(0.25)]
    model.densities = people + others or ["I"]


def draw_compartments(dice):
    model = Compartments()
    pace = dice.between(2, 100) if dice.chance(0.85) else dice.between(100, 1000)
    add_hosts(model, dice)
    if "Y" not in model.classes and dice.chance(0.35):
        dice.choice([add_competitor, add_predator])(model, dice)
    cured, usual = add_course(model, dice, pace)
    if dice.chance(0.35):
        add_treatment(model, dice, pace, cured, usual)
    if dice.chance(0.2):
        add_reservoir(model, dice, pace)
    add_infection(model, dice, pace, usual)
    if dice.chance(0.25):
        add_immune_response(model, dice, pace, usual)
    if dice.chance(0.2):
        add_counters(model, dice, pace)
    choose_densities(model, dice)
    return model


def as_system(model, units):
    totals = {name: f"all_{name}" if name in model.densities else name for name in model.classes}
    densities, scalars = {}, {}
    for name in model.classes:
        at_birth, gains = [], []
        for flow in (flow for flow in model.flows if flow.target == name):
            source = flow.source if model.keeps_age(flow) else totals.get(flow.source)
            term = f"{flow.rate} * {source}" if source else flow.rate
            newborn = name in model.densities and not model.keeps_age(flow)
            (at_birth if newborn else gains).append(f"new({term})" if flow.new else term)
        losses = " + ".join(flow.rate for flow in model.flows if flow.source == name)
        change = f"{' + '.join(gains)} - ({losses}) * {name}".strip().format(**totals)
        if name in model.densities:
            densities[name] = {"birth": " + ".join(at_birth).format(**totals) or 0, "change": change}
        else:
            scalars[name] = {"change": change}
    return {
        "max_age": math.inf,
        "infected": model.infected,
        "parameters": model.parameters.stated_in(units),
        "integrals": {f"all_{x}": f"{x}(b)" for x in re.findall(r"all_(\w)", f"{densities}{scalars}")},
        "densities": densities,
        "scalars": scalars,
    }


def draw(dice):
    model, units = draw_compartments(dice), dice.units()
    return Problem(model.features, as_system(model, units), units, solve(model))


def ode_problem(seed):
    return first_clear_draw(draw, seed)
