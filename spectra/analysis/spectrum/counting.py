"""Counting the zeros of det(I - V_lambda) right of a vertical line, by the argument principle.

V vanishes far out in the half-plane, and takes conjugate values at conjugate points. So

    roots right of x = -(change in the phase of det(I - V_{x + i w}) from w = 0 to inf) / pi.

Up to the height of the line's `Tail` the phase is followed on V itself, in steps shorter than its fastest
swing. From there on the tail knows it.
"""

from dataclasses import dataclass

import numpy as np

from spectra.analysis.spectrum.height import Tail
from spectra.analysis.spectrum.winding import Walk, walk
from spectra.operators.determinant import Determinant
from spectra.operators.protocol import Linearisation
from spectra.operators.records import Strip

_BATCH = 100_000  # numbers in the largest array of one batch of points
_FEWEST_POINTS = 9
_WHOLE = 0.1  # of a half turn: the tail is on another mesh, whose phase differs a little
_QUICKER = 8  # times fewer points at the start of a scan that only looks for candidates


@dataclass(frozen=True)
class Scan:
    """`count` is None if the phase could not be followed, as when a root lies on the line.

    With a count, the logarithms of `walk` are on the branch that is 0 at infinity.
    """

    line: float
    count: int | None
    walk: Walk


def first_points(strip: Strip[Linearisation], height: float, *, thorough: bool = True) -> int:
    """Each point has a slope too, so one for each period of the longest delay lets no swing hide."""
    periods = 1.1 * height * strip.longest_delay / (2 * np.pi)
    return _FEWEST_POINTS + int(periods if thorough else periods / _QUICKER)


def scan(strip: Strip[Linearisation], line: float, tail: Tail | None, *, thorough: bool = True) -> Scan:
    """Without a tail there is no count. Neither that scan nor a quick one proves anything."""
    structure, height = strip.linearisation.state.structure, tail.height if tail else strip.height
    coupling = structure.coupling
    blocks, determinant = strip.along(line, height), Determinant(coupling, structure.mixed)
    each = -(-coupling.total // coupling.ranks.size) * strip.work
    # A few points at a time even when they are large, or the ranks would wait for each other at every one.
    batch = coupling.ranks.size * max(_BATCH // each, min(6, 1 + 10 * _BATCH // each))

    def in_batches(points: np.ndarray) -> list[np.ndarray]:
        return np.array_split(points, -(-len(points) // batch))

    def on_line(heights: np.ndarray) -> np.ndarray:
        return np.concatenate([determinant(blocks(part)) for part in in_batches(heights)])

    points = np.linspace(0, height, first_points(strip, height, thorough=thorough))
    most = 40 * len(points) + 60 * coupling.total if thorough else 2 * len(points) + 150 + coupling.total
    up = walk(on_line, points, most)
    if up.turned is None or tail is None:
        return Scan(line, None, up)
    top, smooth = blocks(np.array([height])), strip.envelope(line).smooth(np.array([height]))

    def to_reference(shares: np.ndarray) -> np.ndarray:
        """The straight path from V to the tail's reference, on which the tail's bound allows no zero."""
        return np.concatenate(
            [
                determinant(top + t[:, None, None, None] * (smooth - top), 1 + t * (tail.between - 1))
                for t in in_batches(shares)
            ]
        )

    link = walk(to_reference, np.linspace(0, 1, 3), 1000)
    if link.turned is None:
        return Scan(line, None, up)
    logs = up.logs - up.logs[-1] - link.logs[-1] + tail.walk.logs[0]
    turns, above = logs[0].imag / np.pi, tail.walk
    whole = Walk(
        np.r_[up.points, above.points[1:]], np.r_[up.slopes, above.slopes[1:]], np.r_[logs, above.logs[1:]]
    )
    return Scan(line, round(turns) if abs(turns - round(turns)) < _WHOLE and turns > -0.5 else None, whole)


def log_determinants(linearisation: Linearisation, shifts: np.ndarray) -> np.ndarray:
    structure = linearisation.state.structure
    blocks = np.stack([linearisation.characteristic(shift).scaled_blocks for shift in shifts.tolist()])
    return Determinant(structure.coupling, structure.mixed)(blocks)


def multiplicity(linearisation: Linearisation, root: complex, step: float) -> int:
    """The order of the determinant's zero at a point: 0 if an eigenvalue there is no root."""
    near, far = log_determinants(linearisation, root + step * np.array([1, 4], complex)).real
    return max(round((far - near) / np.log(4)), 0) if np.isfinite(far - near) else 0
