"""A mesh on which the roots right of a line can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discretization.mesh import Mesh
from spectra.analysis.spectrum.counting import height_needed
from spectra.errors import TooLarge
from spectra.operators.ages.essential import essential_bound
from spectra.operators.ages.limits import require_room
from spectra.operators.ages.linearisation import RADIANS_PER_NODE, Linearisation
from spectra.operators.ages.pencil import Pencil
from spectra.operators.ages.slopes import Block
from spectra.operators.ages.state import State
from spectra.operators.coupling import MANY_GROUPS

_FEWEST_ELEMENTS = 10
_SMOOTH_RADIANS, _DIED_OUT = 40.0, -25.0
_MOST_ELEMENTS, _MOST_WITH_TWO_AGES, _MOST_WITH_FULL_KERNEL = 6000, 160, 220
_MOST_AMPLIFICATION = 24.0  # rounding times exp of this still leaves five digits


def linearised(state: State, block: Block) -> Linearisation:
    return state.system.linearise(state, block).without_conserved_totals()


def leftmost_line(state: State, block: Block) -> float:
    """Left of it lies essential spectrum, or modes grow so much with age that rounding swamps them."""
    floor = max(
        linearised(state, block).shift_amplified_by(_MOST_AMPLIFICATION), -1e9 / state.system.lifetime
    )
    essential = essential_bound(state, "all" if block == "observed" else block)
    return floor if essential is None else max(floor, essential + 0.02 * abs(essential))


@dataclass(frozen=True, eq=False)
class RootMesh:
    """The mesh follows oscillations up to `height`. On an infinite range it ends where nothing is felt."""

    state: State
    block: Block
    linearisation: Linearisation
    height: float
    steady: Mesh  # what the state needs by itself

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self.linearisation)


def fit_for_line(
    state: State, block: Block, line: float, current: RootMesh | None, *, guess: float | None = None
) -> RootMesh | None:
    """`current` itself if it will do, and None if the mesh would be too large.

    With a `guess` at the height, the height is not checked, and the mesh is good for eigenvalues alone.
    """
    height = current.height if current else guess or 0.0
    state, steady = (current.state, current.steady) if current else (state, state.system.mesh)
    longest = 4 * state.system.lifetime
    try:
        for _ in range(30):
            system, linearisation = state.system, linearised(state, block)
            mesh, reach = system.mesh, _reach(linearisation, line)
            if reach is None:
                if mesh.end > longest:
                    return None
                state = system.on(system.problem.longer(mesh, 1.5)).adopt(state)
                continue
            height = max(height, _least_height(state, mesh.edges[reach]))
            parts = mesh.widths * height / (RADIANS_PER_NODE * mesh.order) * (np.arange(len(mesh)) < reach)
            parts *= _carries_waves(linearisation, line, height, steady)
            # Waves may die out within a long element, so that is cut by stages.
            parts = np.where(
                (parts > 16) & ((linearisation.growth - line) * mesh.widths < 2 * _DIED_OUT), 8, parts
            )
            parts = np.maximum(parts - 1e-9, linearisation.parts_for_growth(line))
            if np.ceil(parts).clip(1).sum() > _most_elements(state):
                return None
            if (parts > 1).any():
                state = system.on(mesh.divided(parts)).adopt(state)
                continue
            linearisation = linearisation.head(reach) if reach < len(mesh) else linearisation
            needed = height_needed(linearisation, line, height) if guess is None else 0.0
            if needed <= height:
                same = current and current.state is state and current.height == height
                if current and same and len(current.linearisation.mesh) >= reach:
                    return current
                require_room(system.problem, mesh, whole_analysis=True)
                return RootMesh(state, block, linearisation, height, steady)
            # Above this mesh's height the samples are rough, so the height is raised by stages.
            height = min(1.2 * needed, 8 * height)
    except TooLarge:
        pass
    return None


def _carries_waves(linearisation: Linearisation, line: float, height: float, steady: Mesh) -> np.ndarray:
    """The elements in which a mode oscillates with age.

    Waves start at birth, at breaks and at sharp features, and die out with the classes. Past them a mode
    varies only as fast as the steady state does, whatever its frequency.
    """
    system, mesh = linearisation.system, linearisation.mesh
    if system.lines or system.coupling.total > MANY_GROUPS or not linearisation.slopes.densities:
        return np.ones(len(mesh), bool)
    sharp = steady.widths * height < _SMOOTH_RADIANS
    starts = sharp[np.searchsorted(steady.edges[1:-1], mesh.nodes[:, 0])] | np.isin(
        mesh.edges[:-1], np.r_[0, system.problem.breaks]
    )
    exponents = linearisation.exponents(line)
    launched = np.where(starts, np.minimum(exponents[:-1], exponents[1:]), np.inf)
    return np.maximum(exponents[:-1], exponents[1:]) - np.minimum.accumulate(launched) > _DIED_OUT


def _least_height(state: State, end: float) -> float:
    """Enough for a few elements, and for the resonance of evenly spaced bands."""
    breaks, per_element = state.system.problem.breaks, RADIANS_PER_NODE * state.system.order
    elements = float(_FEWEST_ELEMENTS)
    if (breaks < end).sum() >= 3:
        spacing = np.median(np.diff(np.r_[0, breaks[breaks < end]]))
        elements = np.clip(1.2 * 2 * np.pi / spacing * end / per_element, elements, _most_elements(state) / 8)
    return per_element * elements / end


def _most_elements(state: State) -> int:
    system = state.system
    if system.lines:
        return _MOST_WITH_TWO_AGES
    return _MOST_WITH_FULL_KERNEL if system.mesh in system.border.meshes else _MOST_ELEMENTS


def _reach(linearisation: Linearisation, line: float) -> int | None:
    """How many elements the integrals feel, or None if an infinite range was cut off too soon for
    this line.
    """
    system, mesh = linearisation.system, linearisation.mesh
    if not system.problem.unbounded:
        return len(mesh)
    uneven = np.broadcast_to(
        1.5 + np.cos(np.arange(linearisation.border.size)), (system.coupling.count, linearisation.border.size)
    )
    masses = (
        (np.abs(linearisation.shapes(uneven, line).fading[0]) * mesh.weights)
        .sum(axis=-1)
        .reshape(-1, len(mesh))
    )
    later = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
    shares = system.coupling.team.max(
        (later[later[:, 0] > 0] / later[later[:, 0] > 0, :1]).max(axis=0, initial=0)
    )
    if shares[-1] > 1e-5:
        return None
    return len(mesh) if system.lines or not shares.any() else int((shares > 1e-9).sum())
