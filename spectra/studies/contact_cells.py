"""The elasticity of R0 to each cell of a contact matrix."""

from dataclasses import dataclass

import numpy as np

from spectra.analysis.invasion.numbers import Mode
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import Expr, multiply, number, rebuild
from spectra.formulas.functions import Steps
from spectra.models.model import Model
from spectra.operators.ages.kernels import kernel_core
from spectra.studies.perturbation import Singular

_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class CellElasticities:
    """`values[i, j]` belongs to row i and column j of a matrix with these `breaks`."""

    breaks: np.ndarray
    values: np.ndarray


def cell_elasticities(model: Model, mode: Mode, singular: Singular) -> dict[str, CellElasticities]:
    trees = {name: model._parameters[name] for name in model._parameters.definitions}
    matrices = {
        name: tree.data
        for name, tree in trees.items()
        if tree.op == "call" and isinstance(tree.data, Steps) and len(tree.args) == 2
        if not isinstance(model._parameters.definitions[name], str)
    }
    if not matrices or mode.state.system.lines:
        return {}
    system, linearisation = mode.state.system, mode.linearisation
    border, slopes, coupling = system.border, linearisation.slopes, system.coupling
    felt = coupling.mix(mode.right, system.mixed)
    integrands = (
        slopes.outlet @ linearisation.response(felt, 0.0)[..., None]
        + slopes.direct @ border.fields(felt)[..., None]
    )
    moments = border.moments(integrands[..., 0] * system.mesh.weights[..., None])
    left = singular.left * system.scale / -singular.slope.real
    found = {}
    for name, matrix in matrices.items():
        values = np.zeros_like(matrix.values)
        for term, mesh, part in zip(system.equations.terms, border.meshes, border.parts, strict=False):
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
        values = coupling.team.sum(values)
        values.flags.writeable = False
        found[name] = CellElasticities(matrix.breaks.copy(), values)
    return found


def _scaled(tree: Expr, use: Expr, factor: float) -> Expr:
    if tree == use:
        return multiply(number(factor), tree)
    return rebuild(tree, tuple(_scaled(arg, use, factor) for arg in tree.args))
