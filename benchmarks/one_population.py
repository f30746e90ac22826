"""One population, against dense LAPACK, upwinding and the first release."""

from functools import partial
from pathlib import Path

import numpy as np

import spectra
from benchmarks import models
from benchmarks.baselines import dense_generator, upwind
from benchmarks.measure import in_own_process, report, require, timed
from benchmarks.release import timed_in_release
from spectra import examples
from spectra.analysis.session import Session

_ONE_ANALYSIS = f"""
import timeit, spectra
model = spectra.SIR(**{models.MEASLES})
print(min(timeit.repeat(lambda: spectra.analyse(model, solver="scipy"), number=1, repeat=5)))
"""


def against_lapack(data: Path, solvers: list[str]) -> None:
    breaks = np.r_[np.arange(85.0), 90]
    people = np.loadtxt(data / models.MISTRY_PEOPLE, delimiter=",")[:, 1]
    transmission = 365 * 0.12 * np.loadtxt(data / models.MISTRY_MATRIX, delimiter=",") / people
    matrix = dense_generator.generator(breaks, transmission, people / np.diff(breaks), 365 / 8)
    dense, root = timed(lambda: dense_generator.rightmost_root(matrix), 3)
    require("the dense root", root, models.UK_MEASLES_ROOT, 1e-8)
    model = models.uk_measles(data)
    for solver in solvers:
        ours, result = timed(lambda solver=solver: spectra.analyse(model, solver=solver))
        require("the root", result.equilibria[-1].roots[0].value, models.UK_MEASLES_ROOT, 1e-8)
        detail = f"{ours:.3f} s against {dense:.2f} s for {len(matrix):,} unknowns."
        report(f"analyse of UK measles on {solver}, times faster than LAPACK", dense / ours, detail)


def against_upwinding(data: Path, solvers: list[str]) -> None:
    model = spectra.SIR(**models.MEASLES)

    def r0_alone() -> float:
        session = Session.start(1e-10, "scipy", None)
        return session.study(model, lambda study: study.outbreak.r0).value

    ours, value = timed(r0_alone, 50)
    whole, _ = timed(lambda: spectra.r0(model, tol=1e-10, solver="scipy"), 20)
    first, rough = timed(lambda: upwind.r0(**models.MEASLES))
    second, better = timed(lambda: upwind.r0(**models.MEASLES, cells=upwind.MIDPOINT_CELLS, midpoints=True))
    for name, found, accuracy in (("R0", value, 1e-10), ("upwind", rough, 1e-6), ("midpoints", better, 1e-6)):
        require(name, found, models.MEASLES_R0, accuracy)
    detail = (
        f"{1e3 * ours:.1f} ms against {1e3 * first:.0f} ms. All of spectra.r0 takes {1e3 * whole:.1f} ms, "
        f"and finite volumes reach 1e-6 in {1e3 * second:.2f} ms."
    )
    report("R0 of measles to 1e-10, times faster than upwinding to 1e-6", first / ours, detail)


def simulation(data: Path, solvers: list[str]) -> None:
    ours, release = (in_own_process("simulate", 20, "scipy", data, release=old) for old in (False, True))
    require("the infected at the end", ours.answer, release.answer, 1e-4)
    detail = f"{ours.seconds:.2f} s against {release.seconds:.1f} s."
    report(
        "simulate of measles to time 20, times faster than the release",
        release.seconds / ours.seconds,
        detail,
    )


def slowest_analyses(data: Path, solvers: list[str]) -> None:
    unit = timed_in_release(_ONE_ANALYSIS)
    alone = [name for name in examples.names() if "[groups]" not in examples.text(name)]
    tried = {name: spectra.example(name) for name in alone} | {"six stages": models.waning_in_stages(6)}
    seconds = {}
    for name, model in tried.items():
        seconds[name], result = timed(partial(spectra.analyse, model, solver="scipy"), 1)
        if not result.settled:
            raise SystemExit(f"{name} did not settle")
    for name in dict.fromkeys(
        [*sorted(seconds, key=lambda name: -seconds[name])[:4], "six stages", "measles"]
    ):
        detail = f"{seconds[name]:.2f} s against {unit:.2f} s."
        report(f"analyse of {name}, in the release's analyses of measles", seconds[name] / unit, detail)
