"""The border: the unknowns of all fields, side by side, and how the elements of a mesh touch them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from discretization.mesh import Mesh
from discretization.transfer import Linker


class Layout(Protocol):
    """What the analysis knows of any border. Each field has one of `meshes`, and one of `parts`."""

    @property
    def meshes(self) -> tuple[Mesh, ...]: ...

    @property
    def parts(self) -> list[slice]: ...

    @property
    def field_of_unknown(self) -> np.ndarray: ...

    @property
    def size(self) -> int: ...

    def adopt(self, other: Any, border: np.ndarray) -> np.ndarray:
        """The same fields, from the unknowns of another border of this kind."""


@dataclass(frozen=True, eq=False)
class Border:
    """Field f lives on `meshes[f]`.

    Element e touches the unknowns `slots[e]`, whose basis there is `basis[e]`.

    `cores` maps a field to the matrix that turns its moments into its unknowns, where that is not 1.
    """

    meshes: tuple[Mesh, ...]
    cores: dict[int, np.ndarray]
    slots: np.ndarray
    basis: np.ndarray

    @classmethod
    def on(cls, ages: Mesh, meshes: list[Mesh], cores: dict[int, np.ndarray]) -> Border:
        slots, basis, first = [], [], 0
        for mesh in meshes:
            piece = np.searchsorted(mesh.edges[1:-1], ages.nodes[:, ages.order // 2])
            slots.append(first + piece[:, None] * mesh.order + np.arange(mesh.order))
            local = (ages.nodes - mesh.edges[piece, None]) / mesh.widths[piece, None]
            basis.append(mesh.element.basis(local) if mesh.order > 1 else np.ones((*local.shape, 1)))
            first += mesh.size
        return cls(tuple(meshes), cores, np.hstack(slots), np.concatenate(basis, axis=-1))

    @cached_property
    def parts(self) -> list[slice]:
        ends = np.cumsum([mesh.size for mesh in self.meshes])
        return [slice(int(end - mesh.size), int(end)) for end, mesh in zip(ends, self.meshes, strict=True)]

    @cached_property
    def field_of_unknown(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.meshes)), [mesh.size for mesh in self.meshes])

    @property
    def field_of_slot(self) -> np.ndarray:
        return self.field_of_unknown[self.slots[0]]

    @property
    def size(self) -> int:
        return len(self.field_of_unknown)

    @cached_property
    def link(self) -> Linker:
        return Linker(self.slots, self.size)

    @cached_property
    def at_birth(self) -> np.ndarray:
        """From the unknowns to each field at age 0."""
        matrix = np.zeros((len(self.meshes), self.size))
        for field, (mesh, part) in enumerate(zip(self.meshes, self.parts, strict=True)):
            matrix[field, part.start : part.start + mesh.order] = mesh.element.left
        return matrix

    @cached_property
    def to_nodes(self) -> sparse.csr_matrix:
        """From the unknowns to each field at each node.

        Its transpose takes weighted integrands to moments.
        """
        elements, order, touched = self.basis.shape
        per_field = [mesh.order for mesh in self.meshes]
        starts = np.r_[0, np.cumsum(np.tile(per_field, elements * order))]
        columns = self.slots[:, None].repeat(order, axis=1).ravel()
        return sparse.csr_matrix((self.basis.ravel(), columns, starts), (len(starts) - 1, self.size))

    @property
    def dense_basis(self) -> np.ndarray:
        """Each unknown's basis function at each node: (nodes, unknowns)."""
        values = np.zeros((*self.basis.shape[:2], self.size))
        np.put_along_axis(values, np.broadcast_to(self.slots[:, None], self.basis.shape), self.basis, axis=-1)
        return values.reshape(-1, self.size)

    def fields(self, border: np.ndarray) -> np.ndarray:
        """(groups, unknowns) to (groups, elements, order, fields)."""
        if self.size == len(self.meshes):
            return np.broadcast_to(border[:, None, None], (len(border), *self.basis.shape))
        return (self.to_nodes @ border.T).T.reshape(len(border), *self.basis.shape[:2], -1)

    @cached_property
    def _from_nodes(self) -> sparse.csr_matrix:
        return self.to_nodes.T.tocsr()

    def moments(self, weighted: np.ndarray) -> np.ndarray:
        """Of integrands times quadrature weights, shaped like `fields`."""
        if self.size == len(self.meshes):
            return weighted.sum(axis=(1, 2))
        return (self._from_nodes @ weighted.reshape(len(weighted), -1).T).T

    def integrals(self, weighted: np.ndarray) -> np.ndarray:
        return self.through_cores(self.moments(weighted)[..., None])[..., 0]

    def through_cores(self, moments: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Multiply (..., groups, unknowns, columns) by the cores."""
        if not self.cores:
            return moments
        # A real matrix times a complex one is a real product with twice the columns.
        cores = {field: core.swapaxes(1, 2) if transposed else core for field, core in self.cores.items()}
        if len(self.meshes) == 1:
            return (cores[0] @ np.ascontiguousarray(moments).view(float)).view(moments.dtype)
        groups = max(moments.shape[-3], *map(len, self.cores.values()))
        result = np.array(
            np.broadcast_to(moments, (*moments.shape[:-3], groups, *moments.shape[-2:])), order="C"
        )
        real = result.view(float)
        for field, core in cores.items():
            part = self.parts[field]
            real[..., part, :] = core @ real[..., part, :]
        return result

    def adopt(self, other: Border, border: np.ndarray) -> np.ndarray:
        """The same fields, from the unknowns of another border."""
        parts = []
        for mine, theirs, part in zip(self.meshes, other.meshes, other.parts, strict=True):
            values = border[:, part]
            if mine.order > 1 or mine.size != theirs.size:
                values = theirs.evaluate(values.reshape(len(border), len(theirs), -1), mine.nodes.ravel())
            parts.append(values)
        return np.hstack(parts)

    def truncated(self, elements: int) -> Border:
        return replace(self, slots=self.slots[:elements], basis=self.basis[:elements])
