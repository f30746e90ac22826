"""Past a hundred groups the Perron root is followed, and past a few the count keeps the groups apart."""

from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import fsolve
from support import assert_covers, classes, endemic

import spectra
from spectra.operators.coupling import Coupling
from spectra.operators.determinant import Determinant
from spectra.solvers.scipy_backend import SciPyBackend

GROUPS = 130


def ring(count, forward, back):
    ahead = np.roll(np.eye(count), 1, axis=1)
    return (1 - forward - back) * np.eye(count) + forward * ahead + back * ahead.T


@pytest.mark.solver
@pytest.mark.parametrize("mixing", [ring(GROUPS, 0.1, 0.1), ring(GROUPS, 0.3, 0), np.eye(GROUPS)])
def test_the_group_with_the_largest_r0_is_not_the_one_that_grows_fastest(mixing, solver):
    random = np.random.default_rng(0)
    transmission, recovery = random.uniform(1, 2, GROUPS), random.uniform(1, 1.5, GROUPS)
    (transmission[10], recovery[10]), (transmission[75], recovery[75]) = (2, 0.3), (12, 4)
    model = spectra.System(
        max_age=inf,
        infected=["I"],
        groups={"count": GROUPS, "mixing": sparse.csr_matrix(mixing)},
        integrals={"force": "transmission * I(b)"},
        densities=classes(S=(0.2, "-(force + 0.2) * S"), I=(0, "new(force * S) - recovery * I")),
        transmission={"by_group": transmission},
        recovery={"by_group": recovery},
    )
    result, new = spectra.r0(model, solver=solver), mixing * transmission
    assert result.settled
    for found, matrix in ((result.r0, new / recovery), (result.growth_rate, new - np.diag(recovery))):
        assert abs(found.value - np.linalg.eigvals(matrix).real.max()) <= found.error + 1e-12


@pytest.mark.parametrize("count", [5, 70])
def test_the_determinant_of_the_mixing(count):
    random, mixed, mixing = np.random.default_rng(count), np.array([True, False, True]), ring(count, 0.3, 0.1)
    blocks = random.normal(size=(2, count, 3, 3)) + 1j * random.normal(size=(2, count, 3, 3))
    found = Determinant(Coupling(SciPyBackend(), sparse.csr_matrix(mixing)), mixed).of_mixing(blocks)
    across = np.kron(mixing - np.diag(mixing.diagonal()), np.diag(mixed))
    for point, logarithm in zip(blocks, found, strict=True):
        e = sparse.block_diag(point).toarray() @ across
        assert np.exp(logarithm) == approx(np.linalg.det(np.eye(len(e)) - e) * np.exp(np.trace(e @ e) / 2))


def test_an_eigenvector_that_spans_more_than_floating_point(capfd):
    """Infection passes one way along groups that are all but alike."""
    count = 150
    recovery = 1 + 1e-5 * np.random.default_rng(0).random(count)
    model = spectra.System(
        max_age=inf,
        infected=["I"],
        groups={"count": count, "mixing": sparse.diags([0.7, 0.3], [0, 1], (count, count), "csr")},
        integrals={"force": "3 * I(b)"},
        densities=classes(S=(0.2, "-(force + 0.2) * S"), I=(0, "new(force * S) - recovery * I")),
        recovery={"by_group": recovery},
    )
    result = spectra.r0(model, solver="scipy")
    assert result.r0.value == approx(2.1 / recovery.min(), rel=1e-8)
    assert result.age_at_infection(1.0) == approx(0.2 * np.exp(-0.2), rel=1e-3)
    assert not capfd.readouterr().out


@pytest.mark.solver
@pytest.mark.parametrize(("count", "r0", "verdict"), [(52, 4, "stable"), (31, 1.3, "unstable")])
def test_the_roots_of_groups_kept_apart_are_those_of_their_ode(count, r0, verdict, solver):
    """Immunity wanes through six stages, which makes a short infection swing. All totals decay alike."""
    changes = {"S": "0.1 + 6 * R6 - (force + 0.1) * S", "R1": "recovering - 6.1 * R1"}
    changes |= {f"R{k}": f"6 * R{k - 1} - 6.1 * R{k}" for k in range(2, 7)}
    mixing, recovery = ring(count, 0.2, 0.1), 80
    beta = recovery * r0 * np.random.default_rng(0).uniform(0.9, 1.1, count)
    model = spectra.System(
        max_age=inf,
        infected=["I"],
        groups={"count": count, "mixing": mixing, "mixes": ["force"]},
        integrals={"force": "beta * I(b)", "recovering": "recovery * I(b)"},
        densities=classes(I=("new(force * S)", "-(recovery + 0.1) * I")),
        scalars={name: {"change": change} for name, change in changes.items()},
        beta={"by_group": beta},
        recovery=recovery,
    )

    def change(state):
        infected, immune = state[:count], state[count:]
        new = mixing @ (beta * infected) * (1 - state.reshape(7, count).sum(axis=0))
        entering = np.r_[recovery * infected, 6 * immune[:-count]]
        return np.r_[new - (recovery + 0.1) * infected, entering - 6.1 * immune]

    steady = fsolve(change, np.repeat([6 / recovery, *[1] * 6], count) * (1 - 1 / r0) / 6, xtol=1e-13)
    roots = np.linalg.eigvals([change(steady + 1e-20j * x).imag * 1e20 for x in np.eye(len(steady))])
    roots = np.r_[roots, -0.1]  # of each group's total
    result = spectra.analyse(model, solver=solver, tol=1e-6)
    (state,) = endemic(result)
    assert result.settled and (state.stability, state.unstable_roots) == (verdict, (roots.real > 0).sum())
    assert_covers(state.infected, steady[:count].sum(), accuracy=1e-6)
    assert_covers(state.roots[0], max(roots[roots.imag >= 0], key=np.real), accuracy=1e-6)
