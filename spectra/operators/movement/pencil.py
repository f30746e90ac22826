"""A + C with movement, which joins the transport of all groups into one sparse matrix."""

from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np
from scipy import sparse

from spectra.operators.ages.linear.pencil import AgePencil
from spectra.operators.backend import LinearMap
from spectra.operators.movement.flows import flow_rows, moves_of_densities, moves_of_fields


class MovingPencil(AgePencil):
    def _flows(self) -> sparse.csr_matrix:
        """This rank's rows of Q moves, in weak form."""
        transfer, coupling, mesh = self.transfer, self.coupling, self.transfer.mesh
        aged = moves_of_densities(transfer.grid, transfer.slopes.densities)[:, : len(mesh)]
        ageless = moves_of_fields(transfer.grid)[:, transfer.border.field_of_unknown] * transfer.is_scalar
        flows = sparse.csr_matrix((len(self.mass), coupling.ranks.sum(len(self.mass))))
        for moves, first in ((aged * mesh.weights[..., None], 0), (ageless, self.local_size)):
            part = flow_rows(coupling, moves).tocoo()
            places = np.concatenate(coupling.ranks.gather(self._first + first + np.arange(part.shape[0])))
            flows += sparse.csr_matrix((part.data, (first + part.row, places[part.col])), flows.shape)
        return flows

    @cached_property
    def _first(self) -> int:
        """The place of this rank's first unknown among all."""
        ranks = self.coupling.ranks
        return sum(ranks.gather(len(self.mass))[: ranks.rank])

    @cached_property
    def _rows(self) -> sparse.csr_matrix:
        return super().rows() + self._flows()

    def rows(self) -> sparse.csr_matrix:
        return self._rows

    def apply(self, vector: np.ndarray, *, moduli: bool = False) -> np.ndarray:
        whole = np.concatenate(self.coupling.ranks.gather(vector))
        return abs(self._rows) @ np.abs(whole) if moduli else self._rows @ whole

    def inverse(self, root: complex) -> AbstractContextManager[LinearMap]:  # type: ignore[override]
        mass = sparse.diags(self.mass) @ sparse.eye(*self._rows.shape, self._first)
        return self.coupling.backend.factorise((root * mass - self._rows).tocsr())
