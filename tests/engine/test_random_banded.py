"""Random SIR models on age bands, against matrix exponentials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import BandedSIR
from support import assert_covers, endemic, seeded

import spectra

SEEDS = st.integers(0, 2**32 - 1)


def random_pair(seed, r0, groups=1):
    random = np.random.default_rng(seed)
    bands = random.integers(1, 5)
    breaks = np.r_[0, np.cumsum(random.uniform(1, 20, bands))]
    beta, recovery = random.lognormal(0, 0.7, (bands, bands)), random.uniform(0.5, 2, bands)
    recovery *= 10 ** random.uniform(-0.7, 1.3)
    people, mortality = random.uniform(0.5, 2, bands), random.uniform(0, 0.03)
    mixing = np.eye(groups) + random.uniform(0.05, 0.5, (groups, groups))
    beta *= r0 / BandedSIR(breaks, beta, recovery, people, mortality, mixing).r0()
    mixed = {"count": groups, "mixing": {"values": mixing}}
    model = spectra.SIR(
        max_age=breaks[-1],
        groups=mixed if groups > 1 else None,
        people={"breaks": breaks, "values": people},
        population=f"people * exp(-{mortality} * a)",
        recovery={"breaks": breaks, "values": recovery},
        transmission={"breaks": breaks, "values": beta if groups > 1 else beta * mixing[0, 0]},
    )
    return model, BandedSIR(breaks, beta, recovery, people, mortality, mixing)


@pytest.mark.solver
@seeded(25)
@given(
    SEEDS, st.floats(0.2, 0.9) | st.floats(1.1, 30), st.integers(1, 3), st.sampled_from([1e-4, 1e-6, 1e-8])
)
def test_r0_and_the_growth_rate(solver, seed, r0, groups, tol):
    model, oracle = random_pair(seed, r0, groups)
    result = spectra.r0(model, tol=tol, solver=solver)
    assert_covers(result.r0, oracle.r0(), 1e-12, 10 * tol)
    assert_covers(result.growth_rate, oracle.growth_rate(), 1e-11, 10 * tol)
    assert result.threshold == ("above" if r0 > 1 else "below")


@seeded(14)
@given(SEEDS, st.floats(1.2, 12), st.integers(1, 2), st.sampled_from([1e-5, 1e-8]))
def test_the_endemic_state_and_its_rightmost_root(solver, seed, r0, groups, tol):
    model, oracle = random_pair(seed, r0, groups)
    result = spectra.analyse(model, tol=tol, solver=solver)
    assert result.settled
    (state,) = endemic(result)
    force = oracle.endemic(10.0)
    assert_covers(state.infected, oracle.infected(force), 1e-11, 10 * tol)
    root = oracle.root(state.roots[0].value, force)
    assert_covers(state.roots[0], root, 1e-10, 10 * tol)
    assert state.stability == ("stable" if root.real < 0 else "unstable")
