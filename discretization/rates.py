"""The eigenvalues of many small matrices of rates, which are often triangular."""

import numpy as np


def abscissa(matrices: np.ndarray) -> np.ndarray:
    """The largest real part of an eigenvalue of each matrix."""
    return eigenvalues(matrices).real.max(axis=-1, initial=-np.inf)


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    if not np.triu(matrices, 1).any() or not np.tril(matrices, -1).any():
        return np.einsum("...kk->...k", matrices)
    return np.linalg.eigvals(np.nan_to_num(matrices))
