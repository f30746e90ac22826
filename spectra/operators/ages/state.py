"""The densities and fields of a model on a mesh, and formulas evaluated on them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spectra.formulas.expression import Expr

if TYPE_CHECKING:
    from spectra.operators.ages.structure import Discretised


@dataclass(frozen=True, eq=False)
class State:
    """`felt` is the border after mixing, and `densities` is (groups, elements, order, densities).

    If all groups are alike, each array has one row for them all.
    """

    system: Discretised
    border: np.ndarray
    felt: np.ndarray
    densities: np.ndarray

    @cached_property
    def at_nodes(self) -> dict[str, np.ndarray]:
        equations, fields = self.system.equations, self.system.border.fields(self.felt)
        values = [*np.moveaxis(self.densities, -1, 0), *np.moveaxis(fields, -1, 0)]
        return dict(zip(equations.densities + equations.fields, values, strict=True))

    @cached_property
    def at_birth(self) -> dict[str, np.ndarray]:
        return dict(zip(self.system.equations.fields, self.system.border.at_birth @ self.felt.T, strict=True))

    def nodal(self, formulas: Collection[Expr]) -> np.ndarray:
        return stacked([self.system.at_nodes(x, self.at_nodes) for x in formulas])

    def ageless(self, formulas: Collection[Expr]) -> np.ndarray:
        return stacked([self.system.at_birth(x, self.at_birth) for x in formulas])

    @cached_property
    def integrands(self) -> np.ndarray:
        equations, lines = self.system.equations, self.system.lines
        values = self.nodal(equations.at_each_age[len(equations.densities) :])
        return values * lines.steady_gains[..., None] if lines else values


def stacked(values: list[np.ndarray]) -> np.ndarray:
    """Along a new last axis. The values differ in shape only by having one row or one for each group."""
    stacked = np.empty((*max(value.shape for value in values), len(values)))
    for index, value in enumerate(values):
        stacked[..., index] = value
    return stacked
