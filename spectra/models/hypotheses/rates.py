"""Whether a rate is constant, bounded, or bounded away from zero. A jump is no obstacle to any of these."""

import numpy as np

from spectra.formulas.breaks import OLDEST
from spectra.formulas.coefficient import Coefficient

_ZOOM = np.linspace(0, 1, 65)


def constant_value(rate: Coefficient) -> float | None:
    """Its value, if it is the same at every age, however it is written."""
    if rate.constant is not None:
        return rate.constant
    values = rate(rate.samples())
    return float(values.flat[0]) if (values == values.flat[0]).all() else None


def is_bounded(rate: Coefficient, oldest: float | None = None) -> bool:
    """Whether it has stopped rising at both ends of each of its ages. A pole between is refused as input."""
    end = min(rate.max_age if oldest is None else oldest, OLDEST)
    inside = np.r_[min(end, 1.0) * 1e-6, end * np.linspace(0.01, 0.99, 30), end * (1 - 1e-6)]
    outside = np.r_[inside[0] * 1e-6, inside, end * (1 - 1e-12)]
    if end == OLDEST:
        inside = np.r_[np.geomspace(inside[0], end / 10, 128), rate.samples(count=1)[:-1]]
        outside = np.r_[inside[0] * 1e-6, inside, end]
    near, nearer = (rate(*np.ix_(*[ages] * len(rate.ages))).max() for ages in (inside, outside))
    return bool(np.isfinite(nearer) and nearer <= 1.05 * near)


def has_positive_floor(rate: Coefficient) -> bool:
    """For a rate of one age: whether its least value stays put as we close in on the age that has it."""
    if rate.constant is not None:
        return rate.constant > 0
    ages = rate.samples(count=256)
    ages = np.r_[0, ages, min(rate.max_age, OLDEST)]
    lowest = []
    for _ in range(4):
        values = rate(ages[1:-1])
        at = int(values.argmin())
        lowest.append(values[at])
        ages = ages[at] + (ages[at + 2] - ages[at]) * _ZOOM
    return bool(lowest[-1] > 0.9 * lowest[-2] > 0)
