"""The mesh to start from: edges on every break, and fine enough to see every coefficient."""

from collections.abc import Iterator

import numpy as np

from discretization.mesh import Mesh
from discretization.refinement import resolve
from spectra.errors import ModelError
from spectra.formulas.breaks import (
    breaks_in,
    curves_in,
    distinct,
    is_stepwise,
    landmarks_in,
    sample_ages,
    where_curves_meet,
)
from spectra.formulas.evaluation import Evaluator, Groups
from spectra.formulas.expression import Expr
from spectra.models.equations import Equations

ORDER = 8
_MOST_ELEMENTS = 20_000


def all_breaks(equations: Equations) -> np.ndarray:
    """Every age at which a coefficient, or an integral that it enters, is not smooth."""
    end = equations.max_age
    formulas = [*equations.at_each_age, equations.weight, *equations.integrals.values()]
    formulas += equations.moves.values()
    found = [breaks_in(formula, "a", end) for formula in formulas]
    found += [kernel_breaks(term.kernel, end) for term in equations.terms]
    found.append(np.array(equations.edges))
    ends = np.array([0.0] if np.isinf(end) else [0.0, end])
    for term in equations.terms:
        curves = curves_in(term.kernel)
        if curves:
            known = np.r_[ends, distinct(np.concatenate(found), end)]
            found += [where_curves_meet(curves, variable, known, end) for variable in "ab"]
    return distinct(np.concatenate(found), end)


def kernel_breaks(kernel: Expr, max_age: float) -> np.ndarray:
    return distinct(np.r_[breaks_in(kernel, "a", max_age), breaks_in(kernel, "b", max_age)], max_age)


def first_mesh(equations: Equations, breaks: np.ndarray, end: float, groups: Groups) -> Mesh:
    mesh = Mesh(np.array([0.0, end]), ORDER).with_edges(breaks)
    formulas = [*equations.at_each_age, equations.weight, *equations.moves.values()]
    smooth = list({x: None for formula in formulas for x in coefficients_in(formula) if not is_stepwise(x)})
    return seeing(smooth, "a", mesh, groups, 1e-3) if smooth else mesh


def coefficients_in(formula: Expr) -> Iterator[Expr]:
    """The largest parts that vary with age and hold no unknown."""
    if formula.unknowns:
        for arg in formula.args if formula.op != "unknown" else ():
            yield from coefficients_in(arg)
    elif formula.ages:
        yield formula


def seeing(trees: list[Expr], variable: str, mesh: Mesh, groups: Groups, tolerance: float) -> Mesh:
    """Refine for functions of one age. One that is infinite at an end is followed only part of the way."""
    end = mesh.end

    def values(tree: Expr, ages: np.ndarray) -> np.ndarray:
        return Evaluator(groups, **{variable: ages})(tree)

    ends = end * np.array([[1e-9, 1 - 1e-9], [1e-13, 1 - 1e-13]])
    ranges = []
    for tree in trees:
        near, nearer = np.abs(values(tree, ends)).max(axis=0)
        stop = np.where(nearer > 1.2 * near, [mesh.widths[0] / 8, mesh.widths[-1] / 8], 0)
        ranges.append((stop[0], end - stop[1]))
    marks = np.concatenate([landmarks_in(tree, end) for tree in trees])
    probes = np.r_[sample_ages(end, 512) * (1 - 1e-14), marks * (1 - 1e-9), marks * (1 + 1e-9)]
    # On a break the two sides differ, and neither is wrong.
    probes = probes[np.abs(probes[:, None] / mesh.edges[1:-1] - 1).min(axis=1, initial=1) > 1e-11]

    def stacked(ages: np.ndarray) -> np.ndarray:
        rows = np.concatenate(
            [values(x, np.clip(ages, *span)) for x, span in zip(trees, ranges, strict=True)]
        )
        if not np.isfinite(rows).all():
            bad = ages[~np.isfinite(rows).all(axis=0)].min()
            raise ModelError(f"a coefficient is not a finite number at {variable} = {bad:.6g}.")
        return rows

    found = resolve(stacked, mesh.with_edges(np.ravel(ranges)), probes, tolerance, _MOST_ELEMENTS)
    if found is None:
        raise ModelError(f"a coefficient changes too quickly to follow with {_MOST_ELEMENTS:,} elements.")
    return found
