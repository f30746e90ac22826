"""Choices that both solvers make alike."""

import numpy as np

from spectra.operators.backend import Eigenproblem


def basis_size(problem: Eigenproblem) -> int:
    return 12 + 3 * problem.count


def best_first(values: np.ndarray, problem: Eigenproblem) -> np.ndarray:
    return np.argsort(-(np.abs(values) if problem.largest == "modulus" else values.real), kind="stable")
