"""Many groups: against the full sparse operator, as their number grows, and on two ranks."""

from pathlib import Path

import numpy as np

from benchmarks import models
from benchmarks.baselines import full_sparse
from benchmarks.measure import in_own_process, report, require, timed


def against_full_operator(data: Path, solvers: list[str]) -> None:
    breaks, (mixing, factors) = np.r_[np.arange(0.0, 80, 5), 90], models.grid(10_000)
    kernel = 365 * 0.02 * np.loadtxt(data / models.PREM_MATRIX, delimiter=",") / np.diff(breaks)
    full, value = timed(lambda: full_sparse.r0(breaks, kernel, 365 / 21, mixing, factors), 1)
    for solver in solvers:
        ours = in_own_process("alike", 10_000, solver, str(data))
        require("R0", ours["answer"], value, 1e-8)
        detail = f"{ours['seconds']:.2f} s and {ours['peak']:.0f} MB in all, against {full:.1f} s."
        report(
            f"R0 of 10,000 districts on {solver}, times faster than eigs",
            full / ours["seconds"],
            "10",
            detail,
        )


def ten_times_the_groups(data: Path, solvers: list[str]) -> None:
    jobs = {
        "alike": ("R0 of districts", 10_000),
        "unlike": ("R0 of districts with their own recovery", 1_000),
        "towns": ("analyse of towns", 100),
    }
    for job, (name, count) in jobs.items():
        few, many = (in_own_process(job, n, solvers[-1], str(data)) for n in (count, 10 * count))
        for what, key, unit in (("time", "seconds", "s"), ("memory above start-up", "above", "MB")):
            detail = f"{few[key]:.4g} {unit} for {count:,} and {many[key]:.4g} {unit} for {10 * count:,}."
            report(f"{name}, growth of {what}", many[key] / few[key], "at most 13", detail)


def on_two_ranks(data: Path, solvers: list[str]) -> None:
    one, two = (in_own_process("towns", 1000, "slepc", str(data), ranks) for ranks in (1, 2))
    require("the root on two ranks", two["answer"], one["answer"], 1e-8)
    detail = f"{one['seconds']:.1f} s and {two['seconds']:.1f} s."
    report("analyse of 1,000 towns, speed-up on two ranks", one["seconds"] / two["seconds"], "1.6", detail)
    detail = f"{one['above']:.0f} MB and {two['above']:.0f} MB."
    report("the same, share of memory on each", two["above"] / one["above"], "at most 0.65", detail)
