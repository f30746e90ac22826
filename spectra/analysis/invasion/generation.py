"""Who is infected in a generation, and what each of them is worth: the eigenfunctions of T."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import cast

import numpy as np

from spectra.analysis.invasion.numbers import Mode, reproduction_trial
from spectra.analysis.refinement import Trial, adapt
from spectra.analysis.states.disease_free import disease_free
from spectra.operators.ages.linearisation import Linearisation
from spectra.operators.ages.problem import Shapes
from spectra.operators.ages.structure import Discretised
from spectra.operators.coupling import FEW_GROUPS
from spectra.operators.steps.structure import Classes, Projection


@dataclass(frozen=True)
class Generation:
    """Profiles are (groups, elements, order), and have one row where many groups are alike.

    `new` is the density of new infections, scaled so that all of them, also those at birth and of scalars,
    sum to 1. `value` is the reproductive value of one, and is 1 on average. `elasticity` is their product,
    class by class. `duration` is the mean time that an infection lasts.
    """

    mode: Mode
    new: np.ndarray
    value: np.ndarray
    elasticity: np.ndarray
    shares: np.ndarray
    duration: float


def generation(mode: Mode, routes: Collection[str], fit: float) -> Generation:
    if isinstance(mode.state.system, Classes):
        return _in_classes(mode)
    if mode.state.system.coupling.total > FEW_GROUPS and not mode.state.system.problem.groups_are_alike:
        return _in_ages(mode, routes)  # only a mean profile is kept, which is not worth a mesh of its own

    def solve(system: Discretised, earlier: Mode | None) -> Trial[Mode]:
        assert earlier is not None
        found = reproduction_trial(disease_free(system, earlier.state), routes, earlier, 1e-9).found
        return _with_both_sides(found)

    return _in_ages(adapt(solve, _with_both_sides(mode), fit).found, routes)


def _with_both_sides(mode: Mode) -> Trial[Mode]:
    def shapes() -> Shapes:
        worth, _ = mode.linearisation.worth(mode.left, 0.0)
        right = mode.shapes()
        return right + Shapes([np.moveaxis(worth, -1, 0)], [], right.rates[:, :0], both_sides=True)

    return Trial(mode.state.system, np.empty(0), np.empty(0), shapes, mode)


def _in_ages(mode: Mode, routes: Collection[str]) -> Generation:
    system, linearisation = mode.state.system, mode.linearisation
    coupling, mesh, weight = system.coupling, system.mesh, system.weight
    assert mode.crossing is not None
    share = float(np.exp(-mode.crossing.at))
    only = {route: share * (route in routes) for route in system.equations.jacobians_by_route}
    marked = system.linearise(mode.state, "infected", only)
    felt = coupling.mix(mode.right, system.mixed)
    pooled = linearisation.pooled(felt)
    densities, aged, born, lumped = _new_infections(linearisation, marked, pooled)

    def count(aged: np.ndarray, born: np.ndarray, lumped: np.ndarray) -> np.ndarray:
        return (
            mesh.integrate(aged.sum(axis=-1) * weight)
            + born.sum(axis=-1) * weight[:, 0, 0]
            + lumped.sum(axis=-1)
        )

    by_group = count(aged, born, lumped)
    if len(pooled) < len(felt):
        by_group = felt @ count(*_new_infections(linearisation, marked, np.eye(felt.shape[1]))[1:])
    everyone = coupling.mean(by_group)
    infected = mesh.integrate(densities.sum(axis=-1) * weight) + pooled[:, linearisation.is_scalar].sum(
        axis=1
    )

    worth, read = linearisation.worth(mode.left, 0.0)
    if system.lines:  # the infected act through their lines in the second age, not through their total
        worth = read
    at_birth = np.einsum("p,gpk->gk", mesh.element.left, worth[:, 0])
    divisor = linearisation.characteristic(0.0).divisor
    of_scalars = linearisation.pooled(mode.left / divisor)[:, linearisation.is_scalar]
    effect = (worth * aged).sum(axis=-1)
    whole = coupling.mean(
        mesh.integrate(effect) + (at_birth * born).sum(axis=-1) + (of_scalars * lumped).sum(axis=-1)
    )
    arrivals = coupling.mean(mesh.integrate(np.moveaxis(aged, -1, 1)) + born)
    first = worth[..., int(np.argmax(arrivals))] if len(arrivals) else effect
    value = np.divide(
        first, weight, out=np.zeros(np.broadcast_shapes(first.shape, weight.shape)), where=weight > 0
    )
    return Generation(
        mode,
        aged.sum(axis=-1) * weight / everyone,
        value * everyone / whole,
        effect / whole,
        by_group / (everyone * coupling.total),
        float(coupling.mean(infected) / everyone),
    )


def _new_infections(
    linearisation: Linearisation, marked: Linearisation, felt: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The densities of a mode, and its new infections by age, at birth, and of scalars."""
    slopes, border = marked.slopes, marked.border
    densities = linearisation.response(felt, 0.0)
    aged = slopes.rates @ densities[..., None] + slopes.inlet @ border.fields(felt)[..., None]
    born = slopes.birth @ border.at_birth @ felt[..., None]
    return densities, aged[..., 0], born[..., 0], (marked.lumped @ felt[..., None])[..., 0]


def _in_classes(mode: Mode) -> Generation:
    projection = cast(Projection, mode.linearisation)
    caught = np.r_[0, projection.caught[:-1]]
    new, worth = (x.reshape(1, -1, 1) for x in (caught / caught.sum(), projection.worth()))
    value = worth / (worth * new).sum()
    duration = projection.response(np.ones((1, 1)), 0.0).sum() / caught.sum()
    return Generation(mode, new, value, value * new, np.ones(1), float(duration))
