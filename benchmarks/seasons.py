"""Periodic R0 with school terms on the United Kingdom matrix of Prem et al., beside the usual method."""

from functools import partial
from pathlib import Path

import numpy as np

import spectra
from benchmarks.baselines import monodromy
from benchmarks.measure import report, require, timed
from benchmarks.models import BY_CONTACTS, PREM_MATRIX, PREM_PEOPLE
from spectra.analysis.session import Session
from spectra.formulas.evaluation import Evaluator
from spectra.models.model import statement_of

MAX_AGE, RECOVERY = 90, 365 / 21
# Three terms, with the holidays of winter, spring and summer between them.
BREAKS, FACTORS = (
    np.array([0, 0.02, 0.27, 0.32, 0.55, 0.68, 0.97, 1]),
    np.array([0.6, 1, 0.6, 1, 0.6, 1, 0.6]),
)
TOLERANCE = 1e-8
COMPARTMENTS = (18, 36, 54, 72, 90)


def school_terms(data: Path) -> spectra.Model:
    return spectra.SIR(
        max_age=MAX_AGE,
        seasons={"period": 1},
        contacts={"contact_matrix": data / PREM_MATRIX, "band_width": 5},
        population={"counts": data / PREM_PEOPLE},
        term={"breaks": BREAKS[:-1].tolist(), "values": FACTORS.tolist()},
        per_contact=0.02,
        recovery=RECOVERY,
        transmission=f"term(t) * {BY_CONTACTS}",
    )


def against_monodromy(data: Path, solvers: list[str]) -> None:
    model = school_terms(data)

    def r0(tol: float, solver: str) -> float:
        return Session.start(tol, solver, None).study(model, lambda study: study.outbreak.r0).value

    best, runs = r0(1e-11, "scipy"), []
    kernel = statement_of(model).parameters.formula("365 * per_contact * contacts(a, b)")
    for count in COMPARTMENTS:
        ages = (np.arange(count) + 0.5) * MAX_AGE / count
        new = Evaluator(a=ages[:, None], b=ages)(kernel)[0] * MAX_AGE / count
        work = partial(monodromy.periodic_r0, new, RECOVERY, MAX_AGE, np.diff(BREAKS), FACTORS)
        seconds, value = timed(work)
        runs.append((seconds, abs(value / best - 1)))
        print(
            f"seasons: {count} compartments take {seconds:.2g} s, and are off by {runs[-1][1]:.1e}",
            flush=True,
        )
    require("R0 of the most compartments", value, best, TOLERANCE)
    theirs = next(seconds for seconds, error in runs if error <= TOLERANCE)
    for solver in solvers:
        ours, value = timed(partial(r0, TOLERANCE, solver), 2)
        require("periodic R0", value, best, TOLERANCE)
        detail = f"On {solver}, {ours:.2g} s against {theirs:.2g} s."
        report(f"seasons: times faster at an error of {TOLERANCE:g}", theirs / ours, detail)
