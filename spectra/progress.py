"""Saying what a long job is doing, on standard error. A job that ends within a few seconds says nothing."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG = logging.getLogger("spectra")
_PATIENCE = 3.0  # seconds


def doing(what: str) -> None:
    LOG.info(what)


class _Patient(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._start = self._last = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic()
        if now - self._last >= _PATIENCE:
            self._last = now
            print(
                f"[{now - self._start:5.0f} s] working on {record.getMessage()}", file=sys.stderr, flush=True
            )


@contextmanager
def shown() -> Iterator[None]:
    """Show the messages of the logger "spectra", as the command does."""
    handler, level = _Patient(), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


@contextmanager
def counting(total: int, done: int) -> Iterator[Callable[[], object]]:
    """A bar in the place of the messages. Call what this yields for each item that is finished."""
    from tqdm import tqdm

    level, pause = LOG.level, 0.2 if sys.stderr.isatty() else 10.0
    hidden = not LOG.isEnabledFor(logging.INFO)
    LOG.setLevel(logging.WARNING)
    try:
        with tqdm(
            total=total, initial=done, unit="point", delay=_PATIENCE, mininterval=pause, disable=hidden
        ) as bar:
            yield bar.update
    finally:
        LOG.setLevel(level)
