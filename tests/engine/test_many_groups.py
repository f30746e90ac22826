"""Past a hundred groups the Perron root is followed, and past a few the count keeps the groups apart."""

from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from support import classes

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
