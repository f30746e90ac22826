"""A + C with a second age. A convolution has no time derivative: it is what leaves the end of its path."""

from typing import cast

import numpy as np
from scipy import sparse

from spectra.operators.ages.linear.pencil import AgePencil, LocalRows
from spectra.operators.labels import Labels, joined
from spectra.operators.two_ages.grid import TwoAgeGrid


class TwoAgePencil(AgePencil):
    """Each element has its paths and then its densities. The matrix is then block triangular, and its factors
    do not fill in.

    `densities` and `passing` pick those two kinds out of the local unknowns, without the moments.
    `convolved` picks the convolutions out of the densities, and the paths obey
    mass p' = along p + entering entry, with convolution = leaving p.
    """

    def as_reading(self, weights: np.ndarray) -> np.ndarray:
        return self.densities.T @ weights

    def as_source(self, changes: np.ndarray) -> np.ndarray:
        """That of a convolution is an entry to its paths."""
        entries, weights = self.convolved @ changes, self.transfer.mesh.weights.ravel()
        passing = self.entering @ (entries.reshape(-1, len(weights)) / weights).ravel()
        return self.densities.T @ (changes - self.convolved.T @ entries) + self.passing.T @ passing

    def local_rows(self, rows: LocalRows) -> tuple[list[list], list, list[np.ndarray]]:
        grid, slopes = cast(TwoAgeGrid, self.transfer.grid), self.transfer.slopes
        groups, m, order = self.coupling.count, len(slopes.densities), grid.mesh.order
        names, nodes = grid.convolved(slopes.densities), np.arange(groups * grid.mesh.size)
        paths = [grid.paths(name) for name in names.values()]
        self.along, self.entering, self.leaving = (
            sparse.block_diag(x, "csr") if len(x) > 1 else x[0]
            for x in zip(*(path.transport(groups) for path in paths), strict=True)
        )
        chosen = np.concatenate([nodes * m + k for k in names])
        self.convolved = sparse.identity(len(rows.mass), format="csr")[chosen]
        self.path_densities = np.repeat(list(names), [groups * x.mass.size for x in paths])
        is_transported = ~np.isin(np.arange(len(rows.mass)), chosen)

        owners = [(nodes[:: grid.mesh.size, None] + np.repeat(x.owner, order)).ravel() for x in paths]
        elements = np.concatenate([*owners, np.repeat(nodes, m)]) // order
        ordering = np.argsort(elements, kind="stable")
        places = sparse.identity(len(elements), format="csr")[np.argsort(ordering)]
        self.passing, self.densities = places[: -len(rows.mass)], places[-len(rows.mass) :]

        kept, entering = sparse.diags(1.0 * is_transported), self.entering @ self.convolved
        both = sparse.bmat(
            [
                [self.along, entering @ self.blocks(slopes.rates)],
                [self.convolved.T @ self.leaving, kept @ rows.own - self.convolved.T @ self.convolved],
            ],
            "csr",
        )
        fed = sparse.vstack([entering @ sparse.diags(1 / rows.mass) @ rows.inlet, kept @ rows.inlet], "csr")
        masses = [*(np.tile(x.mass.ravel(), groups) for x in paths), rows.mass * is_transported]
        within = [
            [both[ordering][:, ordering], None],
            [rows.collect @ rows.outlet @ self.densities, -rows.moments],
        ]
        return within, [fed[ordering], rows.collect @ rows.direct], [np.concatenate(masses)[ordering]]

    @property
    def to_densities(self) -> sparse.csr_matrix:
        return self.densities @ sparse.eye(self.densities.shape[1], self.local_size, format="csr")

    def local_labels(self) -> list[Labels]:
        """An unknown of a path has the age of the node that the path leads to."""
        grid, parts = cast(TwoAgeGrid, self.transfer.grid), []
        for name in grid.convolved(self.transfer.slopes.densities).values():
            path = grid.paths(name)
            ages = grid.mesh.nodes.reshape(-1, 1)[path.owner]
            parts.append(
                Labels.of(self.coupling.owned, f"{name}#path", ages, path.mass, since_entry=path.since)
            )
        whole = joined([*parts, *super().local_labels()])
        return [whole[np.argsort(grid.mesh.edges.searchsorted(whole.table["age"]), kind="stable")]]
