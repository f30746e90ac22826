"""A sweep's table, and the care that it takes of its file."""

import csv
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from oracle import BandedSIR
from support import SIR_FILE, constant_r0, plain_sir

import spectra

# The process kills itself once five rows are in the file, so the moment does not depend on any clock.
KILLED = """
import os, signal, sys
from spectra.cli import main
from spectra.studies.sweep_file import SweepFile

def add(self, rows, real=SweepFile.add):
    real(self, rows)
    if open("broken.csv").read().count("\\n") > 5:
        os.kill(os.getpid(), signal.SIGKILL)

SweepFile.add = add
main(sys.argv[1:])
"""


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_grid_of_two_parameters(solver):
    recovery, beta = np.array([1.0, 3.0]), np.array([0.1, 0.8, 2.0])
    grid = spectra.sweep(plain_sir(), {"recovery": recovery, "transmission": beta}, solver=solver)
    exact = constant_r0(beta, recovery[:, None], 0.1, 10)
    assert grid.settled
    assert (abs(grid.column("r0") - exact) <= grid.column("r0_error") + 1e-14).all()
    assert np.array_equal(grid.column("endemic_states"), exact > 1)
    assert np.array_equal(grid.column("threshold"), np.where(exact > 1, "above", "below"))


def test_states_carried_from_neighbours_are_right_across_a_hopf_point(solver):
    grid = spectra.sweep(
        spectra.example("sir-unstable"), {"strength": np.linspace(70, 130, 32)}, solver=solver
    )
    assert "carried" in grid.column("search")
    for row in grid.rows:
        oracle = BandedSIR([0, 0.8, 1], [[0, row["strength"]]], 10)
        force = oracle.endemic(3.0)
        assert abs(row["infected"] - oracle.infected(force)) <= row["infected_error"] + 1e-12
        assert (
            abs(complex(row["root_re"], row["root_im"]) - oracle.root(4j, force)) <= row["root_error"] + 1e-10
        )
        assert row["stability"] == ("stable" if row["strength"] < 96.3825347 else "unstable")


def test_a_killed_sweep_resumes_to_the_same_file(command, model_file, solver, tmp_path):
    start = ["sweep", str(model_file(SIR_FILE)), "--vary", "transmission=0.5:1.5:24", "--out"]
    broken, whole = tmp_path / "broken.csv", tmp_path / "whole.csv"
    arguments = [sys.executable, "-c", KILLED, *start, broken.name, "--solver", solver]
    killed = subprocess.run(arguments, cwd=tmp_path, env=dict(os.environ), timeout=120)
    assert killed.returncode == -signal.SIGKILL
    assert len(rows_of(broken)) == 5
    assert command(*start, broken, "--json").json["resumed"] == 5
    assert command(*start, whole).code == 0
    assert broken.read_bytes() == whole.read_bytes()


def test_a_killed_sweep_of_r0_resumes_to_the_same_file(command, model_file, solver, tmp_path):
    values = np.linspace(0.5, 1.5, 1030)
    values[[3, 1020]] = 0, -1
    (tmp_path / "draws.csv").write_text("\n".join(["transmission", *map(str, values)]))
    start = [
        "sweep",
        str(model_file(SIR_FILE)),
        "--points",
        str(tmp_path / "draws.csv"),
        "--only",
        "r0",
        "--out",
    ]
    broken, whole = tmp_path / "broken.csv", tmp_path / "whole.csv"
    arguments = [sys.executable, "-c", KILLED, *start, broken.name, "--solver", solver]
    killed = subprocess.run(arguments, cwd=tmp_path, env=dict(os.environ), timeout=120)
    assert killed.returncode == -signal.SIGKILL
    assert len(rows_of(broken)) == 999
    # As if it had died while it wrote those.
    broken.write_text("".join(broken.read_text().splitlines(keepends=True)[:401]))
    assert command(*start, broken, "--json").json["resumed"] == 400
    assert command(*start, whole).code == 3
    assert broken.read_bytes() == whole.read_bytes()


@pytest.mark.parametrize(("values", "only"), [([0.1, 0.3], "r0"), ([0.2, 0.1], "r0"), ([0.1, 0.2], None)])
def test_other_points_do_not_resume_a_file(values, only, solver, tmp_path):
    options = {"out": tmp_path / "sweep.csv", "solver": solver}
    spectra.sweep(plain_sir(), points={"transmission": [0.1, 0.2]}, only="r0", **options)
    with pytest.raises(spectra.ModelError, match="--overwrite"):
        spectra.sweep(plain_sir(), points={"transmission": values}, only=only, **options)


def test_the_whole_analysis_at_a_table_of_points(solver):
    beta, recovery, mortality = np.array([[0.1, 2.0, 0.9], [1.0, 3.0, 0.5], [0.1, 0.2, 0.05]])
    points = {"transmission": beta, "recovery": recovery, "mu": mortality}
    result = spectra.sweep(plain_sir(mu=1, population="exp(-mu * a)"), points=points, solver=solver)
    exact = constant_r0(beta, recovery, mortality, 10)
    assert (abs(result.column("r0") - exact) <= result.column("r0_error") + 1e-14).all()
    assert np.array_equal(result.column("stable_states"), exact > 1)
    assert "transmission, recovery and mu over 3 points" in str(result)


def test_half_a_row_is_computed_again(solver, tmp_path):
    out, vary = tmp_path / "sweep.csv", {"transmission": [0.1, 0.2]}
    spectra.sweep(plain_sir(), vary, out=out, solver=solver)
    whole = out.read_bytes()
    out.write_bytes(whole[:-30])
    with pytest.warns(spectra.ModelWarning, match="middle of a row"):
        assert spectra.sweep(plain_sir(), vary, out=out, solver=solver).resumed == 1
    assert out.read_bytes() == whole


def test_a_failed_point_is_recorded_and_the_rest_go_on(command, model_file, tmp_path):
    done = command("sweep", model_file(SIR_FILE), "--vary", "recovery=-1:3:3", "--out", tmp_path / "s.csv")
    rows = rows_of(tmp_path / "s.csv")
    assert done.code == 3
    assert [row["status"] for row in rows] == ["failed", "ok", "ok"]
    assert "recovery" in rows[0]["message"]
    assert rows[0]["r0"] == ""


@pytest.mark.parametrize(
    ("changes", "values", "tol"), [({"recovery": 3}, [0.1], 1e-8), ({}, [0.2], 1e-8), ({}, [0.1], 1e-6)]
)
def test_the_file_of_another_sweep_is_only_overwritten_on_request(changes, values, tol, solver, tmp_path):
    options = {"out": tmp_path / "sweep.csv", "solver": solver}
    spectra.sweep(plain_sir(), {"transmission": [0.1]}, **options)
    before = options["out"].read_bytes()
    with pytest.raises(spectra.ModelError, match="--overwrite"):
        spectra.sweep(plain_sir(**changes), {"transmission": values}, tol=tol, **options)
    assert options["out"].read_bytes() == before
    spectra.sweep(plain_sir(**changes), {"transmission": values}, tol=tol, overwrite=True, **options)
    assert options["out"].read_bytes() != before


def test_a_file_that_is_no_sweep_is_kept(solver, tmp_path):
    (tmp_path / "notes.csv").write_text("my,data\n1,2\n")
    with pytest.raises(spectra.ModelError, match="notes.csv"):
        spectra.sweep(plain_sir(), {"transmission": [0.1]}, out=tmp_path / "notes.csv", solver=solver)
    assert (tmp_path / "notes.csv").read_text() == "my,data\n1,2\n"


def test_a_parameter_named_like_a_column_keeps_its_own(solver, tmp_path):
    spectra.sweep(plain_sir(r0=1, transmission="r0 / 10"), {"r0": [2]}, out=tmp_path / "s.csv", solver=solver)
    (row,) = rows_of(tmp_path / "s.csv")
    assert float(row["parameter r0"]) == 2
    assert float(row["r0"]) == pytest.approx(constant_r0(0.2, 2, 0.1, 10), rel=1e-8)


def test_names_stay_text_in_a_spreadsheet(solver, tmp_path):
    names = ["=1+1", "@home", "-2", "+x"]
    model = plain_sir(groups={"names": names, "mixing": {"values": np.full((4, 4), 0.25)}})
    spectra.simulate(model, 0.1, points=2, tol=1e-2, solver=solver).to_csv(tmp_path / "run.csv")
    header = list(rows_of(tmp_path / "run.csv")[0])
    assert all(any(name in cell for cell in header) for name in names)
    assert not any(cell.startswith(("=", "@", "-", "+")) for cell in header)
