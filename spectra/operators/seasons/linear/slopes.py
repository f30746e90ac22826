"""The derivatives of the equations along a cycle, for one block of the unknowns."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from discretization.periodic.year import CohortSystem, Gates
from spectra.operators.ages.linear.slopes import members
from spectra.operators.ages.points import dense
from spectra.operators.protocol import Block, Weights
from spectra.operators.seasons.state import SeasonState


@dataclass(frozen=True, eq=False)
class Slopes:
    """`lumped` holds the changes of the scalars by the fields: (groups, nodes of time, scalars, fields)."""

    block: Block
    densities: list[int]
    fields: np.ndarray  # which of them belong to the block; the others have only zeros
    cohorts: CohortSystem
    lumped: np.ndarray


def slopes_at(state: SeasonState, block: Block, weights: Weights | None) -> Slopes:
    grid, equations = state.grid, state.grid.equations
    count, kept = len(equations.densities), members(equations, block)
    u, z = [i for i in kept if i < count], range(count, count + len(equations.fields))
    aged, *at_gates = equations.weighted(weights)
    places = [(x.entries(parts, kept), x.at.shape) for x, parts in zip(state.at_gates, at_gates, strict=True)]
    gates = Gates(
        np.concatenate([gate.segments for gate in grid.gates]),
        _joined([dense(entries, u, u, shape) for entries, shape in places]),
        _joined([dense(entries, u, z, shape) for entries, shape in places]),
        np.concatenate([gate.age_basis for gate in grid.gates]),
        np.concatenate([gate.time_basis for gate in grid.gates]),
    )
    entries = state.nodal.entries(aged, kept)
    along = partial(dense, entries, shape=grid.at_nodes.shape)
    direct = along(z, z) if any(min(ij) >= count for ij in entries) else None
    cohorts = CohortSystem(along(u, u), along(u, z), along(z, u), direct, gates)
    lumped = dense(
        state.ageless.entries(at_gates[0], kept), z[len(equations.terms) :], z, grid.at_times.shape
    )
    return Slopes(block, u, np.isin(z, kept), cohorts, lumped)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Along the second axis. Some may have one row for all groups."""
    groups = max(map(len, parts))
    return np.concatenate([np.broadcast_to(x, (groups, *x.shape[1:])) for x in parts], axis=1)
