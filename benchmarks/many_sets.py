"""R0 for the draws of a posterior: against the release's `r0`, and against Chebyshev collocation."""

import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

import spectra
from benchmarks.baselines import chebyshev
from benchmarks.measure import report, timed
from benchmarks.models import MEASLES, MEASLES_R0
from benchmarks.release import timed_in_release
from spectra.files import write_csv
from spectra.report.study_results import SweepResult

SETS = 5000
_SIZES = range(16, 96, 4)  # of the collocation
_REFERENCE_SIZE = 112
_CHECKED = 250  # sets, for which the collocation is run

_ONE_R0 = f"""
import timeit, spectra
model = spectra.SIR(**{MEASLES})
assert abs(spectra.r0(model, solver="scipy").r0.value / {MEASLES_R0} - 1) < 1e-8
print(min(timeit.repeat(lambda: spectra.r0(model, solver="scipy"), number=1, repeat=20)))
"""
_SMOOTH = {"mortality": 0.015, "population_size": 1, "recovery": 1.5, "strength": 14, "width": 10}


def many_sets(data: Path, solvers: list[str]) -> None:
    _measles()
    _smooth_kernel()


def _measles() -> None:
    model, release = spectra.SIR(**MEASLES), timed_in_release(_ONE_R0)
    for names, spread in ((model.parameters, 0.1), (model.parameters, 0.5), (["transmission"], 0.1)):
        seconds, draws, result = _swept(model, names, spread)
        mu, gamma, end = draws["mortality"], draws["recovery"], model.max_age
        # The mean over ages of the time that is left of an infection, in closed form.
        alive, unrecovered = (-np.expm1(-rate * end) / rate for rate in (mu, mu + gamma))
        infectious = (1 - unrecovered / alive) / gamma
        _require_covered(result, draws["transmission"] * draws["population_size"] * infectious)
        report(
            f"sir-measles, {_described(names, spread)}: times faster than one r0 of the release",
            release / seconds,
            f"{1e3 * seconds:.3f} ms a set, against {1e3 * release:.1f} ms.",
        )


def _smooth_kernel() -> None:
    model = spectra.SIR(max_age=60, transmission="strength * exp(-((a - b) / width)^2)", **_SMOOTH)
    outside = [name for name in _SMOOTH if name != "width"]
    for names, spread in ((_SMOOTH, 0.1), (_SMOOTH, 0.2), (outside, 0.1)):
        seconds, draws, result = _swept(model, names, spread)
        collocate = partial(_collocated, {name: values[:_CHECKED] for name, values in draws.items()})
        exact = collocate(_REFERENCE_SIZE)
        _require_covered(result, exact)
        ours = float(np.abs(result.column("r0")[:_CHECKED] / exact - 1).max())
        errors = {}
        for size in _SIZES:
            errors[size] = np.abs(collocate(size) / exact - 1).max()
            if errors[size] <= ours:
                break
        for what, error in (("the same error", ours), ("an error of the tolerance", result.tol)):
            size = next((n for n in _SIZES if errors[n] <= error), _SIZES[-1])
            theirs = timed(partial(collocate, size), 3)[0] / _CHECKED
            report(
                f"smooth kernel, {_described(names, spread)}: times faster than collocation at {what}",
                theirs / seconds,
                f"{1e3 * seconds:.3f} ms a set, and a largest error of {ours:.0e}, "
                f"against {1e3 * theirs:.3f} ms and {errors[size]:.0e} on {size} points.",
            )


def _swept(
    model: spectra.Model, names: Iterable[str], spread: float
) -> tuple[float, dict[str, np.ndarray], SweepResult]:
    """The time for one set, from a file of log-normal draws to the table on the disk."""
    random = np.random.default_rng(0)
    draws = {name: np.full(SETS, float(value)) for name, value in model.parameters.items()}
    draws |= {name: draws[name] * random.lognormal(0, spread, SETS) for name in names}
    with tempfile.TemporaryDirectory() as folder:
        points, out = Path(folder, "draws.csv"), Path(folder, "r0.csv")
        write_csv(points, [list(names), *np.column_stack([draws[name] for name in names]).tolist()])
        sweep = partial(
            spectra.sweep, model, points=points, only="r0", out=out, overwrite=True, solver="scipy"
        )
        seconds, result = timed(sweep, 3)
    return seconds / SETS, draws, result


def _collocated(draws: dict[str, np.ndarray], size: int) -> np.ndarray:
    def r0(mu: float, people: float, gamma: float, strength: float, width: float) -> float:
        return chebyshev.sir_r0(
            60,
            lambda a, b: strength * np.exp(-(((a - b) / width) ** 2)),
            lambda a: people * mu * np.exp(-mu * a) / -np.expm1(-60 * mu),
            lambda a: gamma,
            size,
        )

    return np.array([r0(*values) for values in zip(*(draws[name] for name in _SMOOTH), strict=True)])


def _require_covered(result: SweepResult, exact: np.ndarray) -> None:
    values, errors = (result.column(name)[: len(exact)] for name in ("r0", "r0_error"))
    if not result.settled or (np.abs(values - exact) > errors + 1e-14 * exact).any():
        raise SystemExit("A set is not settled, or its error does not cover the known R0.")


def _described(names: Iterable[str], spread: float) -> str:
    return f"{', '.join(names)} drawn with a spread of {spread:.0%}"
