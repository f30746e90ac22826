"""The operators on ages do not depend on the number of ranks, and no rank gathers one."""

from pathlib import Path

import pytest
from launching import printed

pytestmark = pytest.mark.mpi


def test_three_ranks_give_the_matrices_and_rows_of_one(tmp_path):
    found = printed(3, Path(__file__).with_name("on_ages.py"), tmp_path)
    for transitions in (found.apart, found.joined):
        assert transitions.gathered == 0
        assert max(transitions.distances) < 1e-12
        assert transitions.same_rows == [True] * 4
