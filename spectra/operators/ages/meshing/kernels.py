"""The unknowns of one integral: one if it is separable, one a band for a table, else an
interpolation basis.
"""

from dataclasses import dataclass

import numpy as np

from discretization.kernel import kinked_core, smooth_core
from discretization.mesh import Mesh
from discretization.refinement import resolve
from spectra.formulas.breaks import crossings, curves_in, is_stepwise, landmarks_in, sample_ages
from spectra.formulas.evaluation import Evaluator, Groups
from spectra.formulas.expression import ONE, Expr
from spectra.operators.ages.meshing.first_mesh import kernel_breaks

SMOOTH_ORDER = 16
SMOOTH_ERROR = 1e-11
_MOST_SMOOTH_UNKNOWNS = 400


@dataclass(frozen=True, eq=False)
class KernelPlan:
    """`edges` must be edges of the age mesh. With `order` None the unknowns are the age mesh's own nodes."""

    edges: np.ndarray
    order: int | None

    def mesh_for(self, ages: Mesh) -> Mesh:
        return ages if self.order is None else Mesh(self.edges, self.order)


def plan_kernel(kernel: Expr, end: float, groups: Groups) -> KernelPlan:
    mesh = Mesh(np.array([0.0, end]), SMOOTH_ORDER)
    if kernel == ONE:
        return KernelPlan(mesh.edges, 1)
    mesh = mesh.with_edges(kernel_breaks(kernel, end))
    if curves_in(kernel):
        return KernelPlan(_edges_along_kink(kernel, mesh, groups), None)
    if is_stepwise(kernel):
        return KernelPlan(mesh.edges, 1)
    smooth = resolved_kernel(kernel, mesh, groups, SMOOTH_ERROR, _MOST_SMOOTH_UNKNOWNS // SMOOTH_ORDER)
    if smooth is not None:
        return KernelPlan(smooth.edges, SMOOTH_ORDER)
    return KernelPlan((resolved_kernel(kernel, mesh.with_order(8), groups, 1e-2, 400) or mesh).edges, None)


def kernel_core(kernel: Expr, mesh: Mesh, groups: Groups) -> np.ndarray:
    def values(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return Evaluator(groups, a=a, b=b)(kernel)

    curves = curves_in(kernel)
    if not curves:
        return smooth_core(values, mesh)
    grid = np.sort(np.r_[mesh.edges, mesh.nodes[:, mesh.order // 2]])
    return kinked_core(values, mesh, crossings(curves, mesh.nodes.ravel(), "b", grid))


def resolved_kernel(kernel: Expr, mesh: Mesh, groups: Groups, tolerance: float, most: int) -> Mesh | None:
    probes = np.r_[sample_ages(mesh.end, 254)[1:-1] * (1 - 1e-7), landmarks_in(kernel, mesh.end) * (1 - 1e-9)]

    def slices(ages: np.ndarray) -> np.ndarray:
        others = probes[::-3, None]
        both = [Evaluator(groups, a=a, b=b)(kernel) for a, b in ((ages, others), (others, ages))]
        return np.nan_to_num(np.concatenate(both).reshape(-1, len(ages)))

    return resolve(slices, mesh, probes, tolerance, most)


def _edges_along_kink(kernel: Expr, mesh: Mesh, groups: Groups) -> np.ndarray:
    """Elements no wider than a few times the width of the ridge, up to a size that stays affordable."""
    a = sample_ages(mesh.end, 15)[1:-1, None]
    values = np.abs(
        np.nan_to_num(Evaluator(groups, a=a, b=np.r_[sample_ages(mesh.end, 2000), a[:, 0]])(kernel))
    )
    peaks = values.max(axis=-1)
    width = mesh.end * (values.mean(axis=-1)[peaks > 0] / peaks[peaks > 0]).min(initial=1)
    return mesh.divided(mesh.widths / max(2 * width, mesh.end / 100)).edges
