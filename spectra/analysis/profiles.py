"""From arrays spread over ranks to the functions of age that a result carries."""

import numpy as np

from spectra.analysis.results import AgeFunction, Named
from spectra.models.model import Model
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.operators.coupling import FEW_GROUPS


def age_function(model: Model, system: Discretised, values: np.ndarray) -> AgeFunction:
    coupling = system.coupling
    if model._groups is None or coupling.total > FEW_GROUPS:
        return AgeFunction(system.mesh, coupling.mean(values)[None])
    return AgeFunction(
        system.mesh, np.concatenate(coupling.team.gather(coupling.spread(values))), model._groups.names
    )


def by_group(model: Model, system: Discretised, values: np.ndarray) -> Named[float]:
    if model._groups is None:
        return Named()
    return Named(
        dict(
            zip(
                model._groups.names, np.concatenate(system.coupling.team.gather(values)).tolist(), strict=True
            )
        )
    )


def profiles_of(model: Model, state: State) -> Named[AgeFunction]:
    system = state.system
    if model._discrete:
        return Named({"I": age_function(model, system, state.densities[..., 0])})
    arrays = {name: state.at_nodes[name] for name in system.equations.densities}
    arrays |= {name: system.at_nodes(x, state.at_nodes) for name, x in system.equations.integrals.items()}
    return Named({name: age_function(model, system, values) for name, values in arrays.items()})


def scalars_of(model: Model, state: State) -> Named[float]:
    names = [] if model._discrete else state.system.equations.scalars
    return Named({name: float(state.system.coupling.mean(state.at_birth[name])) for name in names})


def eigenfunctions_of(
    model: Model, state: State, border: np.ndarray, root: complex, *, infected_only: bool
) -> Named[AgeFunction]:
    """Scaled so that the largest value of any of them is 1."""
    system, shift = state.system, root if root.imag else root.real
    linearisation = system.linearise(state, "infected" if infected_only else "all")
    felt = system.coupling.mix(border, system.mixed)
    if model._discrete:
        names, values = ["I"], linearisation.response(felt, shift).reshape(1, -1, 1, 1)
    else:
        names = [system.equations.densities[i] for i in linearisation.slopes.densities]
        values = linearisation.response(linearisation.pooled(felt), shift)
    if not names:
        return Named()
    peak = max(system.coupling.team.gather(values.flat[np.abs(values).argmax()]), key=abs) or 1
    return Named({name: age_function(model, system, values[..., k] / peak) for k, name in enumerate(names)})


def life_expectancy(model: Model, free: State) -> float | None:
    """People over births at the disease-free state, or else what the model's mortality implies."""
    if model._discrete:
        return None
    system = free.system
    births = free.ageless(system.equations.births.values()).sum(axis=-1) * system.at_birth(
        system.equations.weight
    )
    people = system.mesh.integrate(free.densities.sum(axis=-1) * system.weight)
    born, alive = system.coupling.mean(births), system.coupling.mean(people)
    return float(alive / born) if 0 < born < np.inf else model._life_expectancy()
