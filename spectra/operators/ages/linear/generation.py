"""Who is infected in a generation, and what each of them is worth: the eigenfunctions of T."""

import numpy as np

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
    densities, aged, born, lumped = _new_infections(whole, marked, pooled)

    def count(aged: np.ndarray, born: np.ndarray, lumped: np.ndarray) -> np.ndarray:
        at_birth = born.sum(axis=-1) * weight[:, 0, 0]
        return mesh.integrate(aged.sum(axis=-1) * weight) + at_birth + lumped.sum(axis=-1)

    by_group = count(aged, born, lumped)
    if len(pooled) < len(force):
        by_group = force @ count(*_new_infections(whole, marked, np.eye(force.shape[1]))[1:])
    everyone = coupling.mean(by_group)
    infected = mesh.integrate(densities.sum(axis=-1) * weight) + pooled[:, whole.is_scalar].sum(axis=1)

    at_birth = np.einsum("p,gpk->gk", mesh.element.left, adjoint[:, 0])
    of_scalars = whole.pooled(left / whole.characteristic(0.0).divisor)[:, whole.is_scalar]
    effect = (adjoint * aged).sum(axis=-1)
    total = coupling.mean(
        mesh.integrate(effect) + (at_birth * born).sum(axis=-1) + (of_scalars * lumped).sum(axis=-1)
    )
    arrivals = coupling.mean(mesh.integrate(np.moveaxis(aged, -1, 1)) + born)
    first = adjoint[..., int(np.argmax(arrivals))] if len(arrivals) else effect
    value = np.where(weight > 0, first / weight, 0)
    return Generation(
        aged.sum(axis=-1) * weight / everyone,
        value * everyone / total,
        effect / total,
        by_group / (everyone * coupling.total),
        float(coupling.mean(infected) / everyone),
    )


def _new_infections(whole: Transfer, marked: Transfer, force: np.ndarray) -> tuple[np.ndarray, ...]:
    """The densities of a mode, and its new infections by age, at birth, and of scalars."""
    densities, slopes = whole.response(force, 0.0), marked.slopes
    aged = slopes.rates @ densities[..., None] + slopes.inlet @ marked.border.fields(force)[..., None]
    born, lumped = marked.inflow @ force[..., None], marked.lumped @ force[..., None]
    return densities, aged[..., 0], born[..., 0], lumped[..., 0]
