"""The derivatives of the equations along a cycle, for one block of the unknowns."""

from dataclasses import dataclass

import numpy as np

from discretization.periodic.year import CohortSystem, Gates
from spectra.operators.ages.linear.slopes import members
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
    aged, ageless, *jumps = (
        [
            (weight, {ij: x for ij, x in jacobian.items() if set(ij) <= set(kept)})
            for weight, jacobian in parts
        ]
        for parts in state.jacobians(weights)
    )
    u, z = [i for i in kept if i < count], range(count, count + len(equations.fields))
    along, places = state.along_cohorts.slopes, list(zip(state.at_gates, [ageless, *jumps], strict=True))
    gates = Gates(
        np.concatenate([gate.segments for gate in grid.gates]),
        _joined([place.slopes(parts, u, u) for place, parts in places]),
        _joined([place.slopes(parts, u, z) for place, parts in places]),
        np.concatenate([gate.age_basis for gate in grid.gates]),
        np.concatenate([gate.time_basis for gate in grid.gates]),
    )
    is_direct = any(min(ij) >= count for _, jacobian in aged for ij in jacobian)
    cohorts = CohortSystem(
        along(aged, u, u),
        along(aged, u, z),
        along(aged, z, u),
        along(aged, z, z) if is_direct else None,
        gates,
    )
    lumped = state.through_year.slopes(ageless, z[len(equations.terms) :], z)
    return Slopes(block, u, np.isin(z, kept), cohorts, lumped)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Along the second axis. Some may have one row for all groups."""
    groups = max(map(len, parts))
    return np.concatenate([np.broadcast_to(x, (groups, *x.shape[1:])) for x in parts], axis=1)
