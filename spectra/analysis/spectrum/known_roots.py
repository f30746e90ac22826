"""The eigenvalues of A + C that have been found so far, on one mesh."""

from collections.abc import Sequence

import numpy as np

from spectra.analysis.spectrum import candidates
from spectra.analysis.spectrum.counting import Scan
from spectra.analysis.spectrum.eigenvalues import eigenvalues_near
from spectra.analysis.spectrum.on_border import estimate_near, is_large, root_near
from spectra.operators.determinant import multiplicity
from spectra.operators.protocol import Linearisation

PER_SHIFT = 3
_MOST_CONFIRMED = 24
# Distances, relative to a root's size. None decides a verdict: a wrong choice makes the count disagree.
_REAL, _SAME, _SAME_ON_ANOTHER_MESH, _SAME_SHIFT, _SAME_GUESS = 1e-7, 1e-6, 1e-4, 1e-3, 2e-3
_BESIDE = 0.01  # of the model's slowest rate


class KnownRoots:
    """One of each conjugate pair, rightmost first. Nothing left of `floor` is kept."""

    def __init__(self, linearisation: Linearisation, floor: float) -> None:
        self.linearisation, self.roots, self.shifts = linearisation, np.empty(0, complex), 0
        self._floor = max(floor, linearisation.lowest_shift)
        self._unit = 1 / linearisation.state.structure.lifetime
        self.dropped = np.empty(0, complex)  # from other meshes: they only show where a line should not go
        self._tried: list[complex] = []

    @property
    def rightmost(self) -> float:
        return float(self.roots.real.max(initial=-np.inf))

    def right_of(self, line: float) -> np.ndarray:
        return self.roots[self.roots.real > line]

    def number_right_of(self, line: float) -> int:
        return int((1 + (self.right_of(line).imag > 0)).sum())

    def shift_to(self, shift: complex, count: int = PER_SHIFT, *, from_afar: bool = False) -> None:
        """A cluster seen from afar converges slowly, so the shift first moves to its right edge."""
        self._tried.append(shift)
        if count == 1 and not from_afar and is_large(self.linearisation) and self._converge(shift):
            return None
        for rough in (True, False) if from_afar else (False, True, False):
            self.shifts += 1
            values = eigenvalues_near(
                self.linearisation.pencil, shift, min(count, 2) if rough else count, rough=rough
            )
            if len(values) and not rough:
                return self._add(values)
            if rough and values.real.max(initial=-np.inf) > self._floor:
                shift = complex(values[np.argmax(values.real)]) + _BESIDE * self._unit
            elif rough:
                break
        return None

    def seek(self, roots: Sequence[complex]) -> None:
        """Find again the roots of another mesh, or of a nearby state."""
        for root in roots:
            if not self._is_among(root, self.roots, _SAME_ON_ANOTHER_MESH):
                self.shift_to(root + _BESIDE * self._unit * (not is_large(self.linearisation)), 1)

    def follow(self, guesses: Sequence[complex], right_of: float, most: int) -> None:
        """Converge from the rightmost of some rough roots. They may be false, so none is worth a search."""
        for guess in sorted(guesses, key=lambda x: -x.real):
            if (
                most
                and guess.real > right_of
                and not self._is_among(guess, [*self.roots, *self._tried], _SAME_GUESS)
            ):
                self._tried.append(guess)
                self._converge(guess)
                most -= 1

    def probe(self, shifts: np.ndarray) -> None:
        """Converge from the shift that has a root nearest to it."""
        found = [(x, shift) for shift in shifts.tolist() if (x := estimate_near(self.linearisation, shift))]
        for estimate, shift in sorted(found, key=lambda pair: abs(pair[0] - pair[1]))[:2]:
            if self._converge(estimate + abs(estimate - shift) / 3):
                return

    def _converge(self, guess: complex) -> bool:
        """Whether a new root was found."""
        before, pair = len(self.roots), root_near(self.linearisation, guess)
        self._add(np.array([pair.value] if pair else []))
        return len(self.roots) > before

    def candidate(self, scan: Scan, within: float = np.inf) -> complex | None:
        """The next shift that a scan suggests: at a root that it counted, or else at one `within` reach."""
        missing = (scan.count or 0) > self.number_right_of(scan.line)
        points = candidates.counted(scan, self.roots) if missing else []
        points += [point for point, distance in candidates.nearby(scan, self.roots) if distance < within]
        return next((point for point in points if not self._is_among(point, self._tried, _SAME_SHIFT)), None)

    def confirm(self, line: float) -> None:
        """Krylov methods see a repeated root once, and may offer a value that is no root. V knows."""
        distinct = np.unique(self.right_of(line))
        if len(distinct) <= _MOST_CONFIRMED:
            times = [
                multiplicity(self.linearisation.characteristic, complex(x), 2 * _SAME * self._size(x))
                for x in distinct
            ]
            self._keep([*np.repeat(distinct, np.array(times, int)), *self.roots[self.roots.real <= line]])

    def _add(self, values: np.ndarray) -> None:
        for value in values:
            root = complex(value.real, abs(value.imag) if abs(value.imag) > _REAL * self._size(value) else 0)
            if root.real > self._floor and not self._is_among(root, self.roots, _SAME):
                self._keep([*self.roots, root])

    def _keep(self, roots: list[complex]) -> None:
        self.roots = np.array(sorted(roots, key=lambda root: -root.real), complex)

    def _size(self, root: complex) -> float:
        return abs(root) + _BESIDE * self._unit

    def _is_among(self, root: complex, others: Sequence[complex] | np.ndarray, within: float) -> bool:
        return bool((np.abs(np.asarray(others) - root) <= within * self._size(root)).any())
