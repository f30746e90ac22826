"""The steady densities u for given fields z:  u' = change(a, u, z),  u(0) = birth(z)."""

from dataclasses import replace
from typing import cast

import numpy as np

from discretization.transport import Jumps
from spectra.operators.ages.grid import Grid
from spectra.operators.ages.state import AgeState, dense
from spectra.operators.protocol import Structure

MOST_STEPS = 50
LAST_STEP = 1e-8  # convergence is quadratic, so after it only rounding is left
PIVOT_WEIGHT = 64.0  # makes the infected their own pivots, which keeps the healthy's rounding out of them


def steady_densities(grid: Grid, border: np.ndarray, force: np.ndarray, near: AgeState | None) -> AgeState:
    """By Newton's method, which takes one step where the changes are linear in u. NaN if it fails."""
    count = len(grid.is_infected)
    state = AgeState(cast(Structure, grid), border, force, np.zeros((1, *grid.mesh.nodes.shape, count)))
    present = grid.present(force)
    classes = np.flatnonzero(present)
    if grid.equations.is_linear_in_densities or not len(classes):
        return _newton_step(state, classes)
    births = state.ageless(grid.equations.births.values())[:, None, None]
    state = replace(state, densities=(_moved(near, grid) if near else state.densities + births) * present)
    for _ in range(MOST_STEPS):
        state, earlier = _newton_step(state, classes), state
        sizes = grid.largest_marched_together(np.abs(state.densities).max(axis=(1, 2), keepdims=True))
        sizes = sizes + 1e-6 * sizes.max(axis=-1, keepdims=True)
        moving = (np.abs(state.densities - earlier.densities) > LAST_STEP * sizes).any(axis=(1, 2, 3))
        moving = grid.largest_marched_together(moving)
        if not moving.any():
            return state
    return replace(state, densities=np.where(moving[:, None, None, None], np.nan, state.densities))


def _newton_step(state: AgeState, classes: np.ndarray) -> AgeState:
    """One march through the ages, with these classes linearised at the state."""
    if not len(classes):
        return state
    grid, equations = state.grid, state.grid.equations
    rates = state.rates(classes.tolist())
    source = state.nodal([equations.at_each_age[k] for k in classes])
    if not equations.is_linear_in_densities:
        source = source - (rates @ state.densities[..., classes, None])[..., 0]
    births = state.ageless([equations.without_age[k] for k in classes])
    weights = np.where(grid.is_infected[classes], PIVOT_WEIGHT, 1.0)
    scaling, jumps = weights[:, None] / weights, None
    if grid.jumps:
        kept = classes.tolist()
        slopes = dense(state.jump_slopes(kept), kept, kept, (len(grid.jumps),))
        added = state.after_jumps[..., classes, None] - slopes @ state.before_jumps[..., classes, None]
        jumps = Jumps(grid.jump_elements, slopes * scaling, added * weights[:, None])
    transport = grid.transport(grid.mesh, classes.tolist(), rates * scaling, 0.0)
    solved = transport.march(source * weights, births * weights, jumps)
    densities = np.zeros((*solved.shape[:-1], len(grid.is_infected)))
    densities[..., classes] = solved / weights
    return replace(state, densities=densities)


def _moved(state: AgeState, grid: Grid) -> np.ndarray:
    if state.grid.mesh is grid.mesh:
        return state.densities
    return np.moveaxis(state.grid.mesh.evaluate(np.moveaxis(state.densities, -1, 0), grid.mesh.nodes), 0, -1)
