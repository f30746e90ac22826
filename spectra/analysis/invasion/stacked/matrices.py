"""Many small matrices at once, (sets, n, n). Where one of them has no answer, its result is NaN."""

import numpy as np

_SPREAD = 2e-13  # of the ratios V x / x: about what rounding leaves of them
_UNDERSHOOT = 1e-3  # of its peak: what a mesh may leave of an eigenvector that is truly non-negative
_FIRST_SQUARINGS, _MOST_SQUARINGS = 5, 24
_FACTORS = 16  # where the 1024th power is below 1 / 2, what so many leave out is below 2^-128


def perron_roots(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The radius of each non-negative V, its relative error, and its eigenvector.

    The power method runs on V^32, V^64 and so on, until the least and the greatest of V x / x agree. The
    radius lies between them (Collatz, Wielandt).
    """
    count, size, _ = matrices.shape
    radii, errors = np.full((2, count), np.nan)
    vectors, left, x = np.zeros((count, size)), np.arange(count), np.ones((count, size, 1))
    growth = np.zeros((count, 1, 1))
    for counts in (0, 0, 1, 1):  # the first steps only find the units of the fields
        x, largest = _scaled(matrices @ x)
        growth += counts * np.log(largest) / 2
    # The diagonal damps the eigenvalues that only match the radius in modulus, as between host and vector.
    power = matrices * np.exp(-growth)
    np.einsum("gii->gi", power)[:] += 0.2
    for squarings in range(1, _MOST_SQUARINGS + 1):
        power = power @ power
        if squarings < _FIRST_SQUARINGS:
            continue
        x, largest = _scaled(power @ x)
        power /= largest
        for _ in range(4 + size // 3):  # these cost about as much as two squarings
            x = power @ x
        x = _scaled(matrices @ x)[0]  # what is never infected is now exactly zero
        image = matrices @ x
        ratios = np.where((image == 0) & (x == 0), np.nan, image / x)[..., 0]
        low, high = np.fmin.reduce(ratios, axis=1), np.fmax.reduce(ratios, axis=1)
        found = (high - low < _SPREAD * low) & (x.min(axis=(1, 2)) > -_UNDERSHOOT)
        radii[left[found]], errors[left[found]] = (low + high)[found] / 2, (high / low - 1)[found]
        vectors[left[found]] = x[found, :, 0]
        if not (going := ~found & np.isfinite(low)).any():
            break
        if not going.all():
            left, matrices, power, x = left[going], matrices[going], power[going], x[going]
    return radii, errors, vectors


def dies_out(matrices: np.ndarray) -> np.ndarray:
    """Where the radius is surely below 0.9994, since a norm of the 1024th power of |V| is below 1 / 2."""
    power = np.abs(matrices)
    for _ in range(10):
        power = power @ power
    return power.sum(axis=-1).max(axis=-1, initial=0) < 0.5


def resolvents(matrices: np.ndarray) -> np.ndarray:
    """(I - V)^-1 = (I + V) (I + V^2) (I + V^4) ..., for each V that dies out.

    Unlike elimination, this leaves exact zeros where one unknown never feeds another.
    """
    usable = dies_out(matrices)[:, None, None]
    power = np.where(usable, matrices, 0)
    total = np.eye(matrices.shape[-1]) + power
    for _ in range(_FACTORS):
        power = power @ power
        total, earlier = total + power @ total, total
        if np.array_equal(total, earlier):
            break
    return np.where(usable, total, np.nan)


def _scaled(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    return vectors / largest, largest
