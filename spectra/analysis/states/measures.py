"""How large the parts of a state are. Fields have different units, so each is measured against itself."""

import numpy as np

from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised


def sizes_of(system: Discretised, border: np.ndarray) -> np.ndarray:
    """What a change in each unknown counts against: itself, or a thousandth of its field's largest."""
    largest = _largest_in_field(system, border)
    return np.maximum(np.abs(border), np.where(largest > 0, 1e-3 * largest, 1))


def movable(system: Discretised, border: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """All unknowns but those of an absent strain, which must stay zero and not grow from rounding."""
    present, fed = _largest_in_field(system, border), _largest_in_field(system, residual)
    return ~system.vanishing | (present > 0) | ~(fed <= 1e-14 * present[system.vanishing].max(initial=0))


def surviving(system: Discretised, border: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """All unknowns but those of a strain that has died out since `earlier`, while another has not."""
    now, before = _largest_in_field(system, border), _largest_in_field(system, earlier)
    kept = np.divide(now, before, out=np.full_like(now, np.nan), where=system.vanishing & (before > 0))
    return ~(kept < 1e-11 * np.nanmax(kept, initial=0))


def undershoot(state: State) -> float:
    """The most negative value of any density or scalar, as a share of its largest. It is 0 for none."""
    densities = np.moveaxis(state.densities, -1, 0).reshape(state.densities.shape[-1], -1)
    classes = [*densities, *state.border[:, state.system.is_scalar].T]
    low, high = state.system.coupling.team.max(np.array([(-x.min(), np.abs(x).max()) for x in classes]).T)
    return float((low / np.maximum(high, 1e-9 * high.max() + 1e-300)).max(initial=0))


def _largest_in_field(system: Discretised, border: np.ndarray) -> np.ndarray:
    largest = np.maximum.reduceat(np.abs(border).max(axis=0), [part.start for part in system.border.parts])
    return system.coupling.team.max(largest)[system.border.field_of_unknown]
