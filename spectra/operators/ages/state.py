"""The densities and fields of a model on a mesh, and formulas evaluated on them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from discretization.batches import compact, spread
from spectra.formulas.expression import Expr
from spectra.operators.ages.grid import Grid, stacked
from spectra.operators.protocol import State, Structure, Weights

Entries = dict[tuple[int, int], np.ndarray]


class AgeState(State):
    @classmethod
    def of(cls, grid: Grid, border: np.ndarray, densities: np.ndarray) -> AgeState:
        return cls(cast(Structure, grid), border, grid.coupling.mix(border, grid.mixed), densities)

    @property
    def grid(self) -> Grid:
        return cast(Grid, self.structure)

    @cached_property
    def at_nodes(self) -> dict[str, np.ndarray]:
        equations, fields = self.grid.equations, self.grid.border.fields(self.force)
        values = [x[..., k] for x in (self.densities, fields) for k in range(x.shape[-1])]
        return dict(zip(equations.densities + equations.fields, values, strict=True))

    @cached_property
    def at_birth(self) -> dict[str, np.ndarray]:
        return dict(zip(self.grid.equations.fields, self.grid.border.at_birth @ self.force.T, strict=True))

    def nodal(self, formulas: Collection[Expr]) -> np.ndarray:
        return stacked([self.grid.at_nodes(x, self.at_nodes) for x in formulas])

    def ageless(self, formulas: Collection[Expr]) -> np.ndarray:
        return stacked([self.grid.at_birth(x, self.at_birth) for x in formulas])

    @cached_property
    def integrands(self) -> np.ndarray:
        """(groups, elements, order, fields), with zeros for the scalars."""
        equations = self.grid.equations
        return self.grid.read_at_points(self.nodal(equations.at_each_age[len(equations.densities) :]))

    @cached_property
    def at_jumps(self) -> list[dict[str, np.ndarray]]:
        """The densities and fields just before each jump."""
        right = self.grid.mesh.element.right
        return [{name: x[:, e] @ right for name, x in self.at_nodes.items()} for e in self.grid.jump_elements]

    @property
    def before_jumps(self) -> np.ndarray:
        """(groups, jumps, densities)."""
        return self.grid.mesh.element.right @ self.densities[:, self.grid.jump_elements]

    @property
    def after_jumps(self) -> np.ndarray:
        places = zip(self.grid.jumps, self.grid.at_jumps, self.at_jumps, strict=True)
        after = [
            stacked([at(x, values) for x in self.grid.equations.after(jump)]) for jump, at, values in places
        ]
        return stacked(after).swapaxes(1, 2)

    def jump_slopes(self, kept: Sequence[int], weights: Weights | None = None) -> Entries:
        """The values of `Equations.jump_jacobians` that are kept, each (groups, jumps)."""
        grid, entries = self.grid, Entries()
        places = zip(
            grid.equations.jump_jacobians, grid.at_jumps, self.at_jumps, np.eye(len(grid.jumps)), strict=True
        )
        for by_route, at, values, only_here in places:
            for route, jacobian in by_route.items():
                weight = (weights or {}).get(route, 1.0)
                for (i, j), slope in jacobian.items():
                    if weight and i in kept and j in kept:
                        here = np.where(only_here, weight * at(slope, values)[:, None], 0)
                        entries[i, j] = entries.get((i, j), 0) + here
        return entries

    def people(self, names: Collection[str]) -> np.ndarray:
        """The total of these densities and scalars, in each of this rank's groups."""
        grid, chosen = self.grid, [name in names for name in self.grid.equations.classes]
        aged = grid.mesh.integrate(self.densities[..., np.flatnonzero(chosen)].sum(axis=-1) * grid.weight)
        return grid.coupling.spread(aged + self.border[:, grid.unknowns_of(names)].sum(axis=1))

    def jacobians(self, kept: Sequence[int], weights: Weights | None = None) -> tuple[Entries, Entries]:
        """The values of both of `Equations.jacobians`, in the rows and columns that are kept."""
        grid, equations = self.grid, self.grid.equations
        parts = [(1.0, equations.jacobians)]
        if weights is not None:
            parts = [(weights.get(route, 1.0), pair) for route, pair in equations.jacobians_by_route.items()]
        aged: Entries = {}
        ageless: Entries = {}
        for weight, pair in parts:
            places = ((aged, grid.at_nodes, self.at_nodes), (ageless, grid.at_birth, self.at_birth))
            for jacobian, (entries, at, values) in zip(pair, places, strict=True):
                for (i, j), slope in jacobian.items():
                    if weight and i in kept and j in kept:
                        value = at(slope, values)
                        value = value if weight == 1 else spread(weight * compact(value), value.shape)
                        entries[i, j] = entries[i, j] + value if (i, j) in entries else value
        return aged, ageless

    def rates(self, classes: Sequence[int]) -> np.ndarray:
        """The changes of these densities by each other: (groups, elements, order, classes, classes)."""
        return dense(self.jacobians(classes)[0], classes, classes, self.grid.mesh.nodes.shape)


def dense(
    entries: Entries, rows: Sequence[int], columns: Sequence[int], shape: tuple[int, ...]
) -> np.ndarray:
    """(groups, *shape, rows, columns), for reading only."""
    places = ((k, n, (i, j)) for k, i in enumerate(rows) for n, j in enumerate(columns))
    chosen = {(k, n): compact(entries[ij]) for k, n, ij in places if ij in entries}
    groups = max((len(entries[rows[k], columns[n]]) for k, n in chosen), default=1)
    chosen = {place: value for place, value in chosen.items() if value.any()}
    varying = tuple(map(max, zip((1,) * (1 + len(shape)), *(x.shape for x in chosen.values()), strict=True)))
    matrix = np.zeros((*varying, len(rows), len(columns)))
    for (k, n), value in chosen.items():
        matrix[..., k, n] = value
    return spread(matrix, (groups, *shape, len(rows), len(columns)))
