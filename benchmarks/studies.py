"""Sweeps and sensitivities, against the analyses that they replace."""

from pathlib import Path

import numpy as np

import spectra
from benchmarks import models
from benchmarks.measure import in_own_process, report, require, timed


def sweeping(data: Path, solvers: list[str]) -> None:
    solver, model = solvers[-1], spectra.SIR(**models.MEASLES)
    values = np.linspace(1e-4, 1e-3, 200)
    apart, results = timed(
        lambda: [spectra.analyse(model.with_values(transmission=x), solver=solver) for x in values], 1
    )
    one = in_own_process("sweep", 200, solver, data)
    require("the last root", one.answer, results[-1].equilibria[-1].roots[0].re, 1e-8)
    detail = f"{one.seconds:.1f} s against {apart:.1f} s."
    report("a sweep of 200 points, as a share of 200 analyses", one.seconds / apart, detail)
    if solver == "slepc":
        two = in_own_process("sweep", 200, solver, data, ranks=2)
        report("the same, speed-up on two ranks", one.seconds / two.seconds, f"{two.seconds:.1f} s.")


def sensitivities(data: Path, solvers: list[str]) -> None:
    for name in ("measles", "contact-matrix", "seir", "vector-host"):
        model = spectra.example(name)
        analysis, _ = timed(lambda model=model: spectra.analyse(model, solver=solvers[-1]), 3)
        everything, _ = timed(lambda model=model: spectra.sensitivity(model, solver=solvers[-1]), 3)
        detail = f"{len(model.parameters)} parameters, {everything:.2f} s against {analysis:.2f} s."
        report(f"all sensitivities of {name}, in analyses", everything / analysis, detail)
