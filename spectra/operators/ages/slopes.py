"""The derivatives of the equations at a state, for one block of the unknowns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from spectra.models.equations import Equations

if TYPE_CHECKING:
    from spectra.operators.ages.state import State

# "observed" leaves out the densities that no integral depends on, since they add no roots.
# At a disease-free state the linearisation is block triangular in "infected" and "uninfected".
Block = Literal["all", "observed", "infected", "uninfected"]
Entries = dict[tuple[int, int], np.ndarray]


@dataclass(frozen=True, eq=False)
class Slopes:
    """With m densities and f fields. The first axis is for groups, and has length 1 if they are alike.

    rates   (g, elements, order, m, m)   changes by densities
    inlet   (g, elements, order, m, f)   changes by fields
    outlet  (g, elements, order, f, m)   integrands by densities
    direct  (g, elements, order, f, f)   integrands by fields
    birth   (g, m, f)                    births by fields
    lumped  (g, f, f)                    changes of scalars by fields
    losses  (g, f)                       the rate at which transitions remove each scalar
    """

    block: Block
    densities: list[int]
    fields: np.ndarray  # which of them belong to the block; the others have only zeros
    rates: np.ndarray
    inlet: np.ndarray
    outlet: np.ndarray
    direct: np.ndarray
    birth: np.ndarray
    lumped: np.ndarray
    losses: np.ndarray

    def head(self, elements: int) -> Slopes:
        nodal = {name: getattr(self, name)[:, :elements] for name in ("rates", "inlet", "outlet", "direct")}
        return replace(self, **nodal)


def entries_at(
    state: State, weights: Mapping[str | None, float] | None, kept: Sequence[int]
) -> tuple[Entries, Entries]:
    """The values of both Jacobians, in the rows and columns that are kept."""
    system, equations = state.system, state.system.equations
    parts = [(1.0, equations.jacobians)]
    if weights is not None:
        parts = [(weights.get(route, 1.0), pair) for route, pair in equations.jacobians_by_route.items()]
    aged: Entries = {}
    ageless: Entries = {}
    for weight, pair in parts:
        places = ((aged, system.at_nodes, state.at_nodes), (ageless, system.at_birth, state.at_birth))
        for jacobian, (entries, at, values) in zip(pair, places, strict=True):
            for (i, j), slope in jacobian.items():
                if weight and i in kept and j in kept:
                    value = at(slope, values) if weight == 1 else weight * at(slope, values)
                    entries[i, j] = entries[i, j] + value if (i, j) in entries else value
    return aged, ageless


def slopes_at(state: State, block: Block, weights: Mapping[str | None, float] | None) -> Slopes:
    equations, nodes = state.system.equations, state.system.mesh.nodes.shape
    count, kept = len(equations.densities), members(equations, block)
    aged, ageless = entries_at(state, weights, kept)
    u, z = [i for i in kept if i < count], range(count, count + len(equations.fields))
    transitions = equations.jacobians_by_route[None][1].items()
    losses = {(0, j): -state.system.at_birth(x, state.at_birth) for (i, j), x in transitions if i == j}
    return Slopes(
        block,
        densities=u,
        fields=np.array([i in kept for i in z]),
        rates=_dense(aged, u, u, nodes),
        inlet=_dense(aged, u, z, nodes),
        outlet=_dense(aged, z, u, nodes),
        direct=_dense(aged, z, z, nodes),
        birth=_dense(ageless, u, z, ()),
        lumped=_dense(ageless, z, z, ()),
        losses=_dense(losses, [0], z, ())[:, 0],
    )


def local_rates(state: State, classes: Sequence[int]) -> np.ndarray:
    return _dense(entries_at(state, None, classes)[0], classes, classes, state.system.mesh.nodes.shape)


def members(equations: Equations, block: Block) -> list[int]:
    names = equations.densities + equations.fields
    if block in ("infected", "uninfected"):
        return [i for i, name in enumerate(names) if (name in equations.vanishing) == (block == "infected")]
    kept = set(range(0 if block == "all" else len(equations.densities), len(names)))
    while needed := {j for i, j in equations.jacobians[0] if i in kept} - kept:
        kept |= needed
    return sorted(kept)


def _dense(
    entries: Entries, rows: Sequence[int], columns: Sequence[int], shape: tuple[int, ...]
) -> np.ndarray:
    chosen = {
        (k, n): entries[i, j] for k, i in enumerate(rows) for n, j in enumerate(columns) if (i, j) in entries
    }
    matrix = np.zeros((max(map(len, chosen.values()), default=1), *shape, len(rows), len(columns)))
    for (k, n), value in chosen.items():
        matrix[..., k, n] = value
    return matrix


def conserved_classes(slopes: Slopes) -> list[int]:
    """Classes whose total no field can disturb, because people only move between them and die alike."""
    count = len(slopes.densities)
    _, labels = connected_components(slopes.rates.any(axis=(0, 1, 2))) if count > 1 else (0, np.arange(count))

    def cancels(total: np.ndarray, terms: np.ndarray) -> bool:
        return bool((np.abs(total) <= 1e-14 * np.abs(terms).sum(axis=-2)).all())

    for label in np.flatnonzero(np.bincount(labels) > 1):
        chosen = np.flatnonzero(labels == label)
        rates = slopes.rates[..., chosen, :][..., chosen]
        fed = [x[..., chosen, :] for x in (slopes.inlet, slopes.birth)]
        sums = rates.sum(axis=-2)
        if cancels(sums - sums[..., :1], np.abs(rates) + np.abs(rates[..., :1])) and all(
            cancels(x.sum(axis=-2), x) for x in fed
        ):
            return chosen.tolist()
    return []


def without_total(slopes: Slopes, classes: list[int]) -> Slopes:
    """Replace the first of some conserved classes by minus the sum of the others.

    Their total is never excited, but it decays so slowly that its rounding errors would hide the roots.
    """
    rest = np.delete(np.arange(len(slopes.densities)), classes[0])
    expand = np.eye(len(slopes.densities))[:, rest]
    expand[classes[0]] = -1.0 * np.isin(rest, classes)
    return replace(
        slopes,
        densities=[slopes.densities[i] for i in rest],
        rates=slopes.rates[..., rest, :] @ expand,
        inlet=slopes.inlet[..., rest, :],
        outlet=slopes.outlet @ expand,
        birth=slopes.birth[:, rest],
    )
