"""Counting the zeros of det(I - V) right of a vertical line, by the argument principle.

V vanishes far out in the half-plane, so only the line itself matters. Above the height where the radius of V
stays below 1, no eigenvalue of V can circle the point 1. So the phase is followed up to that height, and
from there along t V as t falls to 0 (Nyquist's criterion).
"""

from dataclasses import dataclass

import numpy as np

from spectra.analysis.spectrum.winding import Walk, walk
from spectra.operators.ages.linearisation import Linearisation
from spectra.operators.backend import Eigenproblem
from spectra.operators.characteristic import Characteristic
from spectra.operators.determinant import Determinant

_BATCH = 100_000  # numbers in the largest array of one batch of points
_DENSE = 24


@dataclass(frozen=True)
class Scan:
    """`count` is None if the phase could not be followed, as when a root lies on the line.

    `at_top` is log det at the end of the walk, on the branch that vanishes at infinity.
    """

    line: float
    count: int | None
    walk: Walk
    at_top: complex = 0j


def scan(linearisation: Linearisation, line: float, height: float, *, thorough: bool = True) -> Scan:
    """A scan that is not thorough starts from fewer points, and is good for leads alone."""
    system, elements = linearisation.system, len(linearisation.mesh)
    team, size = system.coupling.team, linearisation.border.size
    blocks, determinant = linearisation.along(line, height), Determinant(system.coupling, system.mixed)
    groups = -(-system.coupling.total // team.size)
    ports = len(linearisation.slopes.densities) + linearisation.border.slots.shape[1]
    each = groups * max(2 * size**2, elements * ports**2)
    # A few points at a time even when they are large, or the ranks would wait for each other at every one.
    batch = team.size * int(np.clip(_BATCH // each, min(6, 1 + 10 * _BATCH // each), None))

    def on_line(heights: np.ndarray) -> np.ndarray:
        parts = np.array_split(heights, -(-len(heights) // batch))
        return np.concatenate([determinant(blocks(part)) for part in parts])

    # No delay in V is longer than the ages that carry waves, and no swing can hide between points this close.
    swings = height * linearisation.mesh.widths[linearisation.follows(height)].sum() / (2 * np.pi) * 1.1
    points = np.linspace(0, height, 9 + int(swings if thorough else swings / 8))
    most = (
        40 * len(points) + 60 * system.coupling.total
        if thorough
        else 2 * len(points) + 150 + system.coupling.total
    )
    up = walk(on_line, points, most)
    if up.turned is None:
        return Scan(line, None, up)
    top = blocks(np.array([height]))

    def fading(shares: np.ndarray) -> np.ndarray:
        parts = np.array_split(shares, -(-len(shares) // batch))
        return np.concatenate([determinant(part[:, None, None, None] * top) for part in parts])

    out = walk(fading, np.linspace(0, 1, 5), 1000)
    if out.turned is None:
        return Scan(line, None, up)
    turns = (out.turned - up.turned) / np.pi
    whole = abs(turns - round(turns)) < 0.01 and turns > -0.5
    return Scan(line, round(turns) if whole else None, up, out.logs[-1])


def height_needed(linearisation: Linearisation, line: float, height: float) -> float:
    """Half as much again as the last sampled height at which the radius of V is 1 or more."""
    needed = 0.0
    for share in [2 / 3, 1.0, *(1.5 * 2.2 ** np.arange(35))]:
        radius = _radius(linearisation.characteristic(complex(line, share * height)))
        if not radius < 1:
            needed = 1.6 * share * height
        if share > 2 and not radius > 0.6:
            return needed
    return np.inf


def _radius(operator: Characteristic) -> float:
    coupling = operator.coupling
    if np.isinf(coupling.team.largest(operator.blocks)):
        return np.nan
    if coupling.mixing is None and len(operator.mixed) <= _DENSE:
        return float(np.abs(np.linalg.eigvals(operator.scaled_blocks[0])).max())
    if not coupling.team.largest(operator.blocks):
        return 0.0
    start = np.ones(operator.shape, complex).ravel()
    values, _ = coupling.backend.eigenpairs(Eigenproblem(operator.apply, start, tolerance=1e-3))
    return float(abs(values[0])) if len(values) else np.nan


def multiplicity(linearisation: Linearisation, root: complex, step: float) -> int:
    """The order of the determinant's zero at a point: 0 if an eigenvalue there is no root."""
    system = linearisation.system
    blocks = np.stack([linearisation.characteristic(root + k * step + 0j).scaled_blocks for k in (1, 4)])
    near, far = Determinant(system.coupling, system.mixed)(blocks).real
    return max(round((far - near) / np.log(4)), 0) if np.isfinite(far - near) else 0
