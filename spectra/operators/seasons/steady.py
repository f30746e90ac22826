"""The densities u for given periodic fields z:  u' = change(t, a, u, z),  u(0) = birth(t, z)."""

from dataclasses import replace
from typing import cast

import numpy as np

from spectra.operators.ages.steady import LAST_STEP, MOST_STEPS, PIVOT_WEIGHT
from spectra.operators.protocol import Structure
from spectra.operators.seasons.frozen import mean_state
from spectra.operators.seasons.grid import SeasonGrid
from spectra.operators.seasons.state import SeasonState


def periodic_densities(
    grid: SeasonGrid, border: np.ndarray, force: np.ndarray, near: SeasonState | None
) -> SeasonState:
    """By Newton's method, which takes one step where the changes are linear in u. NaN if it fails."""
    shape = (1, *grid.lexis.a.shape, len(grid.is_infected))
    state, present = SeasonState(cast(Structure, grid), border, force, np.zeros(shape)), grid.present(force)
    classes = np.flatnonzero(present).tolist()
    if not classes:
        return state
    if grid.equations.is_linear_in_densities:
        return _newton_step(state, classes)
    state = replace(state, densities=_guess(state, near) * present)
    for _ in range(MOST_STEPS):
        state, earlier = _newton_step(state, classes), state
        sizes = np.abs(state.densities).max(axis=(1, 2), keepdims=True)
        sizes = sizes + 1e-6 * sizes.max(axis=-1, keepdims=True)
        if not grid.team.max(bool((np.abs(state.densities - earlier.densities) > LAST_STEP * sizes).any())):
            return state
    return replace(state, densities=state.densities * np.nan)


def _guess(state: SeasonState, near: SeasonState | None) -> np.ndarray:
    """The densities of a state on the same cohorts, or else those of the mean season."""
    lexis = state.grid.lexis
    if near is not None and np.array_equal(near.grid.lexis.a, lexis.a):
        return near.densities
    mean = mean_state(state)
    return np.moveaxis(mean.grid.mesh.evaluate(np.moveaxis(mean.densities, -1, 0), lexis.a), 0, -1)


def _newton_step(state: SeasonState, classes: list[int]) -> SeasonState:
    """One march along the cohorts, with these classes linearised at the state."""
    grid, equations, lexis = state.grid, state.grid.equations, state.grid.lexis
    rates = state.along_cohorts.slopes(state.jacobians(None)[0], classes, classes)
    source = state.along_cohorts([equations.at_each_age[k] for k in classes])
    if not equations.is_linear_in_densities:
        source = source - (rates @ state.densities[..., classes, None])[..., 0]
    gates, arrivals = _at_gates(state, classes)
    weights = np.where(grid.is_infected[classes], PIVOT_WEIGHT, 1.0)
    ratios = weights[:, None] / weights
    solved = lexis.march(rates * ratios, source * weights, gates * ratios, arrivals * weights)
    densities = np.zeros((*solved.shape[:-1], len(grid.is_infected)))
    densities[..., classes] = solved / weights
    return replace(state, densities=densities)


def _at_gates(state: SeasonState, classes: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Births and jumps, linearised: each segment starts from gates * (the u before it) + arrivals."""
    grid, equations, m = state.grid, state.grid.equations, len(classes)
    formulas, found = [equations.without_age, *map(equations.after, equations.jumps)], []
    for gate, place, after, parts in zip(
        grid.gates, state.at_gates, formulas, state.jacobians(None)[1:], strict=True
    ):
        passed, before = (
            place.slopes(parts, classes, classes),
            grid.lexis.before(state.densities, gate.segments),
        )
        added = place([after[k] for k in classes]) - (passed @ before[..., classes, None])[..., 0]
        found.append((gate.segments, passed, added))
    groups = max(len(added) for *_, added in found)
    gates, arrivals = (
        np.zeros((groups, len(grid.lexis), m, m)) + np.eye(m),
        np.zeros((groups, len(grid.lexis), m)),
    )
    for segments, passed, added in found:
        gates[:, segments], arrivals[:, segments] = passed, added
    return gates, arrivals
