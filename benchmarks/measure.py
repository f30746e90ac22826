"""Timing, checking that a timed answer is right, and jobs in a process of their own."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchmarks.release import environment

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The best wall time of some runs, and the answer."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - start)
    return best, answer


def require(name: str, value: complex, known: complex, accuracy: float) -> None:
    if not abs(value - known) <= accuracy * abs(known):
        raise SystemExit(f"{name} is {value}, which is not within {accuracy:g} of {known}.")


def report(what: str, ratio: float, detail: str) -> None:
    print(f"{what}: {ratio:.3g}. {detail}", flush=True)


@dataclass(frozen=True)
class Run:
    """The memory is in megabytes, on the rank that took most: in all, and above start-up."""

    seconds: float
    answer: complex
    peak: float
    above: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s and {self.peak:.0f} MB ({self.above:.0f} above start-up)"


def in_own_process(
    job: str, size: int, solver: str, data: Path, ranks: int = 1, *, release: bool = False
) -> Run:
    """Memory can only be measured in a fresh process."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-P", "-m", "benchmarks.job", job, str(size), solver, str(data)]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, env=environment(release=release)
    )
    each = [json.loads(text) for text in re.findall(r"\{.*?\}", done.stdout)]  # ranks may share a line
    seconds, peak, above = (max(run[key] for run in each) for key in ("seconds", "peak", "above"))
    return Run(seconds, complex(*each[0]["answer"]), peak, above)
