"""The roots of 1 = K(lambda), where K is the Laplace transform of exponentials on intervals of age."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

MOST_POINTS = 2_000_000


class OutOfReach(Exception):
    """The reference cannot vouch for all the roots right of this line."""


@dataclass(frozen=True)
class Piece:
    """weight * exp(-decay * a) from `start` to `end`. An endless piece starts at 0."""

    weight: float
    decay: complex
    start: float
    end: float


def scaled(kernel, factor):
    return [replace(piece, weight=factor * piece.weight) for piece in kernel]


def transform(kernel, value):
    total = 0j * value
    for piece in kernel:
        rate = value + piece.decay
        within = 1 if piece.end == math.inf else -np.expm1(-rate * (piece.end - piece.start))
        total = total + piece.weight * np.exp(-rate * piece.start) * within / rate
    return total


def mass(kernel):
    return float(transform(kernel, 0.0).real)


def poles(kernel):
    return list(dict.fromkeys(-piece.decay for piece in kernel if piece.end == math.inf))


def size_at(piece, age, line):
    return 0 if age == math.inf else abs(piece.weight) * math.exp(-(piece.decay.real + line) * age)


def height(kernel, line):
    """Right of the line and this far out, |K| <= 1/2: a piece is at most its ends over |lambda + decay|."""
    ends = sum(size_at(piece, age, line) for piece in kernel for age in (piece.start, piece.end))
    return max(abs(piece.decay) for piece in kernel) + 2 * ends


def slope_bound(kernel, line, low, high):
    """Of |K'| on the line, between the frequencies `low` and `high`."""
    bound = 0
    for piece in kernel:
        ends = [(age, size_at(piece, age, line)) for age in (piece.start, piece.end) if age < math.inf]
        rate = abs(line + 1j * np.clip(-piece.decay.imag, low, high) + piece.decay)
        by_parts = sum(size * (age + 1 / rate) / rate for age, size in ends)
        whole = max(size for _, size in ends) * (piece.end**2 - piece.start**2) / 2
        bound = bound + np.minimum(by_parts, whole)
    return bound


def count_right_of(kernel, line):
    """By the argument principle. A step is taken only where 1 - K cannot reach 0, so no turn is missed."""
    top = height(kernel, line)
    low, high = np.array([0.0]), np.array([top])
    turn = -np.angle(1 - transform(kernel, line + 1j * top))
    while len(low):
        if len(low) > MOST_POINTS or min(high - low) < 1e-14 * top:
            raise OutOfReach(f"the phase cannot be followed at {line}")
        first, last = (1 - transform(kernel, line + 1j * end) for end in (low, high))
        safe = (high - low) * slope_bound(kernel, line, low, high) < np.maximum(abs(first), abs(last))
        turn += np.angle(last[safe] / first[safe]).sum()
        low, high, middle = low[~safe], high[~safe], (low + high)[~safe] / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return round(-turn / math.pi) + sum(pole.real > line for pole in poles(kernel))


def polished(kernel, starts):
    """The distinct roots that Newton's method reaches, one of each pair."""

    def cleared(value):
        return (1 - transform(kernel, value)) * math.prod(value - pole for pole in poles(kernel))

    moving, arrived = np.asarray(starts, dtype=complex), []
    with np.errstate(all="ignore"):
        for _ in range(40):
            here, nudge = cleared(moving), 1e-8 * abs(moving)
            step = here * nudge / (cleared(moving + nudge) - here)
            moving = moving - step
            done = abs(step) < 1e-12 * abs(moving)
            arrived += list(moving[done & (abs(1 - transform(kernel, moving)) < 1e-6)])
            moving = moving[~done & np.isfinite(moving)]
            if not len(moving):
                break
    left = np.array([complex(x.real, abs(x.imag) if abs(x.imag) > 1e-9 * abs(x) else 0) for x in arrived])
    roots = []
    while len(left):
        roots.append(complex(left[0]))
        left = left[abs(left - left[0]) > 1e-9 * abs(left[0])]
    return roots


def starts_right_of(kernel, line, density):
    """Roots lie about 2 pi / (the oldest age) apart, or beside a pole."""
    top = height(kernel, line)
    oldest = max((piece.end for piece in kernel if piece.end < math.inf), default=0)
    count = density * (10 + int(top * oldest / math.pi))
    if count > MOST_POINTS / 100:
        raise OutOfReach(f"there are too many roots right of {line}")
    offsets = np.geomspace(1e-4 * top, top, 8 * density)
    beside = [centre + offsets * side for centre in (line, *poles(kernel)) for side in (1, 1j)]
    return np.concatenate([line + 1j * np.linspace(0, top, count), *beside])


def roots_right_of(kernel, line):
    """One of each pair, rightmost first. They are all there, since their number is the count."""
    count = count_right_of(kernel, line) if kernel else 0
    if not count:
        return []
    for density in (1, 4, 16):
        roots = [x for x in polished(kernel, starts_right_of(kernel, line, density)) if x.real > line]
        if sum(2 if root.imag else 1 for root in roots) == count:
            return sorted(roots, key=lambda root: -root.real)
    raise OutOfReach(f"{count} roots were counted right of {line}, and others found")


def real_root(kernel):
    """The growth rate, for a kernel that is nowhere negative."""

    def excess(value):
        return transform(kernel, value).real - 1

    wall = max((pole.real for pole in poles(kernel)), default=-math.inf)
    low = 0.0
    while excess(low) <= 0:
        low = max(2 * low - 0.1234, (low + wall) / 2)
    return brentq(excess, low, height(kernel, 0), xtol=1e-300, rtol=1e-15)
