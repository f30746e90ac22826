"""The rightmost roots, and a line right of which the list is complete.

Two routes must agree: the number of zeros of det(I - V) right of the line, and the eigenvalues of A + C
found there. A count also shows where the roots are, and so where to put the next shift.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectra.analysis.counting import Scan, multiplicity, scan
from spectra.analysis.eigenvalues import eigenvalues_near
from spectra.analysis.root_mesh import RootMesh, fit_for_line, leftmost_line
from spectra.operators.discretised import State
from spectra.operators.slopes import Block

MOST_LISTED = 24  # past so many unstable roots, they are counted and only the rightmost are listed
_MOST_LINES = 14
_PER_SHIFT = 3


@dataclass(frozen=True)
class Located:
    """`roots` has one of each conjugate pair, as often as it repeats. With `line` None the list may have gaps."""

    state: State
    roots: np.ndarray
    line: float | None
    counted_unstable: int | None = None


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
    return _Search(state, block, max(floor, leftmost_line(state, block)), right_of).run(near)


class _Search:
    def __init__(self, state: State, block: Block, floor: float, right_of: float | None) -> None:
        self._state, self._block, self._floor, self._right_of = state, block, floor, right_of
        self._unit = 1 / state.system.lifetime
        self._mesh: RootMesh | None = None
        self._known: list[complex] = []  # eigenvalues on the present mesh
        self._tried: list[complex] = []
        self._best: Located | None = None
        self._counted_unstable: int | None = None

    def run(self, near: Sequence[complex]) -> Located:
        if 0 < len(near) < MOST_LISTED / 2 and self._fit(max(min(near[0].real, 0), self._floor)):
            self._seek(near)
        if not self._known:
            self._survey()
        blocked = -np.inf  # the rightmost line at which the two routes could not be made to agree
        for _ in range(_MOST_LINES):
            wanted = self._wanted_line()
            if self._is_done(wanted, blocked):
                break
            line, before = wanted if wanted > blocked else self._between(blocked), self._rightmost()
            agreed = self._try(line)
            if self._rightmost() > before + 1e-4 * self._unit:
                blocked = -np.inf
            elif not agreed:
                blocked = max(blocked, line)
        if self._best is not None:
            return Located(self._best.state, self._best.roots, self._best.line, self._counted_unstable)
        if self._mesh is None:
            return Located(self._state, np.empty(0, complex), None)
        self._confirm(0.0)
        return Located(self._mesh.state, self._right_of_line(0.0)[:1], None, self._counted_unstable)

    def _survey(self) -> None:
        line = max(0.0, self._floor)
        if (mesh := self._fit(line)) is None:
            return
        found = scan(mesh.linearisation, line, mesh.height, thorough=False)
        if found.count is None or found.count > MOST_LISTED:
            found = scan(mesh.linearisation, line, mesh.height)
            self._counted_unstable = found.count if line == 0 else None
        for lead in found.leads(np.empty(0, complex))[:2]:
            self._shift_to(lead)

    def _is_done(self, wanted: float, blocked: float) -> bool:
        if self._best is None or self._best.line is None:
            return False
        line = self._best.line
        lists_enough = (
            len(self._best.roots) and (line < 0 or self._has_many_unstable()) and self._right_of is None
        )
        return bool(
            line <= wanted or lists_enough or (line - blocked < 0.02 * (abs(line) + self._unit) and line < 0)
        )

    def _has_many_unstable(self) -> bool:
        return (self._counted_unstable or 0) > MOST_LISTED

    def _rightmost(self) -> float:
        return max((root.real for root in self._known), default=-np.inf)

    def _wanted_line(self) -> float:
        """In a gap just left of the rightmost root, and of the imaginary axis."""
        parts = -np.sort([-root.real for root in self._known])
        if self._right_of is not None:
            top = min(self._right_of + 0.02 * self._unit, parts.max(initial=0.0), 0.0)
        elif len(parts):
            top = parts[0] if self._has_many_unstable() else min(parts[0], 0.0)
        else:
            last = self._best.line if self._best and self._best.line is not None else 0.0
            return max(self._floor, min(3 * last, -3 * self._unit))
        margin = max(0.05 * abs(top), 0.2 * self._unit)
        edges = np.r_[top, parts[parts < top], max(top - 2 * margin, min(self._floor, top))]
        edges = edges[edges >= edges[-1]]
        gaps = -np.diff(edges)
        first = int(np.argmax(gaps >= min(0.1 * margin, gaps.max())))
        return max(float(edges[first] - gaps[first] / 2), self._floor)

    def _between(self, blocked: float) -> float:
        """Closing in on a missing root from both sides makes it show in the leads."""
        if self._best is not None and self._best.line is not None:
            return 0.47 * blocked + 0.53 * self._best.line
        return 0.3 * blocked if blocked < -0.01 * self._unit else 3 * abs(blocked) + 3 * self._unit

    def _try(self, line: float) -> bool:
        if (mesh := self._fit(line)) is None:
            return False
        found = scan(mesh.linearisation, line, mesh.height)
        self._find(found)
        if found.count != self._number_right_of(line) and self._wanted_line() <= line + 1e-4 * self._unit:
            self._confirm(line)
        if found.count != self._number_right_of(line):
            return False
        if self._best is None or self._best.line is None or line < self._best.line:
            self._best = Located(mesh.state, self._right_of_line(line), line)
        return True

    def _find(self, found: Scan) -> None:
        """Shift to one lead after another, until the count is met or the line should move anyway."""
        failures, wanted = 0, self._wanted_line()
        while failures < 3:
            before = self._number_right_of(found.line)
            if found.count is not None and before >= found.count and (self._known or failures):
                return
            if self._known and self._wanted_line() > max(wanted, found.line) + 0.1 * self._unit:
                return
            leads = [
                x
                for x in found.leads(np.array(self._known, complex))
                if not self._is_among(x, self._tried, 1e-9)
            ]
            if not leads:
                return
            self._shift_to(leads[0], _PER_SHIFT * (1 + failures))
            failures = 0 if self._number_right_of(found.line) > before else failures + 1

    def _shift_to(self, shift: complex, count: int = _PER_SHIFT) -> None:
        assert self._mesh is not None
        self._tried.append(shift)
        for _ in range(3):
            values, rough = eigenvalues_near(self._mesh.pencil, shift, count)
            if not len(rough) or rough.real.max() < self._floor:
                break
            shift = complex(rough[np.argmax(rough.real)])
        for value in values:
            root = complex(value.real, abs(value.imag) if abs(value.imag) > 1e-7 * self._size(value) else 0)
            trusted = root.real > max(self._floor, self._mesh.linearisation.lowest_shift)
            if trusted and not self._is_among(root, self._known, 1e-6):
                self._known.append(root)

    def _confirm(self, line: float) -> None:
        """Krylov methods see a repeated root once, and may offer a value that is no root. The determinant knows."""
        assert self._mesh is not None
        distinct = list(dict.fromkeys(self._right_of_line(line)))
        self._known = [root for root in self._known if root not in distinct[:MOST_LISTED]]
        for root in distinct[:MOST_LISTED]:
            self._known += [root] * multiplicity(self._mesh.linearisation, root, 2e-6 * self._size(root))

    def _fit(self, line: float) -> RootMesh | None:
        mesh = fit_for_line(self._state, self._block, line, self._mesh)
        if mesh is not None and mesh is not self._mesh:
            earlier = self._right_of_line(line - 0.2 * self._unit)
            self._mesh, self._known, self._tried = mesh, [], []
            self._seek(list(earlier))
        return mesh

    def _seek(self, roots: Sequence[complex]) -> None:
        for root in roots:
            if not self._is_among(root, self._known, 1e-4):
                self._shift_to(root + 0.01 * self._unit, 1)

    def _right_of_line(self, line: float) -> np.ndarray:
        return np.array(sorted((x for x in self._known if x.real > line), key=lambda x: -x.real), complex)

    def _number_right_of(self, line: float) -> int:
        return sum(2 if root.imag else 1 for root in self._known if root.real > line)

    def _size(self, root: complex) -> float:
        return abs(root) + 1e-2 * self._unit

    def _is_among(self, root: complex, others: list[complex], within: float) -> bool:
        return any(abs(root - other) <= within * self._size(root) for other in others)
