"""Following the phase of an analytic function along a path, with steps that adapt."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

_MISMATCH, _BEND, _GRADING = 0.5, 2.0, 4.5


@dataclass(frozen=True)
class Walk:
    """`slopes` are those of log f, at `offsets` from the points.

    `logs` is its change since the start, and empty if it could not be followed.
    """

    points: np.ndarray
    slopes: np.ndarray
    logs: np.ndarray
    offsets: np.ndarray

    @classmethod
    def at(cls, point: float) -> "Walk":
        return cls(np.array([point]), np.zeros(1, complex), np.zeros(1, complex), np.zeros(1))

    def since(self, first: int) -> "Walk":
        return Walk(self.points[first:], self.slopes[first:], self.logs[first:], self.offsets[first:])

    def ending_at(self, logarithm: complex) -> "Walk":
        return replace(self, logs=self.logs - self.logs[-1] + logarithm)

    def then(self, later: "Walk") -> "Walk":
        """`later` starts where this one ends."""
        return Walk(
            *(np.r_[mine, theirs[1:]] for mine, theirs in zip(astuple(self), astuple(later), strict=True))
        )

    @property
    def turned(self) -> float | None:
        return float(self.logs[-1].imag) if len(self.logs) else None


def walk(logarithm: Callable[[np.ndarray], np.ndarray], points: np.ndarray, most: int) -> Walk:
    """`logarithm` gives log f, up to multiples of 2 pi i.

    Samples alone could miss a whole turn. So each has a slope too, from a close twin, and a step is accepted
    only if the slopes at its ends are alike and predict its change. A zero near the step upsets both.
    """
    length = points[-1] - points[0]
    values, slopes = np.zeros((2, len(points)), complex)
    twins, unknown = np.full(len(points), np.inf), np.ones(len(points), bool)
    while True:
        steps = np.diff(points)
        room = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf])
        stale = twins > room / 16
        twins[stale] = room[stale] / 1024
        inward = np.where(points < points[-1], twins, -twins)[stale]
        found = logarithm(np.r_[points[unknown], points[stale] + inward])
        if not np.isfinite(found).all():
            return Walk(points[~unknown], slopes[~unknown], np.empty(0), np.zeros((~unknown).sum()))
        values[unknown] = found[: unknown.sum()]
        slopes[stale] = _wrapped(found[unknown.sum() :] - values[stale]) / inward
        offsets = np.where(points < points[-1], twins, -twins) / 2
        predicted = steps * (slopes[1:] + slopes[:-1]) / 2
        mismatch = _wrapped(np.diff(values) - predicted)
        rough = (np.abs(mismatch) > _MISMATCH) | (np.abs(np.diff(slopes)) * steps > _BEND)
        rough |= steps > _GRADING * np.minimum(room[1:], room[:-1])
        if not rough.any():
            return Walk(points, slopes, np.r_[0, np.cumsum(predicted + mismatch)], offsets)
        if len(points) > most or steps[rough].min() < 1e-11 * length:
            return Walk(points, slopes, np.empty(0), offsets)
        places = np.flatnonzero(rough) + 1
        unknown = np.insert(np.zeros(len(points), bool), places, True)
        points = np.insert(points, places, points[places] - steps[rough] / 2)
        values, slopes, twins = (
            np.insert(values, places, 0),
            np.insert(slopes, places, 0),
            np.insert(twins, places, np.inf),
        )


def _wrapped(logarithms: np.ndarray) -> np.ndarray:
    return logarithms.real + 1j * ((logarithms.imag + np.pi) % (2 * np.pi) - np.pi)
