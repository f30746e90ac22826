"""The rightmost roots, and a line right of which the list is complete.

Two routes must agree: the number of zeros of det(I - V) right of the line, and the eigenvalues of A + C
found there. A count also shows where the roots are, and so where to put the next shift.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectra.analysis.spectrum.counting import Scan, scan
from spectra.analysis.spectrum.known_roots import PER_SHIFT, KnownRoots
from spectra.analysis.spectrum.root_mesh import fit_for_line, leftmost_line
from spectra.operators.ages.pencil import Pencil
from spectra.operators.ages.slopes import Block
from spectra.operators.ages.state import State
from spectra.operators.coupling import MANY_GROUPS
from spectra.progress import doing

MOST_LISTED = 24  # past so many unstable roots, they are counted and only the rightmost are listed
_MOST_LINES = 18
_MOST_MISSING = 12


@dataclass(frozen=True)
class Located:
    """`roots` has one of each conjugate pair, as often as it repeats.

    With `line` None the list may have gaps.
    """

    state: State
    roots: np.ndarray
    line: float | None
    counted_unstable: int | None = None
    pencil: Pencil | None = None  # that of the state, if it is small enough to be worth keeping


def locate(
    state: State,
    block: Block,
    *,
    floor: float = -np.inf,
    right_of: float | None = None,
    near: Sequence[complex] = (),
) -> Located:
    """Nothing left of `floor` is wanted. With `right_of`, everything right of that line is.

    `near` are the roots of a nearby state, which save the first survey.
    """
    floor = max(floor, leftmost_line(state, block))
    heights = [2.4 * max(root.imag for root in near)] if near else []
    meshes = (fit_for_line(state, block, max(0, floor), None, guess=height) for height in (*heights, 0.0))
    mesh = next(filter(None, meshes), None)
    if mesh is None:
        return Located(state, np.empty(0, complex), None)
    return _Search(KnownRoots(mesh, floor), floor, right_of).run(near)


class _Search:
    def __init__(self, known: KnownRoots, floor: float, right_of: float | None) -> None:
        self._known, self._floor, self._right_of = known, floor, right_of
        system = known.mesh.state.system
        self._unit, self._crowded = 1 / system.lifetime, system.coupling.total > MANY_GROUPS
        self._agreed: Located | None = None
        self._agreed_line = np.inf  # the leftmost at which the two routes agree
        self._disagreed: dict[float, int | None] = {}  # lines at which they did not, and the count there
        self._counted_unstable: int | None = None

    def run(self, near: Sequence[complex]) -> Located:
        if len(near) < MOST_LISTED / 2:
            self._known.seek(near)
        if not len(self._known.roots):
            self._survey()
        for _ in range(_MOST_LINES):
            wanted, blocked = self._wanted_line(), self._blocked()
            if self._is_done(wanted, blocked):
                break
            found = self._try(wanted if wanted > blocked else self._right_of_blocked(blocked))
            if found is not None and not self._is_done(wanted, blocked):
                self._explore(found)
        if self._agreed is not None:
            mesh = self._known.mesh
            whole = mesh.state is self._agreed.state and mesh.linearisation.mesh is mesh.state.system.mesh
            pencil = mesh.pencil if whole and len(self._agreed.roots) and not self._crowded else None
            return replace(self._agreed, counted_unstable=self._counted_unstable, pencil=pencil)
        self._known.confirm(0.0)
        return Located(self._known.mesh.state, self._known.right_of(0.0)[:1], None, self._counted_unstable)

    def _survey(self) -> None:
        """The roots nearest to 0 are often a chain.

        A quick scan just right of it shows any that stand out.
        """
        axis = line = max(0.0, self._floor)
        self._known.shift_to(
            complex(axis + 1e-3 * self._unit), 1 if self._crowded else 5, from_afar=self._crowded
        )
        nearer = (0.6 if self._crowded else 0.8) * self._known.rightmost
        # A quick scan only gives leads, so a mesh that is fine already need not be checked for it.
        if -np.inf < nearer < 0 and (len(self._known.mesh.linearisation.mesh) > 100 or self._fit(nearer)):
            line = nearer
        elif not self._fit(axis):
            return
        found = self._scan(line, thorough=False)
        if (found.count is None or found.count > MOST_LISTED) and self._fit(axis):
            found = self._scan(axis)
        self._explore(found)

    def _explore(self, found: Scan) -> None:
        """Follow up the leads that may be further right than any root so far."""
        known = self._known
        for _ in range(1 if self._crowded else 2):
            agrees = found.count == known.number_right_of(found.line)
            lead = known.lead(found, 1.2 * (found.line - known.rightmost) if agrees else np.inf)
            if lead is not None:
                known.shift_to(lead, from_afar=self._crowded)

    def _blocked(self) -> float:
        """The rightmost line whose count is still not explained."""
        lines = (
            line for line, count in self._disagreed.items() if count != self._known.number_right_of(line)
        )
        return max(lines, default=-np.inf)

    def _is_done(self, wanted: float, blocked: float) -> bool:
        if self._agreed is None:
            return False
        line, settles = self._agreed_line, self._agreed_line < 0 or self._has_many_unstable()
        lists_enough = settles and len(self._agreed.roots) > 0 and self._right_of is None
        return (
            line <= wanted or lists_enough or (line < 0 and line - blocked < 0.02 * (abs(line) + self._unit))
        )

    def _has_many_unstable(self) -> bool:
        return (self._counted_unstable or 0) > MOST_LISTED

    def _wanted_line(self) -> float:
        """In a gap just left of the rightmost root, and of the imaginary axis."""
        parts = self._known.roots.real
        if self._right_of is not None:
            top = min(self._right_of, 0.0)
        elif len(parts):
            top = parts[0] if self._has_many_unstable() else min(parts[0], 0.0)
        else:
            return max(self._floor, 3 * min(self._agreed_line, -self._unit))
        margin = 0.02 * self._unit if self._right_of is not None else max(0.05 * abs(top), 0.2 * self._unit)
        edges = np.r_[top, parts[parts < top], max(top - 2 * margin, min(self._floor, top))]
        edges = edges[edges >= edges[-1]]
        gaps = -np.diff(edges)
        first = int(np.argmax(gaps >= min(0.02 * margin, gaps.max())))
        return max(float(edges[first] - gaps[first] / 2), self._floor)

    def _right_of_blocked(self, blocked: float) -> float:
        """Closing in on a missing root from both sides makes it show in the leads."""
        if self._agreed is not None:
            return 0.47 * blocked + 0.53 * self._agreed_line
        return (
            0.6 * blocked
            if blocked < 0 and len(self._disagreed) < 4
            else 4 * max(blocked, 0) + 3 * self._unit * (blocked >= 0)
        )

    def _try(self, line: float) -> Scan | None:
        """The scan, if the two routes agree at this line."""
        self._disagreed[line] = None
        if not self._fit(line):
            return None
        found, known = self._scan(line), self._known
        self._find(found)
        if found.count != known.number_right_of(line) and self._wanted_line() <= line + 1e-4 * self._unit:
            known.confirm(line)
        self._disagreed[line] = found.count
        if found.count != known.number_right_of(line):
            return None
        del self._disagreed[line]
        if line < self._agreed_line:
            self._agreed, self._agreed_line = Located(known.mesh.state, known.right_of(line), line), line
        return found

    def _find(self, found: Scan) -> None:
        """Shift to one lead after another, until the count is met or the line should move anyway."""
        known, failures, wanted = self._known, 0, self._wanted_line()
        # Inside a crowd the leads point at its middle. Its edge is found sooner from a line further right.
        most = _MOST_MISSING if known.rightmost < 0 or self._has_many_unstable() else MOST_LISTED
        while failures < 3:
            before = known.number_right_of(found.line)
            missing = np.inf if found.count is None else found.count - before
            overtaken = len(known.roots) and self._wanted_line() > max(wanted, found.line) + 0.1 * self._unit
            crowd = most < missing < np.inf and self._right_of is None
            if missing <= 0 or overtaken or crowd or (lead := known.lead(found)) is None:
                return
            known.shift_to(lead, PER_SHIFT * (1 + failures) if missing > 2 or failures else 1)
            failures = 0 if known.number_right_of(found.line) > before and found.count else failures + 1

    def _scan(self, line: float, *, thorough: bool = True) -> Scan:
        mesh = self._known.mesh
        doing(f"the count of roots right of {line:.4g}")
        found = scan(mesh.linearisation, line, mesh.height, thorough=thorough)
        if thorough and line == 0:
            self._counted_unstable = found.count
        return found

    def _fit(self, line: float) -> bool:
        """Eigenvalues on different meshes cannot be told apart from new ones, so a new mesh starts afresh."""
        earlier = self._known
        mesh = fit_for_line(earlier.mesh.state, earlier.mesh.block, line, earlier.mesh)
        if mesh is not None and mesh is not earlier.mesh:
            self._known = KnownRoots(mesh, self._floor)
            self._known.seek(list(earlier.right_of(min(line, earlier.rightmost - 1e-9 * self._unit))))
        return mesh is not None
