"""The dominant multipliers of the discrete model, and a circle outside which the list is complete."""

from typing import cast

import numpy as np
from scipy import linalg

from spectra.analysis.invasion.perron import EPSILON
from spectra.analysis.results import Root
from spectra.analysis.spectrum.winding import walk
from spectra.operators.ages.state import State
from spectra.operators.steps.structure import Projection


def multipliers(
    state: State, noise: float, outside: float | None = None
) -> tuple[tuple[Root, ...], float | None]:
    """The eigenvalues of the projection matrix must agree with the count from 1 - V on the circle."""
    projection = cast(Projection, state.system.linearise(state))
    matrix = linalg.matrix_balance(projection.matrix(), permute=False)[0]
    values, left, right = linalg.eig(matrix, left=True)
    overlaps = np.maximum(np.abs((left.conj() * right).sum(axis=0)), EPSILON)
    errors = (noise + len(matrix) * EPSILON) * np.linalg.norm(matrix, 2) / overlaps
    # Among equal moduli, as of an imprimitive matrix, the positive multiplier comes first.
    order = np.lexsort((-values.real, -np.round(np.abs(values), 11)))
    values, errors, moduli = values[order], errors[order], np.abs(values[order])
    top = min(moduli[0], 1.0, np.inf if outside is None else max(outside, 1e-3)) or 1.0
    edges = np.r_[top, moduli[(moduli < top) & (moduli > 0.9 * top)], 0.9 * top]
    gaps = -np.diff(edges)
    first = np.argmax(gaps >= min(1e-3 * top, gaps.max()))
    for radius in (edges[first] - gaps[first] / 2, (1 + top) / 2):
        listed = moduli > radius
        if _count_outside(projection, radius) == listed.sum():
            upper = listed & (values.imag >= 0)
            pairs = zip(values[upper], errors[upper], strict=True)
            return tuple(Root(float(x.real), float(x.imag), float(error)) for x, error in pairs), float(
                radius
            )
    return (), None


def _count_outside(projection: Projection, radius: float) -> int | None:
    def logarithm(angles: np.ndarray) -> np.ndarray:
        return np.log([1 - projection.characteristic(np.log(radius) + 1j * x).blocks.item() for x in angles])

    classes = len(projection.carried)
    turned = walk(logarithm, np.linspace(0, np.pi, classes + 8), 100 * classes + 1000).turned
    return None if turned is None else round(-turned / np.pi)
