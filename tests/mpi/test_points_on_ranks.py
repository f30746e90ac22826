"""A table of points gives the same file on any number of ranks."""

import numpy as np
import pytest
from launching import launch
from support import SIR_FILE, constant_r0

pytestmark = pytest.mark.mpi


def test_three_ranks_resume_what_one_began(model_file, tmp_path):
    beta = np.random.default_rng(0).uniform(0.1, 2, 2003)  # two stacks, and three points left over
    beta[[5, 1500]] = -1, 0
    points = model_file("\n".join(["transmission", *map(str, beta)]), "draws.csv")
    start = ["-m", "spectra", "sweep", model_file(SIR_FILE), "--points", points, "--only", "r0", "--out"]
    one, three = tmp_path / "one.csv", tmp_path / "three.csv"
    assert launch(1, *start, one).returncode == 3
    three.write_text("".join(one.read_text().splitlines(keepends=True)[:4]))
    done = launch(3, *start, three)
    assert done.returncode == 3
    assert done.stdout.count("of which 3 were already in the file") == 1
    assert three.read_bytes() == one.read_bytes()
    r0 = np.genfromtxt(three, delimiter=",", skip_header=1, usecols=1)
    assert r0[beta >= 0] == pytest.approx(constant_r0(beta[beta >= 0], 2, 0.1, 10), rel=1e-8)
