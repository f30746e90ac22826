"""R0 of a square grid of districts with movement, against `eigs` on the full sparse operator.

Districts differ in births, transmission and recovery, each border has its own rate, and mortality rises
from band to band. Times are of the processor, and all include the disease-free state.
"""

import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import spectra
from benchmarks.baselines import full_sparse_moving
from benchmarks.job import megabytes
from benchmarks.measure import report, require
from benchmarks.models import PREM_MATRIX
from spectra.analysis import Session

BREAKS = np.r_[np.arange(0.0, 80, 5), 90]
MORTALITY = 5e-4 + 4e-5 * np.exp(0.09 * (BREAKS[:-1] + BREAKS[1:]) / 2)
MOVING_AGE, SICK_MOVE = 18.0, 0.4


def districts(side: int) -> tuple[sparse.csr_matrix, dict[str, np.ndarray]]:
    """The yearly rates of movement to each neighbour, and each district's own parameters."""
    random, path = np.random.default_rng(0), sparse.diags([1.0, 1.0], [-1, 1], (side, side))
    movement = sparse.kronsum(path, path, "csr")
    movement.data = random.uniform(0.25, 0.75, movement.nnz)
    typical = {"births": 1000, "beta": 365 * 0.02, "recovery": 365 / 21}
    return movement, {name: x * random.uniform(0.7, 1.3, side**2) for name, x in typical.items()}


def contacts_in(data: Path) -> np.ndarray:
    return np.loadtxt(data / PREM_MATRIX, delimiter=",") / np.diff(BREAKS)


def model(side: int, data: Path) -> spectra.Model:
    movement, own = districts(side)
    adults = f"(a > {MOVING_AGE})"
    moves = {"S": adults, "I": f"{SICK_MOVE} * {adults}", "R": adults}
    return spectra.System(
        max_age=BREAKS[-1],
        infected=["I"],
        groups={"count": side**2, "movement": movement, "moves": moves},
        integrals={"force": "beta * contacts(a, b) * I(b) / (S(b) + I(b) + R(b))"},
        densities={
            "S": {"birth": "births", "change": "-(force + mortality) * S"},
            "I": {"birth": 0, "change": "new(force * S) - (recovery + mortality) * I"},
            "R": {"birth": 0, "change": "recovery * I - mortality * R"},
        },
        parameters={name: {"by_group": values} for name, values in own.items()},
        contacts={"breaks": BREAKS[:-1], "values": contacts_in(data)},
        mortality={"breaks": BREAKS[:-1], "values": MORTALITY},
    )


def r0_alone(side: int, data: Path, solver: str) -> float:
    found = Session.start(1e-8, solver, None).study(model(side, data), lambda study: study.outbreak.r0)
    assert found is not None and found.error <= 1e-8 * found.value
    return found.value


def by_eigs(side: int, data: Path) -> float:
    return full_sparse_moving.r0(
        BREAKS, contacts_in(data), MORTALITY, MOVING_AGE, SICK_MOVE, *districts(side)
    )


def against_eigs(data: Path, solvers: list[str], side: int = 50) -> None:
    seconds, values, peaks = [], [], []
    for job in (partial(r0_alone, side, data, "scipy"), partial(by_eigs, side, data)):
        start = time.process_time()
        values.append(job())
        seconds.append(time.process_time() - start)
        peaks.append(megabytes())
    detail = f"{seconds[0]:.1f} s and {peaks[0]:.0f} MB, against {seconds[1]:.1f} s. R0 is {values}."
    report(f"R0 of {side} by {side} districts, times faster than eigs", seconds[1] / seconds[0], detail)
    require("R0", values[0], values[1], 1e-8)
