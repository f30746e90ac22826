"""Time against error in R0, beside dense Chebyshev collocation."""

from functools import partial
from pathlib import Path

import numpy as np

import spectra
from benchmarks.baselines import chebyshev
from benchmarks.measure import require, timed
from spectra.analysis.session import Session

SIZES = (8, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 256, 384)


def _stationary(a: np.ndarray) -> np.ndarray:
    return 0.015 * np.exp(-0.015 * a) / -np.expm1(-0.9)


def _sir(text: str, kernel: chebyshev.Function, recovery: float) -> tuple[spectra.Model, partial]:
    model = spectra.SIR(max_age=60, mortality=0.015, population_size=1, recovery=recovery, transmission=text)
    return model, partial(chebyshev.sir_r0, 60, kernel, _stationary, lambda a: recovery)


def _two_ages(text: str, infectivity: chebyshev.Function) -> tuple[spectra.Model, partial]:
    rates = {"mortality": 0.015, "recovery": 0.25, "contact_rate": "3 + 0.1 * a * exp(-a / 30)"}
    model = spectra.SISInfectionAge(max_age=60, population_size=1000, infectivity=text, **rates)
    functions = lambda a: 0.015, lambda a: 0.25, lambda a: 3 + 0.1 * a * np.exp(-a / 30)
    return model, partial(chebyshev.infection_age_r0, 60, *functions, infectivity)


def against_collocation(data: Path, solvers: list[str]) -> None:
    cases = {
        "smooth kernel": _sir(
            "14 * exp(-((a - b) / 10)^2)", lambda a, b: 14 * np.exp(-(((a - b) / 10) ** 2)), 1.5
        ),
        "kinked kernel": _sir("14 * exp(-abs(a - b) / 10)", lambda a, b: 14 * np.exp(-abs(a - b) / 10), 1.5),
        "two ages, smooth": _two_ages(
            "0.6 * c^2 * exp(-1.2 * c)", lambda a, c: 0.6 * c**2 * np.exp(-1.2 * c)
        ),
        "two ages, latent period": _two_ages("where(c < 2, 0, 0.2)", lambda a, c: np.where(c < 2, 0, 0.2)),
    }
    print(
        "| Model | Error asked for | agespectra: ms, error | Collocation: points, "
        "ms, error |\n|---|---|---|---|"
    )
    for name, (model, collocate) in cases.items():

        def r0(tol: float, model: spectra.Model = model) -> float:
            return Session.start(tol, "scipy", None).study(model, lambda study: study.outbreak.r0).value

        best = r0(1e-12)
        sizes = [n for n in SIZES if n <= 192 or "kernel" in name]
        runs = [(n, *timed(partial(collocate, n), 3 if n < 100 else 1)) for n in sizes]
        require(f"collocation for {name}", runs[-1][2], best, 2e-2)
        for tol in (1e-4, 1e-7, 1e-10):
            seconds, value = timed(partial(r0, tol))
            # The first size from which on the error stays that small, or else the largest.
            enough = [k for k in range(len(runs)) if all(abs(x[2] / best - 1) <= tol for x in runs[k:])]
            n, theirs, found = runs[enough[0] if enough else -1]
            ours, other = (
                f"{1e3 * seconds:.0f}, {abs(value / best - 1):.0e}",
                f"{n}, {1e3 * theirs:.2g}, {abs(found / best - 1):.0e}",
            )
            print(f"| {name} | {tol:g} | {ours} | {other}{'' if enough else ' (not reached)'} |", flush=True)
