"""Answers for models with seasons, by plain integration in time. Nothing here uses the package."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve


def a_period_on(change, start, edges=(0, 1)):
    """`change(t, y, middle)` is told the middle of its piece, so that a rate may jump between pieces."""
    for low, high in pairwise(edges):
        start = solve_ivp(
            change, (low, high), start, "DOP853", args=[(low + high) / 2], rtol=1e-12, atol=1e-16
        ).y[:, -1]
    return start


def floquet_exponent(matrix, size, edges=(0, 1)):
    def change(t, y, middle):
        return (matrix(t, middle) @ y.reshape(size, size)).ravel()

    monodromy = a_period_on(change, np.eye(size).ravel(), edges).reshape(size, size)
    return np.log(np.abs(np.linalg.eigvals(monodromy)).max()) / edges[-1]


def periodic_r0(new, transitions, size, edges=(0, 1), within=(0.3, 6)):
    def exponent(r):
        return floquet_exponent(lambda t, middle: new(t, middle) / r + transitions, size, edges)

    return brentq(exponent, *within, xtol=1e-12)


def cycle_and_multipliers(change, guess, edges=(0, 1)):
    """The start of a cycle, by shooting, and its multipliers, largest first. The slopes are complex steps."""
    start = fsolve(lambda y: a_period_on(change, y, edges) - y, guess, xtol=1e-12)
    columns = [a_period_on(change, start + 1e-20j * unit, edges).imag * 1e20 for unit in np.eye(len(start))]
    return start, np.array(sorted(np.linalg.eigvals(columns), key=abs, reverse=True))


def mean_infected_on_a_lattice(steps, years, max_age, births, kernel, recovery, jump):
    """SIR with cohorts in cells, which move on by one in the middle of each step. The error is O(step^2).

    `kernel(t, a)` is the factor of a proportionate kernel on both sides. `jump` is an age and a factor on S.
    """
    step = 1 / steps
    ages = (np.arange(round(max_age * steps)) + 0.5) * step
    people, totals = np.array([np.exp(-ages / 2), np.full(len(ages), 0.01)]), []

    def change(people, weights):
        new = weights * (weights @ people[1]) * step * people[0]
        return np.array([-new, new - recovery * people[1]])

    def half_step(people, weights):
        slopes = [change(people, weights)]
        for share in (0.25, 0.25, 0.5):
            slopes.append(change(people + share * step * slopes[-1], weights))
        return people + step / 12 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])

    for t in np.tile((np.arange(steps) + 0.5) * step, years):
        weights = kernel(t, ages)
        people = np.hstack([[[births(t)], [0]], half_step(people, weights)[:, :-1]])
        people[0, round(jump[0] * steps)] *= jump[1](t)
        people = half_step(people, weights)
        totals.append(people[1].sum() * step)
    return np.mean(totals[-steps:])
