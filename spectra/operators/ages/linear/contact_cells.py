"""The elasticity of R0 to each cell of a contact matrix."""

import numpy as np

from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import Expr, multiply, number, rebuild
from spectra.formulas.functions import Steps
from spectra.models.stated.parameters import Parameters
from spectra.operators.ages.linear.transfer import Transfer
from spectra.operators.ages.meshing.kernels import kernel_core
from spectra.operators.records import CellElasticities

_STEP = 1e-5


def cell_elasticities(
    transfer: Transfer, parameters: Parameters, right: np.ndarray, left: np.ndarray
) -> dict[str, CellElasticities]:
    trees = {name: parameters[name] for name, x in parameters.definitions.items() if not isinstance(x, str)}
    matrices = {
        name: tree.data
        for name, tree in trees.items()
        if tree.op == "call" and isinstance(tree.data, Steps) and len(tree.args) == 2
    }
    if not matrices:
        return {}
    grid, border, coupling = transfer.grid, transfer.border, transfer.grid.coupling
    force = coupling.mix(right, grid.mixed)
    integrands = transfer.integrands(transfer.response(force, 0.0), force, 0.0)
    moments, left = border.moments(integrands * grid.mesh.weights[..., None]), left * grid.scale
    found = {}
    for name, matrix in matrices.items():
        values = np.zeros_like(matrix.values)
        for term, mesh, part in zip(grid.equations.terms, border.meshes, border.parts, strict=False):
            # The matrix may stand more than once, as in contacts(a, b) + contacts(b, a).
            for use in (node for node in term.kernel.walk() if node.data is matrix):
                more, less = (
                    kernel_core(_scaled(term.kernel, use, 1 + s), mesh, coupling.owned)
                    for s in (_STEP, -_STEP)
                )
                shares = np.einsum(
                    "gk,gkl,gl->kl", left[:, part], coupling.spread(more - less), moments[:, part]
                )
                at = Evaluator(coupling.owned, a=mesh.nodes.reshape(-1, 1), b=mesh.nodes.ravel())
                cells = tuple(
                    np.searchsorted(matrix.breaks[1:-1], at(arg)[0], side="right") for arg in use.args
                )
                np.add.at(values, cells, shares / (2 * _STEP))
        values = coupling.ranks.sum(values)
        values.flags.writeable = False
        found[name] = CellElasticities(matrix.breaks.copy(), values)
    return found


def _scaled(tree: Expr, use: Expr, factor: float) -> Expr:
    if tree == use:
        return multiply(number(factor), tree)
    return rebuild(tree, tuple(_scaled(arg, use, factor) for arg in tree.args))
