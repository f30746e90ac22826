"""Upwind discontinuous Galerkin on Gauss nodes, for the baselines whose coefficients jump."""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import sparse


def transport(
    breaks: ArrayLike, layer: float, nodes: tuple[int, int]
) -> tuple[sparse.csc_matrix, np.ndarray, sparse.csr_matrix]:
    """Two elements a band: one of width `layer` for the layer after the break, and one for the rest.

    Returns d/da with no inflow, the band of each node, and the matrix that integrates over each band.
    """
    rest = np.diff(np.asarray(breaks, float)) - layer
    if rest.min() <= 0:
        raise ValueError("The layer must be narrower than every band.")
    widths = np.column_stack([np.full_like(rest, layer), rest]).ravel()
    counts = nodes * len(rest)
    elements = {n: _element(n) for n in nodes}
    blocks = np.full((len(widths), len(widths)), None)
    weights, upwind = [], None
    for k, (width, n) in enumerate(zip(widths, counts, strict=True)):
        w, slope, left, right = elements[n]
        lift = left / w
        blocks[k, k] = sparse.coo_matrix((slope + np.outer(lift, left)) * 2 / width)
        if upwind is not None:
            blocks[k, k - 1] = sparse.coo_matrix(-np.outer(lift, upwind) * 2 / width)
        upwind = right
        weights.append(w * width / 2)
    band = np.repeat(np.arange(len(rest)), sum(nodes))
    integrate = sparse.csr_matrix((np.concatenate(weights), (band, np.arange(len(band)))))
    return sparse.bmat(blocks, format="csc"), band, integrate


def _element(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """On [-1, 1]: the weights, the derivative, and the rows that evaluate at each end."""
    points, weights = legendre.leggauss(n)
    basis = np.linalg.inv(legendre.legvander(points, n - 1))
    slope = legendre.legval(points, legendre.legder(basis)).T
    left, right = legendre.legvander(np.array([-1.0, 1.0]), n - 1) @ basis
    return weights, slope, left, right
