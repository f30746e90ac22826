"""What scripts depend on: exit codes, the JSON, and the public names."""

import subprocess
import sys

import pytest
from support import SIR_FILE, SIS_FILE, constant_r0

import spectra

R0 = constant_r0(1, 2, 0.1, 10)
PUBLIC = """SIR ConvergenceError Equilibrium Estimate Model ModelError ModelWarning Result Root
SIRSInfectionAge SISDiscrete SISInfectionAge SISVertical System analyse discretise example export load r0
sensitivity simulate sweep threshold"""


def test_the_public_names_are_frozen():
    assert sorted(spectra.__all__) == dir(spectra) == sorted(PUBLIC.split())
    assert [getattr(spectra, name).__name__ for name in spectra.__all__] == spectra.__all__


def test_help_imports_nothing_slow():
    arguments = [sys.executable, "-X", "importtime", "-m", "spectra", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "spectra" in imported
    assert not imported & {"petsc4py", "slepc4py", "mpi4py", "sympy", "matplotlib"}
    assert "threshold" in done.stdout


@pytest.mark.solver
def test_the_json_of_an_analysis(command, model_file, solver):
    done = command("analyse", model_file(SIR_FILE), "--json")
    found = done.json
    assert (done.code, done.err) == (0, "")
    assert (found["format"], found["model"], found["threshold"]) == (1, "sir", "above")
    assert found["r0"].keys() == found["growth_rate"].keys() == {"value", "error"}
    assert found["r0"]["value"] == pytest.approx(R0, rel=1e-8)
    assert found["reproduction_numbers"] == {}
    assert (found["solver"]["name"], found["solver"]["ranks"]) == (solver, 1)
    assert [(x["kind"], x["stability"]) for x in found["equilibria"]] == [
        ("disease-free", "unstable"),
        ("endemic", "stable"),
    ]
    state = found["equilibria"][-1]
    assert (state["infected"].keys(), state["unstable_roots"]) == ({"value", "error"}, 0)
    assert state["roots"]
    assert all(root.keys() == {"re", "im", "error"} and root["im"] >= 0 for root in state["roots"])
    assert {x["id"] for x in found["theorems"]} == {"inaba-4.10", "inaba-5.8.3", "inaba-5.11"}
    assert all(isinstance(x["applies"], bool) and x["says"] for x in found["theorems"])


def test_what_does_not_exist_is_null(command, model_file):
    found = command("analyse", model_file(command("example", "sis-discrete").out), "--json").json
    assert (found["threshold"], found["growth_rate"]) == (None, None)


def test_the_json_of_the_studies(command, model_file):
    path = model_file(SIR_FILE)
    (crossing,) = command("threshold", path, "--vary", "transmission=0.1:1", "--json").json["crossings"]
    assert (crossing["kind"], crossing["frequency"]) == ("r0", None)
    assert abs(crossing["value"] - 1 / R0) <= crossing["error"] + 1e-14
    slopes = command("sensitivity", path, "--json").json["derivatives"]
    assert slopes["r0"].keys() == slopes["growth_rate"].keys() == {"recovery", "transmission"}
    assert slopes["r0"]["transmission"] == pytest.approx(R0, rel=1e-7)


@pytest.mark.parametrize("verb", ["analyse", "analyze"])
def test_the_report_is_the_printed_result_and_fits_a_screen(verb, command, model_file, solver):
    path = model_file(SIR_FILE)
    done = command(verb, path)
    assert (done.code, done.out) == (0, f"{spectra.analyse(spectra.load(path), solver=solver)}\n")
    assert len(done.out.splitlines()) <= 50


def test_set_takes_numbers_and_formulas(command, model_file):
    done = command(
        "r0", model_file(SIR_FILE), "--set", "recovery=4", "--set", "transmission=recovery / 2", "--json"
    )
    assert done.json["r0"]["value"] == pytest.approx(constant_r0(2, 4, 0.1, 10), rel=1e-8)


@pytest.mark.solver
@pytest.mark.parametrize("verb", ["analyse", "r0"])
def test_r0_of_exactly_one_is_undecided(verb, command, model_file):
    done = command(verb, model_file(SIR_FILE), "--set", f"transmission={1 / R0}", "--json")
    assert (done.code, done.json["threshold"]) == (3, "undecided")
    assert abs(done.json["r0"]["value"] - 1) <= done.json["r0"]["error"] < 1e-8
    assert all(x["stability"] == "undecided" for x in done.json["equilibria"])


@pytest.mark.parametrize(("r0", "verdict"), [(1 + 1e-6, "above"), (1 - 1e-6, "below")])
def test_r0_close_to_one_is_decided(r0, verdict, command, model_file):
    done = command("r0", model_file(SIR_FILE), "--set", f"transmission={r0 / R0}", "--json")
    assert done.json["threshold"] == verdict


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_saved_on_windows(encoding, command, model_file):
    text = "# Ann\u00e9es\n" + SIS_FILE.replace("cure", "gu\u00e9rison").replace(
        "\ngu\u00e9rison", '\n"gu\u00e9rison"'
    )
    saved = command("r0", model_file(text.replace("\n", "\r\n").encode(encoding)), "--json")
    assert saved.code == 0
    assert saved.json["r0"]["value"] == pytest.approx(0.5 * (9 + 2.718281828459045**-10), rel=1e-8)
