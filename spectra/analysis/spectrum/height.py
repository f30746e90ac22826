"""The height above which det(I - V) winds exactly as a function without delays does.

The structure bounds V on the whole line: |V - smooth| <= rest. Let M be the mixing, m its diagonal, and take
the product over the groups of det(I - smooth m) as the reference. Then, with R = (I - smooth m)^-1,

    I - V M = (I - smooth m) (I - E),      |E| <= |R| rest M + |R smooth| (M - m).

Where the spectral radius of that bound is below 1, det(I - t E) has no zero for 0 <= t <= 1, so the two
determinants wind alike (Rouche). Further up the radius of (|smooth| + rest) M is below 1 too, and nothing
winds any more (Nyquist). A few groups are taken together as one, which makes M - m zero.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectra.analysis.spectrum.winding import Walk, walk
from spectra.operators.determinant import dense_logarithms
from spectra.operators.protocol import Structure
from spectra.operators.records import Envelope

_ONE_BLOCK = 150  # unknowns in all groups
_PAST_THE_POLES = 8.0  # from there on a rational function falls as a power of the height
_HIGHEST = 1e60  # times the lowest height
_NEGLIGIBLE = 0.05  # a radius that is not worth more power steps
_MOST_POWER_STEPS = 40
_BATCH = 400_000  # numbers in the largest array


@dataclass(frozen=True)
class Tail:
    """The line from `height` up. `between` is the share of the mixing
    between groups that the reference keeps. The logarithms of `walk` are on the branch that is 0 at infinity.
    """

    height: float
    between: float
    walk: Walk


def tail_of(envelope: Envelope, structure: Structure, line: float, lowest: float) -> Tail | None:
    """None if the bound never falls below 1."""
    bounds = _Bounds(envelope, structure)
    poles = np.concatenate(structure.coupling.ranks.gather(envelope.poles)) - line
    heights = _heights(poles, lowest, envelope.spacing)
    while not bounds.nyquist(heights)[-1] < 0.5:
        if heights[-1] > _HIGHEST * lowest:
            return None
        heights = np.r_[heights, heights[-1] * envelope.spacing ** np.arange(1, 9)]
    top = min(_first_clear(heights, bounds.nyquist(heights)), len(heights) - 1)
    heights = heights[min(_first_clear(heights, bounds.rouche(heights)), top) : top + 1]
    up = Walk(heights[-1:], np.zeros(1, complex), np.zeros(1, complex))
    if len(heights) > 1 and (whole := walk(bounds.reference, heights, 40 * len(heights))).turned is not None:
        # The walk's own points crowd where the reference is near to 0, which is where the bound peaks.
        first = min(_first_clear(whole.points, bounds.rouche(whole.points)), len(whole.points) - 1)
        up = Walk(whole.points[first:], whole.slopes[first:], whole.logs[first:] - whole.logs[-1])
    highest = envelope.smooth(heights[-1:])
    out = walk(
        lambda shares: bounds.logarithms(shares[:, None, None, None] * highest), np.linspace(0, 1, 5), 1000
    )
    if out.turned is None:
        return None
    return Tail(float(up.points[0]), bounds.between, Walk(up.points, up.slopes, up.logs + out.logs[-1]))


def _heights(poles: np.ndarray, lowest: float, spacing: float) -> np.ndarray:
    """Even ratios, and closer steps beside any pole that is near the line."""
    count = np.log(max(_PAST_THE_POLES * np.abs(poles).max(initial=0) / lowest, 1)) / np.log(spacing)
    heights = lowest * spacing ** np.arange(max(int(count) + 2, 3))
    near = poles[poles.imag > 2 * np.abs(poles.real)]
    for _ in range(20 if len(near) else 0):
        middles = (heights[1:] + heights[:-1]) / 2
        long = np.diff(heights) > np.abs(1j * middles[:, None] - near).min(axis=1) / 2
        heights = np.sort(np.r_[heights, middles[long]])
    return heights


def _first_clear(heights: np.ndarray, radii: np.ndarray) -> int:
    """The index from which the radius stays below 1, with room for a peak wherever the samples bend down."""
    logs, steps = np.log(np.clip(np.nan_to_num(radii, nan=np.inf), _NEGLIGIBLE, 2)), np.diff(heights)
    bends = np.maximum(-np.diff(np.diff(logs) / steps), 0)
    peaks = logs + np.r_[0, bends * np.maximum(steps[1:], steps[:-1]) / 2, 0]
    return int(np.flatnonzero(peaks >= 0).max(initial=-1) + 1)


class _Bounds:
    """Both radii and the reference at any heights. Each height is worked out once."""

    def __init__(self, envelope: Envelope, structure: Structure) -> None:
        self._envelope, self._coupling, self._mixed = envelope, structure.coupling, structure.mixed
        coupling, size = structure.coupling, len(structure.mixed)
        self._apart = coupling.total > 1 and coupling.total * size > _ONE_BLOCK
        self.between = 0.0 if self._apart else 1.0
        self._own = np.where(self._mixed & self._apart, coupling.own_shares[:, None], 1.0)[:, None]
        each = -(-coupling.total // coupling.ranks.size) * size * structure.unknowns
        self._batch = max(_BATCH // each, 1)
        self._known: dict[float, np.ndarray] = {}

    def nyquist(self, heights: np.ndarray) -> np.ndarray:
        return self._at(heights)[:, 0].real

    def rouche(self, heights: np.ndarray) -> np.ndarray:
        return self._at(heights)[:, 1].real

    def reference(self, heights: np.ndarray) -> np.ndarray:
        return self._at(heights)[:, 2]

    def logarithms(self, smooth: np.ndarray) -> np.ndarray:
        return self._summed(dense_logarithms(self._blocks(smooth) * self._own_columns))

    def _at(self, heights: np.ndarray) -> np.ndarray:
        new = np.array([w for w in heights.tolist() if w not in self._known])
        for first in range(0, len(new), self._batch):
            part = new[first : first + self._batch]
            self._known.update(
                zip(part.tolist(), self._coupling.ranks.broadcast(self._work_out(part)), strict=True)
            )
        return np.array([self._known[w] for w in heights.tolist()])

    def _work_out(self, heights: np.ndarray) -> np.ndarray:
        smooth, rest = map(self._blocks, self._envelope(heights))
        own = smooth * self._own_columns
        inverse = _inverses(np.eye(own.shape[-1]) - own)
        whole, waves = np.abs(smooth) + rest, np.abs(inverse) @ rest
        if self._apart:
            across = np.abs(inverse @ smooth)
            nyquist = self._radii(lambda y: whole @ self._mix(y), own.shape)
            rouche = self._radii(
                lambda y: (
                    waves @ (force := self._mix(y)) + across @ (force - self._own.swapaxes(1, 2) * y).clip(0)
                ),
                own.shape,
            )
        else:
            nyquist, rouche = (self._radii(x.__matmul__, own.shape) for x in (whole, waves))
        return np.column_stack([nyquist, rouche, self._summed(dense_logarithms(own))])

    @property
    def _own_columns(self) -> np.ndarray | float:
        return self._own if self._apart else 1.0

    def _blocks(self, blocks: np.ndarray) -> np.ndarray:
        return blocks if self._apart else self._coupling.as_one_block(blocks, self._mixed)

    def _summed(self, logarithms: np.ndarray) -> np.ndarray:
        total = logarithms.sum(axis=1)
        return self._coupling.ranks.sum(total) if self._apart else self._coupling.ranks.broadcast(total)

    def _mix(self, vectors: np.ndarray) -> np.ndarray:
        return np.stack([self._coupling.mix(x[..., 0], self._mixed) for x in vectors])[..., None]

    def _radii(self, apply: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """Upper bounds for non-negative matrices P: max(P y / y) for any y > 0 (Collatz and Wielandt).

        Geometric means of y and P y lead to the best y, whatever the units of the unknowns.
        """
        ranks, vectors, best = self._coupling.ranks, np.ones((*shape[:-1], 1)), np.full(shape[0], np.inf)
        for _ in range(_MOST_POWER_STEPS):
            ratios = np.nan_to_num(apply(vectors) / vectors, nan=np.inf)
            largest = ranks.max(ratios.max(axis=(1, 2, 3)))
            best, earlier = np.minimum(best, largest), best
            if ((best < _NEGLIGIBLE) | ~(best < 0.9999 * earlier)).all():
                break
            vectors = vectors * np.sqrt(
                np.maximum(ratios / np.maximum(largest, 1e-300)[:, None, None, None], 1e-12)
            )
        return best


def _inverses(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.full_like(matrices, np.nan)
