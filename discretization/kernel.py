"""An integral operator as a matrix: (integral of k(a, b) f(b) db) at the nodes = core @ moments of f.

The moments are the integrals of f against the Lagrange basis of the kernel's own mesh.
"""

from collections.abc import Callable

import numpy as np

from discretization.element import element
from discretization.mesh import Mesh

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]  # returns a first axis of independent kernels


def smooth_core(kernel: Kernel, mesh: Mesh) -> np.ndarray:
    nodes = mesh.nodes.ravel()
    return np.array(kernel(nodes[:, None], nodes[None, :]))


def kinked_core(kernel: Kernel, mesh: Mesh, cuts: np.ndarray) -> np.ndarray:
    """`cuts` holds, for each node a, the values of b at which the kernel kinks or jumps."""
    core = smooth_core(kernel, mesh).reshape(-1, mesh.size, len(mesh), mesh.order)
    rule = element(mesh.order + 2)
    index, _ = mesh.locate(cuts)
    low, high = mesh.edges[index][..., None], mesh.edges[index + 1][..., None]
    edges = np.concatenate([low, np.clip(np.sort(cuts)[:, None, :], low, high), high], axis=-1)
    widths = np.diff(edges)[..., None]
    points = edges[..., :-1, None] + widths * rule.nodes
    values = np.where(widths > 0, kernel(mesh.nodes.reshape(-1, 1, 1, 1), points), 0) * widths * rule.weights
    basis = mesh.element.basis((points - low[..., None]) / (high - low)[..., None])
    integrals = np.einsum("gicsq,icsqp->gicp", values, basis)
    core[:, np.arange(mesh.size)[:, None], index] = integrals / mesh.weights[index]
    return core.reshape(-1, mesh.size, mesh.size)
