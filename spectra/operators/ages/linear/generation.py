"""Who is infected in a generation, and what each of them is worth: the eigenfunctions of T."""

import numpy as np

from discretization.batches import compact, times
from spectra.operators.ages.linear.transfer import Transfer
from spectra.operators.records import Generation


def generation(
    whole: Transfer, marked: Transfer, right: np.ndarray, left: np.ndarray, adjoint: np.ndarray
) -> Generation:
    """`marked` has only the slopes of new infections, and `adjoint` is the value of one in each class."""
    grid = whole.grid
    coupling, mesh, weight = grid.coupling, grid.mesh, grid.weight
    force = coupling.mix(right, grid.mixed)
    pooled = whole.pooled(force)
    densities, aged, born, jumped, lumped = _new_infections(whole, marked, pooled)

    def count(aged: np.ndarray, born: np.ndarray, jumped: np.ndarray, lumped: np.ndarray) -> np.ndarray:
        at_birth = born.sum(axis=-1) * weight[:, 0, 0] + jumped.sum(axis=(1, 2))
        return mesh.integrate(aged.sum(axis=-1) * weight) + at_birth + lumped.sum(axis=-1)

    by_group = count(aged, born, jumped, lumped)
    if len(pooled) < len(force):
        by_group = force @ count(*_new_infections(whole, marked, np.eye(force.shape[1]))[1:])
    everyone = coupling.mean(by_group)
    people = densities[..., np.less(whole.slopes.densities, len(grid.equations.classes))]
    infected = mesh.integrate(people.sum(axis=-1) * weight) + pooled[:, whole.is_scalar].sum(axis=1)

    at_birth = np.einsum("p,gpk->gk", mesh.element.left, adjoint[:, 0])
    of_scalars = whole.pooled(left / whole.divisor(np.zeros(1))[0])[:, whole.is_scalar]
    effect = (adjoint * aged).sum(axis=-1)
    at_jumps = (mesh.element.left @ adjoint[:, grid.jump_elements + 1] * jumped).sum(axis=(1, 2))
    total = coupling.mean(
        mesh.integrate(effect)
        + at_jumps
        + (at_birth * born).sum(axis=-1)
        + (of_scalars * lumped).sum(axis=-1)
    )
    arrivals = coupling.mean(mesh.integrate(np.moveaxis(aged, -1, 1)) + born + jumped.sum(axis=1))
    first = adjoint[..., int(np.argmax(arrivals))] if len(arrivals) else effect
    value = np.where(weight > 0, first / weight, 0)
    return Generation(
        aged.sum(axis=-1) * weight / everyone,
        value * everyone / total,
        effect / total,
        by_group / (everyone * coupling.total),
        float(coupling.mean(infected) / everyone) if infections_end(whole) else None,
    )


def infections_end(whole: Transfer) -> bool:
    """Not so where the infected only stop being infectious, or where their share falls by dilution too."""
    equations, slopes = whole.grid.equations, whole.slopes
    stated = np.flatnonzero(np.less(slopes.densities, len(equations.classes)))
    infected = equations.infected.intersection(equations.classes)
    ways_out = [
        any(compact(slopes.rates[..., k]).any() for k in stated),
        (slopes.jump[..., stated].sum(axis=-2) < 1).any(),
        slopes.losses[:, slopes.fields].any(),
        bool(infected & equations.convolutions.keys()),  # at a rate that varies with the time since entry
        equations.are_fractions,  # they die with the population
        any(term.at and term.integrand.unknowns & infected for term in equations.terms),  # at a fixed age
    ]
    return whole.grid.coupling.ranks.any(any(ways_out)) and equations.population_growth is None


def _new_infections(whole: Transfer, marked: Transfer, force: np.ndarray) -> tuple[np.ndarray, ...]:
    """The densities of a mode, and its new infections by age, at birth, at jumps, and of scalars."""
    densities, slopes = whole.response(force, 0.0), marked.slopes
    aged = times(slopes.rates, densities) + times(slopes.inlet, marked.border.fields(force))
    born, lumped = marked.inflow @ force[..., None], marked.lumped @ force[..., None]
    jumped = np.zeros((1, 0, densities.shape[-1], 1))
    if jumps := marked.jumps:
        before = whole.mesh.element.right @ densities[:, jumps.after]
        jumped = jumps.matrices @ before[..., None] + jumps.sources @ force[:, None, :, None]
    return densities, aged, born[..., 0], jumped[..., 0], lumped[..., 0]
