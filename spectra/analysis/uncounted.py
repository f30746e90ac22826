"""Roots beyond the counted ones, which give a figure the shape of the spectrum. No verdict rests on them."""

from typing import cast

import numpy as np

from spectra.analysis.spectrum.eigenvalues import eigenvalues_near
from spectra.analysis.spectrum.floquet.circles import largest, smallest_radius
from spectra.analysis.spectrum.root_search import leftmost_line
from spectra.analysis.states.endemic import settle_on
from spectra.models.conventions import Disc, Floquet
from spectra.operators.coupling import MANY_GROUPS
from spectra.operators.periodic import PeriodicStructure
from spectra.operators.protocol import State

_SHIFTS, _SHIFTS_FOR_MANY_GROUPS, _PER_SHIFT = 6, 2, 6
_ABOVE = 1.25  # times the frequency of interest: how far up the shifts go
_SAME = 1e-3  # relative: an eigenvalue that moves more on a finer mesh is the mesh's own


def further_roots(state: State, frequency: float) -> np.ndarray:
    """One of each conjugate pair. In a half-plane, they are sought up to a little above the frequency."""
    structure = state.structure
    finer = settle_on(structure.finer(), state).state
    if isinstance(structure.region, Disc):
        found, again = map(_multipliers, (state, finer))
    else:
        height = _ABOVE * max(frequency, 10 / structure.lifetime)
        count = _SHIFTS_FOR_MANY_GROUPS if structure.coupling.total > MANY_GROUPS else _SHIFTS
        heights = np.r_[np.linspace(0, height, count), [frequency] * (frequency > 0)]
        found, again = (_near_the_axis(x, heights) for x in (state, finer))
    sizes = _SAME * np.abs(found)
    is_root = np.abs(found[:, None] - again).min(axis=1, initial=np.inf) <= sizes
    is_repeat = np.tril(np.abs(found[:, None] - found) <= sizes, -1).any(axis=1)
    return found[is_root & ~is_repeat]


def _near_the_axis(state: State, heights: np.ndarray) -> np.ndarray:
    steady = state.structure.linearise(state).reduced()
    strip = steady.up_to(0.0, float(heights.max()))
    pencil, beside = (strip.linearisation if strip else steady).pencil, 0.1 / state.structure.lifetime
    found = np.concatenate([eigenvalues_near(pencil, beside + 1j * w, _PER_SHIFT) for w in heights.tolist()])
    return (found.real + 1j * np.abs(found.imag))[found.real > leftmost_line(steady)]


def _multipliers(state: State) -> np.ndarray:
    if not isinstance(state.structure.region, Floquet):
        found = np.linalg.eigvals(state.structure.linearise(state).pencil.rows().toarray()).astype(complex)
        return found[found.imag >= 0]
    linearisation = cast(PeriodicStructure, state.structure).linearise(state)
    found, _ = next(largest(linearisation.pencil, (16, 48)), (np.empty(0, complex), 0))
    return found[np.abs(found) > smallest_radius(linearisation)]
