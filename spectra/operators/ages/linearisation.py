"""The equations linearised at a state, and V_lambda, which is what is left when the densities are
eliminated.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from discretization.mesh import Mesh
from discretization.transfer import along_line, element_maps
from discretization.transport import march, march_back
from spectra.operators.ages.problem import Shapes
from spectra.operators.ages.slopes import Slopes, conserved_classes, without_total
from spectra.operators.border import Border
from spectra.operators.characteristic import Characteristic
from spectra.operators.coupling import FEW_GROUPS

if TYPE_CHECKING:
    from spectra.operators.ages.structure import Discretised

RADIANS_PER_NODE = 0.75


@dataclass(frozen=True, eq=False)
class Linearisation:
    system: Discretised
    mesh: Mesh
    border: Border
    slopes: Slopes

    @cached_property
    def is_scalar(self) -> np.ndarray:
        return self.system.is_scalar & self.slopes.fields[self.border.field_of_unknown]

    @cached_property
    def lumped(self) -> np.ndarray:
        """The rows of the scalars, on the border."""
        return self.slopes.lumped[:, self.border.field_of_unknown[self.is_scalar]] @ self.border.at_birth

    def characteristic(self, shift: complex) -> Characteristic:
        blocks = self._blocks(self._maps(shift, self._gains(shift))[None], shift.real)[0]
        divisor = self._divisor(np.array([shift]))[0]
        system, alike = self.system, self.system.problem.groups_are_alike and self.slopes.block == "infected"
        return Characteristic(blocks, system.scale / divisor, divisor, system.coupling, system.mixed, alike)

    def along(self, line: float, height: float) -> Callable[[np.ndarray], np.ndarray]:
        """The scaled blocks of V at line + i w, for arrays of w up to a height that the mesh resolves."""
        lines = self.system.lines
        long = np.flatnonzero(~self.follows(height))  # no series fits these, and they are few
        fitted = along_line(lines.maps if lines else self._maps, line, height)

        def blocks(frequencies: np.ndarray) -> np.ndarray:
            maps, shifts = fitted(frequencies), line + 1j * frequencies
            if len(long) and not lines:
                maps[:, :, :, long] = self._maps_of(long, shifts)
            if lines:
                maps = np.stack([self._maps(s, lines.gains(x)) for s, x in zip(shifts, maps, strict=True)])
            scale, found = self.system.scale / self._divisor(shifts), self._blocks(maps, line)
            return found if (scale == 1).all() else scale[..., None] * found

        return blocks

    def _gains(self, shift: complex) -> np.ndarray | None:
        lines = self.system.lines
        return None if lines is None else lines.gains(lines.maps(shift)) if shift else lines.steady_gains

    def _maps(self, shift: complex, gains: np.ndarray | None = None) -> np.ndarray:
        inlet, outlet, direct = self._ports if gains is None else self._ports_for(self.mesh.weights * gains)
        maps = element_maps(self.mesh.widths, self.slopes.rates, shift, inlet, outlet)
        return np.ascontiguousarray(
            _with_direct(maps, direct, len(self.slopes.densities)).transpose(2, 3, 1, 0)
        )

    def _maps_of(self, elements: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Those of some elements, at many shifts."""
        inlet, outlet, direct = (x if x is None else x[:, elements] for x in self._ports)
        rates, m = self.slopes.rates[:, elements], len(self.slopes.densities)
        assert inlet is not None and outlet is not None
        shifted = rates - shifts.reshape(-1, 1, 1, 1, 1, 1) * np.eye(m)
        maps = element_maps(self.mesh.widths[elements], shifted, 0.0, inlet, outlet)
        return _with_direct(maps, direct, m).transpose(0, 3, 4, 2, 1)

    @cached_property
    def _ports(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        return self._ports_for(self.mesh.weights)

    def _ports_for(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The slopes by the unknowns that each element touches, in place of those by fields."""
        slopes, basis, field = self.slopes, self.border.basis, self.border.field_of_slot
        weighted = basis * weights[..., None]
        inlet = slopes.inlet[..., field] * basis[:, :, None]
        outlet = (slopes.outlet[..., field, :] * weighted[..., None]).swapaxes(2, 3)
        if not slopes.direct.any():
            return inlet, outlet, None
        return (
            inlet,
            outlet,
            np.einsum("epq,gepqs,eps->geqs", weighted, slopes.direct[..., field, :][..., field], basis),
        )

    def _blocks(self, maps: np.ndarray, line: float) -> np.ndarray:
        """From the maps at some points to (points, groups, unknowns, unknowns)."""
        blocks = self.border.through_cores(self.border.link(maps, self._inflow))
        if self.is_scalar.any():
            scalars, groups = (
                np.flatnonzero(self.is_scalar),
                max(blocks.shape[1], len(self.lumped), len(self.slopes.losses)),
            )
            blocks = np.array(np.broadcast_to(blocks, (len(blocks), groups, *blocks.shape[2:])))
            blocks[:, :, scalars] = self.lumped
            blocks[:, :, scalars, scalars] += self._losses(line)
        return blocks

    @cached_property
    def _inflow(self) -> np.ndarray:
        return self.slopes.birth @ self.border.at_birth

    def _losses(self, line: float) -> np.ndarray:
        """A scalar's row is (slopes + loss) / (lambda + loss). Any loss gives the same roots.

        It is the scalar's own rate of loss, unless that would put the pole near the line or right of it.
        """
        own = self.slopes.losses[:, self.border.field_of_unknown[self.is_scalar]]
        return np.maximum(own, 2 * max(-line, 0) + 0.1 / self.system.lifetime)

    def _divisor(self, shifts: np.ndarray) -> np.ndarray:
        divisor = np.ones(
            (len(shifts), len(self.slopes.losses), self.border.size), np.result_type(shifts, float)
        )
        if self.is_scalar.any():
            divisor[..., self.is_scalar] = shifts[:, None, None] + self._losses(shifts[0].real)
        return divisor

    def response(self, felt: np.ndarray, shift: complex) -> np.ndarray:
        """The densities of the mode exp(shift t) whose border, after mixing, is `felt`."""
        slopes = self.slopes
        source = (slopes.inlet @ self.border.fields(felt)[..., None])[..., 0]
        inflow = (slopes.birth @ (felt @ self.border.at_birth.T)[..., None])[..., 0]
        return march(self.mesh, slopes.rates, shift, source, inflow)

    def worth(self, left: np.ndarray, shift: complex) -> tuple[np.ndarray, np.ndarray]:
        """What a unit of each density, and of each integrand, adds to the left eigenvector's sum."""
        moments = self.border.through_cores((left * self.system.scale * ~self.is_scalar)[..., None], True)[
            ..., 0
        ]
        integrands, gains = self.border.fields(self.pooled(moments)), self._gains(shift)
        integrands = integrands if gains is None else integrands * gains[..., None]
        source = (integrands[..., None, :] @ self.slopes.outlet)[..., 0, :]
        return march_back(self.mesh, self.slopes.rates, shift, source), integrands

    @property
    def is_shared(self) -> bool:
        slopes = self.slopes
        return all(
            len(x) == 1 for x in (slopes.rates, slopes.inlet, slopes.outlet, slopes.direct, slopes.birth)
        )

    def pooled(self, border: np.ndarray) -> np.ndarray:
        """Where many groups share their slopes, their mean mode stands for them all, at the cost of one."""
        many = self.system.coupling.total > FEW_GROUPS
        return border.mean(axis=0, keepdims=True) if many and self.is_shared else border

    @cached_property
    def _is_read(self) -> np.ndarray:
        """The fields that act on anything. The others do not matter to a root, however they grow with age."""
        slopes = self.slopes
        readers = (slopes.inlet, slopes.direct, slopes.birth, slopes.lumped)
        return np.any([x.any(axis=tuple(range(x.ndim - 1))) for x in readers], axis=0)

    def shapes(self, border: np.ndarray, shift: complex) -> Shapes:
        felt = self.pooled(self.system.coupling.mix(border, self.system.mixed))
        densities, fields, gains = self.response(felt, shift), self.border.fields(felt), self._gains(shift)
        integrands = np.moveaxis(
            (self.slopes.outlet @ densities[..., None] + self.slopes.direct @ fields[..., None])[..., 0],
            -1,
            0,
        )
        integrands = (integrands if gains is None else integrands * gains)[self._is_read]
        nodal = [fields[..., f] for f, mesh in enumerate(self.border.meshes) if mesh is self.mesh]
        rates = np.abs(np.einsum("gekk->gek", self.slopes.rates[:, :, 0]) - shift.real).max(axis=0)
        return Shapes([np.moveaxis(densities, -1, 0), integrands, *nodal], [integrands], rates)

    @cached_property
    def growth(self) -> np.ndarray:
        """The fastest local rate of growth in each element, in any group. It is usually negative."""
        rates = np.einsum("gepkl,p->gekl", self.slopes.rates, self.mesh.element.weights)
        return self.system.coupling.team.max(abscissa(rates).max(axis=0))

    @property
    def lowest_shift(self) -> float:
        """Left of it a mode grows too fast within an element for this mesh to follow."""
        return float((self.growth - 0.4 * self.mesh.order / self.mesh.widths).max())

    def exponents(self, shift: float) -> np.ndarray:
        """The logarithm of how much a mode has grown from birth to each edge."""
        return np.r_[0, np.cumsum(((self.growth - shift) * self.mesh.widths).clip(-1e3))]

    def amplification(self, shift: float) -> float:
        """The logarithm of the most that a mode can grow from one age to a later one."""
        exponents = self.exponents(shift)
        return float((exponents - np.minimum.accumulate(exponents)).max())

    def parts_for_growth(self, shift: float) -> np.ndarray:
        """Into how many parts each element must be cut to follow a mode that grows with age."""
        return self.mesh.widths * (self.growth - shift) / (0.3 * self.mesh.order)

    def follows(self, height: float) -> np.ndarray:
        """The elements that are short enough for oscillations up to this frequency."""
        return self.mesh.widths * height <= 1.001 * RADIANS_PER_NODE * self.mesh.order

    def shift_amplified_by(self, exponent: float) -> float:
        """The shift at which the amplification reaches this, or -inf if there is no density to grow."""
        if not self.slopes.densities:
            return -np.inf
        high = float(self.growth.max())
        width = float(self.mesh.widths[self.growth.argmax()])
        low = high - 1.01 * exponent / width
        return brentq(
            lambda shift: self.amplification(shift) - exponent, low, high, xtol=1e-3 / self.mesh.end
        )

    def head(self, elements: int) -> Linearisation:
        """The same, for the first elements alone."""
        mesh = Mesh(self.mesh.edges[: elements + 1], self.mesh.order)
        return Linearisation(self.system, mesh, self.border.head(elements), self.slopes.head(elements))

    def without_conserved_totals(self) -> Linearisation:
        slopes, team = self.slopes, self.system.coupling.team
        while True:
            classes, *others = team.gather(conserved_classes(slopes))
            if not classes or any(other != classes for other in others):
                return replace(self, slopes=slopes)
            slopes = without_total(slopes, classes)


def _with_direct(maps: np.ndarray, direct: np.ndarray | None, classes: int) -> np.ndarray:
    return maps if direct is None else maps + np.pad(direct, ((0, 0), (0, 0), (classes, 0), (classes, 0)))


def abscissa(matrices: np.ndarray) -> np.ndarray:
    """The largest real part of an eigenvalue of each matrix."""
    if not np.triu(matrices, 1).any() or not np.tril(matrices, -1).any():
        return np.einsum("...kk->...k", matrices).max(axis=-1, initial=-np.inf)
    return np.linalg.eigvals(np.nan_to_num(matrices)).real.max(axis=-1)
