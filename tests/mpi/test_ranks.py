"""The same answers on any number of ranks, printed once, and no hang."""

from pathlib import Path

import pytest
from cases import CASES
from launching import launch, printed
from oracle import BandedSIR
from support import SIR_FILE, SIS_FILE, assert_covers, assert_same_analysis, constant_r0

pytestmark = pytest.mark.mpi
MIXING = [[0.8, 0.3], [0.1, 0.9]]
TWO_GROUPS = SIR_FILE.replace("transmission = 1", 'transmission = "scale * local"') + (
    f"scale = 1\nlocal = {{ by_group = [1.5, 0.7] }}\n[groups]\ncount = 2\nmixing = {{ values = {MIXING} }}\n"
)


def oracle(recovery=2.0):
    mixing = [[1.5 * row[0], 0.7 * row[1]] for row in MIXING]
    return BandedSIR([0, 10], 1, recovery, 1, 0.1, mixing)


def spectra_on(ranks, *arguments, **variables):
    return printed(ranks, "-m", "spectra", *arguments, "--solver", "slepc", "--json", **variables)


def assert_matches_the_oracle(result):
    exact, state = oracle(), result.equilibria[-1]
    force = exact.endemic(5.0)
    assert_covers(result.r0, exact.r0(), 1e-12)
    assert_covers(result.growth_rate, exact.growth_rate(), 1e-12)
    assert_covers(state.infected, exact.infected(force), 1e-11)
    assert_covers(state.roots[0], exact.root(complex(state.roots[0].re, state.roots[0].im), force), 1e-10)


def test_one_two_and_three_ranks_agree_on_two_groups(model_file):
    results = [spectra_on(ranks, "analyse", model_file(TWO_GROUPS)) for ranks in (1, 2, 3)]
    assert [(x.solver.ranks, x.solver.working_ranks) for x in results] == [(1, 1), (2, 2), (3, 2)]
    for result in results:
        assert_matches_the_oracle(result)
        assert_same_analysis(result, results[0])


@pytest.mark.parametrize(
    ("ranks", "names"),
    [
        (
            2,
            "sir-groups sir-measles sis-vertical sis-infection-age sirs-unstable "
            "discrete-endemic system-backward",
        ),
        (3, "sir-groups"),
    ],
    ids=["each-family", "a-group-each"],
)
def test_known_cases(ranks, names):
    found = printed(ranks, Path(__file__).with_name("on_ranks.py"), "known", *names.split())
    for name, result in zip(names.split(), found, strict=True):
        assert result.solver.ranks == ranks
        assert_covers(result.r0, CASES[name].r0)
        for state, (infected, unstable, root) in zip(result.equilibria[1:], CASES[name].endemic, strict=True):
            assert_covers(state.infected, infected)
            assert state.unstable_roots == unstable
            if root is not None:
                assert_covers(state.roots[0], root)


@pytest.mark.parametrize("solver_name", ["slepc", "scipy"])
def test_the_report_is_printed_once(solver_name, model_file):
    done = launch(2, "-m", "spectra", "analyse", model_file(TWO_GROUPS), "--solver", solver_name)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(done.stdout.splitlines()[0]) == 1


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (SIR_FILE.replace("recovery = 2", "recovery = -2"), "parameters.recovery"),
        (
            SIS_FILE.replace("birth = 0", 'birth = "inflow"').replace(
                "[integrals]",
                "inflow = { by_group = [0, 1] }\n"
                f"[groups]\ncount = 2\nmixing = {{ values = {MIXING} }}\n[integrals]",
            ),
            "densities.I.birth",
        ),
    ],
    ids=["on-every-rank", "in-the-group-of-the-last-rank"],
)
def test_bad_input_exits_2_with_one_message(text, word, model_file):
    done = launch(2, "-m", "spectra", "analyse", model_file(text), "--solver", "slepc")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("spectra: error") == 1
    assert word in done.stderr
    assert "Traceback" not in done.stderr


def test_sub_communicators_work_on_different_models_at_once(model_file):
    first, second, alone = printed(
        3, Path(__file__).with_name("on_ranks.py"), "split", model_file(TWO_GROUPS)
    )
    assert [x.solver.ranks for x in (first, second, alone)] == [2, 2, 1]
    assert first == second
    assert_matches_the_oracle(first)
    assert_covers(alone.r0, oracle(3.0).r0(), 1e-12)


def test_petsc_matrices_are_distributed(model_file):
    shares = printed(2, Path(__file__).with_name("on_ranks.py"), "rows", model_file(TWO_GROUPS))
    assert 0 == shares[0].first < shares[0].last == shares[1].first < shares[1].last == shares[1].size
    assert [share.difference for share in shares] == [0, 0]


def test_petsc_options_reach_the_solver(model_file, tmp_path):
    options = f"-border_pc_type redundant -border_ksp_view ascii:{tmp_path / 'view.txt'}"
    assert_matches_the_oracle(spectra_on(2, "analyse", model_file(TWO_GROUPS), PETSC_OPTIONS=options))
    assert "type: redundant" in (tmp_path / "view.txt").read_text()


def test_a_sweep_on_two_ranks_writes_the_same_file_as_on_one(model_file, tmp_path):
    for ranks in (1, 2):
        vary = ["--vary", "transmission=0.1:0.6:24", "--out", tmp_path / f"{ranks}.csv"]
        result = spectra_on(ranks, "sweep", model_file(SIR_FILE), *vary)
        assert result.solver.working_ranks == ranks
    assert (tmp_path / "1.csv").read_bytes() == (tmp_path / "2.csv").read_bytes()
    for row in result.rows:
        assert row.r0 == pytest.approx(constant_r0(row.transmission, 2, 0.1, 10), rel=1e-8)


def test_threshold_with_groups(model_file):
    (crossing,) = spectra_on(2, "threshold", model_file(TWO_GROUPS), "--vary", "scale=0.1:0.4").crossings
    assert_covers(crossing, 1 / oracle().r0(), 1e-12)


def test_sensitivity_with_groups(model_file):
    slopes = spectra_on(2, "sensitivity", model_file(TWO_GROUPS)).derivatives
    more, less = oracle(2.0001), oracle(1.9999)
    assert slopes.r0.scale == pytest.approx(oracle().r0(), rel=1e-6)
    assert slopes.r0.recovery == pytest.approx((more.r0() - less.r0()) / 2e-4, rel=1e-6)
    assert slopes.growth_rate.recovery == pytest.approx(-1, rel=1e-6)
