"""Ending the job when one rank fails, since the others would wait for it for ever."""

import sys
import time
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spectra.errors import ConvergenceError, ModelError
from spectra.parallel import Team

_PATIENCE = 30.0  # seconds: ranks that raise the same error do so moments apart, even on a crowded machine
_POLL = 1e-3  # seconds


@contextmanager
def aborting_on_surprise(team: Team) -> Iterator[None]:
    """Any exception but our own two may be this rank's alone, so it ends the job at once."""
    try:
        yield
    except BaseException as error:
        if team.size > 1 and not isinstance(error, ModelError | ConvergenceError):
            _abort(team, error)
        raise


@contextmanager
def failing_together(team: Team, place: str) -> Iterator[None]:
    """Collective. An exception leaves only if every rank raises at this `place`. Otherwise the job ends.

    Unlike `Team.together`, it can go around work that communicates, and sends nothing while all is well.
    """
    if team.size == 1:
        yield
        return
    aside = team.aside()
    try:
        yield
    except BaseException as error:
        mine, places = np.array([zlib.crc32(place.encode())], np.int64), np.empty(team.size, np.int64)
        request, deadline = aside.comm.Iallgather(mine, places), time.monotonic() + _PATIENCE
        while not (answered := request.Test()) and time.monotonic() < deadline:
            time.sleep(_POLL)
        if not answered or (places != mine).any():
            _abort(team, error)
        raise


def _abort(team: Team, error: BaseException) -> None:
    interrupted = isinstance(error, KeyboardInterrupt)
    if not interrupted:
        # One write, so that the reports of two ranks do not mingle.
        report = "".join(traceback.format_exception(error))
        sys.stderr.write(f"{report}spectra: error: rank {team.rank} failed, so all ranks are stopped.\n")
        sys.stderr.flush()
    team.comm.Abort(130 if interrupted else 1)
