"""Right answers with any parallel LU, files that all ranks write, and no hang when a rank fails."""

from pathlib import Path

import pytest
from launching import launch, printed

import spectra

pytestmark = pytest.mark.mpi
JOBS = Path(__file__).with_name("on_any_cluster.py")
TOWNS = spectra.example("towns")


@pytest.fixture(scope="module")
def pair():
    return printed(2, JOBS, "in_turn", "one_rank_first", "builds", "recoveries")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return printed(3, JOBS, "exports", tmp_path_factory.mktemp("operators"))


@pytest.fixture(scope="module")
def r0():
    return pytest.approx(spectra.r0(TOWNS, solver="scipy").r0.value, rel=1e-9)


@pytest.fixture(scope="module")
def slope():
    """Of the rightmost root by recovery, from two analyses."""
    more, less = (
        spectra.analyse(TOWNS.with_values(recovery=x), solver="scipy").equilibria[-1].roots[0].value
        for x in (6.01, 5.99)
    )
    return (more - less) / 0.02


@pytest.mark.parametrize("build", ["mumps", "superlu_dist", "neither"])
def test_each_build_solves_the_transposed_system_too(build, pair, slope):
    found = getattr(pair.builds, build)
    assert complex(found.slope.re, found.slope.im) == pytest.approx(slope, rel=1e-4)
    assert found.error < 1e-12
    assert found.singular_is_nan == [True, True]


def test_one_rank_can_start_petsc_without_the_others(pair, r0):
    assert pair.one_rank_first == [r0, r0]


def test_an_idle_rank_hears_of_any_exception(pair):
    assert pair.recoveries.interrupt == ["KeyboardInterrupt: "] * 2
    assert pair.recoveries.unpicklable == [
        "Unpicklable: mine",
        "RuntimeError: another rank raised Unpicklable('mine')",
    ]


def test_a_petsc_error_on_all_ranks_can_be_caught(pair, r0):
    for message in pair.recoveries.option:
        assert message.startswith("ModelError") and "-border_pc_type" in message
    assert pair.recoveries.r0_afterwards == r0


def test_an_overflow_on_one_rank_gives_no_eigenvalue(pair):
    assert (pair.recoveries.overflow_on_0, pair.recoveries.overflow_on_1) == (0, 0)


@pytest.mark.parametrize(
    ("build", "fault", "rank"),
    [
        ("mumps", "memory-in-a-solve", 0),
        ("mumps", "petsc-error", 1),
        ("superlu_dist", "memory-in-an-eigensolve", 0),
        ("superlu_dist", "memory-in-a-solve", 1),
        ("neither", "petsc-error", 0),
        ("neither", "memory-in-an-eigensolve", 1),
        ("mumps", "model-error", 0),
        ("neither", "model-error", 1),
    ],
)
def test_a_failure_on_one_rank_ends_the_job(build, fault, rank):
    done = launch(2, JOBS, "failing", build, fault, rank, MPIEXEC_TIMEOUT="40")
    assert (done.returncode, done.stdout) == (1, "")
    assert "injected" in done.stderr
    assert f"rank {rank} failed, so all ranks are stopped" in done.stderr


@pytest.mark.parametrize("rank", [0, 1])
def test_an_interrupt_on_one_rank_ends_a_sweep(rank, tmp_path):
    done = launch(2, JOBS, "interrupted_sweep", rank, tmp_path / "table.csv", MPIEXEC_TIMEOUT="40")
    assert (done.returncode, done.stdout) == (130, "")
    assert "failed" not in (tmp_path / "table.csv").read_text()


def test_each_rank_exports_its_own_rows(exported):
    assert exported.entries_gathered == 0
    assert exported.differences == [0] * 4
    assert exported.as_petsc == [True] * 3


def test_a_full_disk_on_any_rank_replaces_no_file(exported):
    assert len(exported.full) == 6
    for messages in exported.full:
        assert all(message.startswith("ModelError: cannot write") for message in messages)
    assert exported.untouched
