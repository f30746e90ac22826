"""Naming a steady state, and the state from which a simulation starts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spectra.analysis.equilibria import Endemic, Endemics
from spectra.analysis.results import Equilibrium
from spectra.analysis.states.disease_free import disease_free
from spectra.analysis.states.endemic import settle_on, total_infected
from spectra.errors import ModelError, naming
from spectra.formulas.breaks import breaks_in
from spectra.formulas.coefficient import Coefficient
from spectra.formulas.expression import Expr
from spectra.models.model import Model
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.suggestions import require_known

StateName = str | Equilibrium
_NAMES = "'disease-free', 'endemic' (the one with the most infected), or 'endemic:1' for the first"


def is_disease_free(name: StateName) -> bool:
    kind, _, number = name.partition(":") if isinstance(name, str) else (getattr(name, "kind", None), "", "")
    if name != "disease-free" and (
        kind not in ("disease-free", "endemic") or number and not number.isdecimal()
    ):
        raise ModelError(f"{name!r} is not a steady state. Give one of a result's equilibria, or {_NAMES}.")
    return kind == "disease-free"


def pick_endemic(name: StateName, endemics: Endemics) -> Endemic:
    states = endemics.states
    if isinstance(name, Equilibrium):
        wanted = name.infected
        states = [
            x for x in states if abs(x.infected.value - wanted.value) <= 2 * (x.infected.error + wanted.error)
        ]
        if not states:
            raise ModelError(f"this model has no endemic state with {wanted.value:.6g} infected.")
        return states[0]
    number = int(name.partition(":")[2] or len(states))
    if not 1 <= number <= len(states):
        raise ModelError(f"the state '{name}' does not exist: the model has {len(states)} endemic state(s).")
    return states[number - 1]


@dataclass(frozen=True)
class Start:
    """A steady state, with more infected, and with the classes in `given` replaced.

    At an endemic state the infected are multiplied by 1 + `seed`. At the disease-free state `seed` is the
    share of the population that is infected, spread as by the force of infection `mode`.
    """

    steady: State
    mode: State | None
    seed: float
    given: Mapping[str, Expr]

    def breaks(self, max_age: float) -> np.ndarray:
        return np.concatenate([np.empty(0), *(breaks_in(x, "a", max_age) for x in self.given.values())])

    def on(self, system: Discretised) -> tuple[State, np.ndarray]:
        """The state, and the steady rate of infection that its infected came from."""
        equations = system.equations
        if self.mode is None:
            base = source = settle_on(system, self.steady).state
            share = self.seed
        else:
            base, source = disease_free(system, self.steady), system.adopt(self.mode)
            share = self.seed * system.size_of_population(base) / total_infected(source)
        infected = system.is_infected
        added, healthy = share * source.densities * infected, np.maximum(base.densities, 0) * ~infected
        # The newly infected are taken from the other classes, so that nobody is created.
        everyone = healthy.sum(axis=-1, keepdims=True)
        taken = healthy * np.minimum(
            added.sum(axis=-1, keepdims=True) / np.where(everyone > 0, everyone, np.inf), 1
        )
        densities = np.array(system.coupling.spread(base.densities + added - taken))
        border = np.array(system.coupling.spread(base.border + share * source.border * system.vanishing))
        for name, formula in self.given.items():
            if name in equations.scalars:
                border[:, system.unknowns_of([name])] = system.at_birth(formula)[:, None]
            else:
                densities[..., equations.densities.index(name)] = system.at_nodes(formula)
        integrands = equations.at_each_age[len(infected) :]
        infections = base.nodal(integrands) + share * source.nodal(integrands)
        return replace(
            base, border=border, felt=system.coupling.mix(border, system.mixed), densities=densities
        ), infections


def read_initial(model: Model, initial: Mapping[str, object]) -> dict[str, Expr]:
    if model._discrete:
        names = {"I": "a"}
    elif any(term.lag for term in model._equations.terms) and initial:
        raise ModelError(
            "initial: a density in two ages cannot be given. Start from a steady state with a seed."
        )
    else:
        names = dict.fromkeys(model._equations.densities, "a") | dict.fromkeys(model._equations.scalars, "")
    require_known(initial, list(names), "initial")
    found = {}
    for name, value in initial.items():
        with naming(f"initial.{name}"):
            found[name] = model._parameters.read(name, value)
            if not model._discrete:
                Coefficient(found[name], names[name], model.max_age).require_non_negative()
    return found
