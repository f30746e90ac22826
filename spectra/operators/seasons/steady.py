"""The densities u for given periodic fields z:  u' = change(t, a, u, z),  u(0) = birth(t, z)."""

from dataclasses import replace
from typing import cast

import numpy as np

from spectra.operators.protocol import Structure
from spectra.operators.seasons.frozen import mean_state
from spectra.operators.seasons.grid import SeasonGrid
from spectra.operators.seasons.state import SeasonState

_MOST_STEPS = 50
_LAST_STEP = 1e-8  # convergence is quadratic, so after it only rounding is left
_PIVOT_WEIGHT = 64.0  # makes the infected their own pivots, which keeps the healthy's rounding out of them


def periodic_densities(
    grid: SeasonGrid, border: np.ndarray, force: np.ndarray, near: SeasonState | None
) -> SeasonState:
    """By Newton's method, which takes one step where the changes are linear in u. NaN if it fails."""
    shape = (1, *grid.lexis.a.shape, len(grid.is_infected))
    state, present = SeasonState(cast(Structure, grid), border, force, np.zeros(shape)), _present(grid, force)
    classes = np.flatnonzero(present).tolist()
    if not classes:
        return state
    if grid.equations.is_linear_in_densities:
        return _newton_step(state, classes)
    state = replace(state, densities=_guess(state, near) * present)
    for _ in range(_MOST_STEPS):
        state, earlier = _newton_step(state, classes), state
        sizes = np.abs(state.densities).max(axis=(1, 2), keepdims=True)
        sizes = sizes + 1e-6 * sizes.max(axis=-1, keepdims=True)
        if not grid.team.max(bool((np.abs(state.densities - earlier.densities) > _LAST_STEP * sizes).any())):
            return state
    return replace(state, densities=state.densities * np.nan)


def _present(grid: SeasonGrid, force: np.ndarray) -> np.ndarray:
    """The densities that this force feeds. The others stay exactly zero."""
    equations, nonzero = grid.equations, force.any(axis=0)
    fields = frozenset(
        x for x, part in zip(equations.fields, grid.border.parts, strict=True) if nonzero[part].any()
    )
    fed = np.isin(equations.densities, list(grid.problem.landscape.closure(fields)))
    return fed & (~grid.is_infected | nonzero[grid.vanishing].any())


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
    weights = np.where(grid.is_infected[classes], _PIVOT_WEIGHT, 1.0)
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
