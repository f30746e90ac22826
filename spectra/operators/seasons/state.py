"""The densities and fields of a cycle, and formulas evaluated on them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import Expr
from spectra.models.equations import Jacobian
from spectra.operators.ages.grid import stacked
from spectra.operators.ages.state import dense
from spectra.operators.protocol import State, Weights
from spectra.operators.seasons.grid import SeasonGrid


@dataclass(frozen=True, eq=False)
class Place:
    """Points of age and time, with the unknowns there."""

    at: Evaluator
    unknowns: Mapping[str, np.ndarray]

    def __call__(self, formulas: Collection[Expr]) -> np.ndarray:
        """(groups, *points, formulas)."""
        if not formulas:
            return np.zeros((1, *self.at.shape, 0))
        return stacked([self.at(x, self.unknowns) for x in formulas])

    def slopes(
        self, parts: Sequence[tuple[float, Jacobian]], rows: Sequence[int], columns: Sequence[int]
    ) -> np.ndarray:
        """A weighted sum of Jacobians: (groups, *points, rows, columns)."""
        entries: dict[tuple[int, int], np.ndarray] = {}
        for weight, jacobian in parts:
            for (i, j), slope in jacobian.items():
                if weight and i in rows and j in columns:
                    entries[i, j] = entries.get((i, j), 0) + weight * self.at(slope, self.unknowns)
        return dense(entries, rows, columns, self.at.shape)


class SeasonState(State):
    """The densities are those of this rank's cohorts: (groups, segments, order, densities)."""

    @property
    def grid(self) -> SeasonGrid:
        return cast(SeasonGrid, self.structure)

    @cached_property
    def along_cohorts(self) -> Place:
        grid = self.grid
        return self._place(
            grid.at_nodes, self.densities, grid.bands.fields(grid.border.by_element(self.force))
        )

    @cached_property
    def through_year(self) -> Place:
        """The fields at age 0, at the nodes of time."""
        grid = self.grid
        fields = (grid.border.ages.at_birth @ grid.border.by_node(self.force)).swapaxes(0, 1)
        return Place(grid.at_times, dict(zip(grid.equations.fields, fields, strict=True)))

    @cached_property
    def at_gates(self) -> list[Place]:
        """The densities and fields just before each gate."""
        grid, places = self.grid, []
        for gate in grid.gates:
            fields = grid.bands.at(
                grid.border.by_element(self.force), gate.segments, gate.age_basis, gate.time_basis
            )
            places.append(self._place(gate.at, grid.lexis.before(self.densities, gate.segments), fields))
        return places

    def _place(self, at: Evaluator, densities: np.ndarray, fields: np.ndarray) -> Place:
        equations = self.grid.equations
        values = [x[..., k] for x in (densities, fields) for k in range(x.shape[-1])]
        return Place(at, dict(zip(equations.densities + equations.fields, values, strict=True)))

    @cached_property
    def integrands(self) -> np.ndarray:
        """(groups, segments, order, fields), with zeros for the scalars."""
        equations = self.grid.equations
        return self.along_cohorts(equations.at_each_age[len(equations.densities) :])

    def produced(self, scale: np.ndarray) -> np.ndarray:
        """The terms y that the densities give, with zeros for the scalars."""
        grid = self.grid
        if not grid.equations.terms:
            return np.zeros((1, grid.border.size))
        moments = grid.team.sum(grid.bands.moments(self.integrands))
        return scale * grid.border.through_cores(moments.reshape(len(moments), -1, 1))[..., 0]

    def jacobians(self, weights: Weights | None) -> list[list[tuple[float, Jacobian]]]:
        """Along the cohorts, without age, and at each jump: each Jacobian's parts, with their weights."""
        equations, factors = self.grid.equations, weights or {}
        by_route = [{route: pair[k] for route, pair in equations.jacobians_by_route.items()} for k in (0, 1)]
        split = [{None: x} for x in equations.jacobians] if weights is None else by_route
        return [
            [(factors.get(route, 1.0), x) for route, x in parts.items()]
            for parts in split + equations.jump_jacobians
        ]

    def over_ages(self, density: np.ndarray) -> np.ndarray:
        """The integral over age at each node of time, from (groups, segments, order)."""
        grid, lexis = self.grid, self.grid.lexis
        weighted = density * lexis.weights
        weighted[:, lexis.cut] = np.einsum(
            "gsp,spq->gsq", weighted[:, lexis.cut], lexis.time_basis(lexis.cut)
        )
        sums = [weighted[:, lexis.element == element].sum(axis=1) for element in range(len(grid.times))]
        return grid.team.sum(np.stack(sums, axis=1)) / grid.times.weights

    def people(self, names: Collection[str]) -> np.ndarray:
        """The total of these densities and scalars: (groups, elements of time, order)."""
        grid, equations = self.grid, self.grid.equations
        chosen = np.flatnonzero([name in names for name in equations.densities])
        aged = self.over_ages(self.densities[..., chosen].sum(axis=-1) * grid.at_nodes(equations.weight))
        scalars = grid.border.by_element(self.border * grid.unknowns_of(names)).sum(axis=1)
        return grid.coupling.spread(aged + scalars)

    def mean_people(self, names: Collection[str]) -> np.ndarray:
        return self.grid.times.integrate(self.people(names)) / self.grid.times.end
