"""Conditions (A) and (B) of Zhou and Ma (2009)."""

import numpy as np

from spectra.models.recursion import Recursion


def keeps_order(recursion: Recursion) -> bool:
    """Whether a step keeps 0 <= I <= N and is monotone there. With x = infectivity . N from class 1 on:

        imports[1] + susceptibility[0] x <= N[1],    susceptibility[j] x / N[j] <= carry[j]  for 0 < j < m

    This is (A), and for a scaled recursion (B) with 1 / rho on its right. The paper omits imports[1],
    without which class 1 can hold more infected than people.
    """
    population = recursion.population
    if not (np.isfinite(population) & (population > 0)).all():
        return False
    most = recursion.susceptibility * (recursion.infectivity[1:] @ population[1:])
    first_fits = recursion.imports[1] + most[0] <= population[1]
    return bool(first_fits and (most <= recursion.carry * population)[1:-1].all())
