"""With seasons the ranks share out the cohorts, whether or not there are groups."""

import numpy as np
import pytest
from launching import printed
from pytest import approx
from scipy import io

import spectra

pytestmark = pytest.mark.mpi
MODEL = """
model = "sir"
period = 1
max_age = 3

[parameters]
mortality = 0.1
population_size = 1
recovery = 4
contacts = { breaks = [0, 1], values = [[12, 8], [8, 20]] }
transmission = "where(t < 0.7, 1, 0.5) * contacts(a, b)"
"""
TOWNS = "[groups]\ncount = 2\nmixing = [[0.8, 0.3], [0.1, 0.9]]\n"


def spectra_on(ranks, *arguments):
    return printed(ranks, "-m", "spectra", *arguments, "--solver", "slepc", "--tol", "1e-6", "--json")


def test_two_ranks_share_one_population(model_file):
    path = model_file(MODEL)
    found, alone = spectra_on(2, "analyse", path), spectra.analyse(spectra.load(path), solver="scipy")
    assert found.solver.working_ranks == 2 and found.settled
    state, expected = found.equilibria[1], alone.equilibria[1]
    assert (found.r0.value, state.infected.value) == approx((alone.r0.value, expected.infected.value))
    assert complex(state.roots[0].re, state.roots[0].im) == approx(expected.roots[0].value)


def test_three_ranks_share_two_towns_and_export_each_row_once(model_file, tmp_path):
    path = model_file(MODEL + TOWNS)
    found, alone = spectra_on(3, "r0", path), spectra.r0(spectra.load(path), solver="scipy")
    assert found.solver.working_ranks == 3 and found.growth_rate.value == approx(alone.growth_rate.value)
    spectra_on(2, "export", path, "--out", tmp_path, "--operator", "T")
    radius = np.linalg.eigvals(io.mmread(tmp_path / "T.mtx").toarray()).real.max()
    assert (found.r0.value, radius) == approx((alone.r0.value,) * 2)
