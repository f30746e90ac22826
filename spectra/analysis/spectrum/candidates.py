"""Where a scan of det(I - V) along a line says that further roots lie. These only guide the shifts."""

import numpy as np

from spectra.analysis.spectrum.counting import Scan

_MOST_VIEWS = 200  # distances that fit along the line


def nearby(scan: Scan, known: np.ndarray) -> list[tuple[complex, float]]:
    """Points of the line with another root close by, on either side, and how far off it is. Nearest first."""
    heights, slopes = scan.walk.points, scan.walk.slopes
    if len(heights) < 2:
        return [(scan.line + 0j, 0.0)]
    slopes = slopes - (1j / (scan.line + 1j * heights[:, None] - _with_conjugates(known))).sum(axis=1)
    # A root at a distance d bends log f by 1 / d^2.
    bends = np.abs(np.diff(slopes) / np.diff(heights))
    padded = np.r_[0, bends, 0]
    peaks = np.flatnonzero((bends >= padded[:-2]) & (bends >= padded[2:]))
    peaks = peaks[np.argsort(-bends[peaks])]
    points = scan.line + 1j * np.where(peaks > 0, heights[peaks] + heights[peaks + 1], 0) / 2
    return list(zip(points.tolist(), (bends[peaks] ** -0.5).tolist(), strict=True))


def counted(scan: Scan, known: np.ndarray) -> list[complex]:
    """Estimates of roots right of the line that are not yet known, however far off and whatever
    lies left of it.

    For s left of the line, the Cauchy integral of f'/f along it is the sum of 1 / (root - s) over the roots
    on the right alone. Seen from about its own distance, one root stands out in that sum.
    """
    if scan.count is None:
        return []
    heights, logs, weights = _quadrature(scan)
    accounted, top = _with_conjugates(known[known.real > scan.line]), scan.walk.points[-1]
    count, on_line = scan.count, scan.line + 1j * heights

    def cauchy(points: np.ndarray, power: int) -> np.ndarray:
        """The sum of (root - point)^-power, integrated by parts."""
        integral = -power * (on_line - points[:, None]) ** -(power + 1) @ (weights * logs) / (2 * np.pi)
        listed = ((accounted - points[:, None]) ** -power).sum(axis=1)
        return integral + count / (scan.line - points) ** power - listed

    steps = np.diff(scan.walk.points)
    distance = float(np.median(steps[: 1 + len(steps) // 2]))
    found: list[complex] = []
    while distance < 8 * top and len(found) < 2:
        # The integral is only good where the samples are closer together than the point is to the line.
        resolved = scan.walk.points[np.argmax(np.r_[steps, np.inf] > 1.01 * distance)]
        if not 0 < resolved < _MOST_VIEWS * distance:
            distance *= 2
            continue
        points = scan.line - distance + 1j * np.arange(0, resolved, distance / 2)
        sums = cauchy(points, 1)
        peak = int(np.argmax(sums.real))
        if distance * sums[peak].real > 0.3:
            root = (
                points[peak] + sums[peak] / cauchy(points[[peak]], 2)[0]
            )  # exact for one root, however repeated
            found.append(complex(max(root.real, scan.line), abs(root.imag) if peak else 0))
        distance *= 2
    return found


def _quadrature(scan: Scan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Simpson's rule for log f on the whole line.

    It is 0 at both ends, and jumps at the real axis by its turns.
    """
    heights, slopes, steps = scan.walk.points, scan.walk.slopes, np.diff(scan.walk.points)
    logs = scan.walk.logs
    middles = (logs[1:] + logs[:-1]) / 2 - steps * np.diff(slopes) / 8
    far = heights[-1] * np.exp(0.25 * (np.arange(40) + 0.5))
    heights = np.r_[heights, heights[:-1] + steps / 2, far]
    logs = np.r_[logs, middles, logs[-1] * heights[len(steps)] / far]
    weights = np.r_[(np.r_[steps, 0] + np.r_[0, steps]) / 6, 2 * steps / 3, 0.25 * far]
    return np.r_[heights, -heights], np.r_[logs, logs.conj()], np.r_[weights, weights]


def _with_conjugates(roots: np.ndarray) -> np.ndarray:
    return np.r_[roots, roots[roots.imag > 0].conj()]
