"""Ending the job when one rank fails, since the others would wait for it for ever."""

import sys
import time
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spectra.errors import ConvergenceError, ModelError
from spectra.parallel import Communicator

_PATIENCE = 30.0  # seconds: ranks that raise the same error do so moments apart, even on a crowded machine
_POLL = 1e-3  # seconds


@contextmanager
def aborting_on_surprise(ranks: Communicator) -> Iterator[None]:
    """Any exception but our own two may be this rank's alone, so it ends the job at once."""
    try:
        yield
    except BaseException as error:
        if ranks.size > 1 and not isinstance(error, ModelError | ConvergenceError):
            _abort(ranks, error)
        raise


@contextmanager
def failing_together(ranks: Communicator, place: str) -> Iterator[None]:
    """Collective. An exception leaves only if every rank raises at this `place`. Otherwise the job ends.

    Unlike `Communicator.together`, it can go around work that communicates, and sends nothing while all is
    well.
    """
    if ranks.size == 1:
        yield
        return
    aside = ranks.aside()
    try:
        yield
    except BaseException as error:
        mine, places = np.array([zlib.crc32(place.encode())], np.int64), np.empty(ranks.size, np.int64)
        request, deadline = aside.comm.Iallgather(mine, places), time.monotonic() + _PATIENCE
        while not (answered := request.Test()) and time.monotonic() < deadline:
            time.sleep(_POLL)
        if not answered or (places != mine).any():
            _abort(ranks, error)
        raise


def _abort(ranks: Communicator, error: BaseException) -> None:
    interrupted = isinstance(error, KeyboardInterrupt)
    if not interrupted:
        # One write, so that the reports of two ranks do not mingle.
        report = "".join(traceback.format_exception(error))
        sys.stderr.write(f"{report}spectra: error: rank {ranks.rank} failed, so all ranks are stopped.\n")
        sys.stderr.flush()
    ranks.comm.Abort(130 if interrupted else 1)
