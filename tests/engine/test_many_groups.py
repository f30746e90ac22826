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
@pytest.mark.parametrize(("recovery", "verdict"), [(8, "stable"), (40, "unstable")])
def test_the_count_among_groups_kept_apart_is_that_of_their_ode(recovery, verdict, solver):
    """Immunity wanes through three stages, which makes a short infection swing."""
    count, changes = 31, {"S": "0.1 + 3 * R3 - (force + 0.1) * S", "R1": "recovering - 3.1 * R1"}
    changes |= {"R2": "3 * R1 - 3.1 * R2", "R3": "3 * R2 - 3.1 * R3"}
    mixing, beta = ring(count, 0.2, 0.1), recovery * np.random.default_rng(0).uniform(2.5, 4, count)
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
        infected, *immune = state.reshape(4, count)
        new = mixing @ (beta * infected) * (1 - infected - sum(immune))
        entering = [recovery * infected, 3 * immune[0], 3 * immune[1]]
        return np.r_[new - (recovery + 0.1) * infected, np.ravel(entering) - 3.1 * np.ravel(immune)]

    steady = fsolve(change, np.repeat([0.6 / recovery, 0.2, 0.2, 0.2], count), xtol=1e-13)
    roots = np.linalg.eigvals([change(steady + 1e-20j * x).imag * 1e20 for x in np.eye(len(steady))])
    roots = np.r_[roots, -0.1]  # of each group's total
    (state,) = endemic(spectra.analyse(model, solver=solver, tol=1e-6))
    assert (state.stability, state.unstable_roots) == (verdict, (roots.real > 0).sum())
    assert_covers(state.infected, steady[:count].sum(), accuracy=1e-6)
    assert_covers(state.roots[0], max(roots[roots.imag >= 0], key=np.real), accuracy=1e-6)
