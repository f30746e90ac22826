"""One file that all ranks write at once, each its own parts, through MPI-IO."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spectra.parallel import Communicator

_LONGEST_WRITE = 2**30  # MPI counts in 32 bits


def write_sections(path: Path, sections: Sequence[bytes], ranks: Communicator) -> None:
    """Collective. Sections follow one another, and within each the ranks do.

    If any rank cannot write, all raise an OSError. Several ranks need the file to exist.
    """
    if ranks.size == 1:
        with path.open("wb") as stream:
            stream.writelines(sections)
        return
    from mpi4py import MPI

    lengths = np.array(ranks.gather([len(section) for section in sections])).T
    starts = (lengths.cumsum().reshape(lengths.shape) - lengths)[:, ranks.rank]
    with _failing_alike(ranks):
        if not path.is_file():
            raise OSError(
                f"rank {ranks.rank} finds no such file, and ranks need a file system that they share"
            )
    with _failing_alike(ranks):
        file = MPI.File.Open(ranks.comm, str(path), MPI.MODE_WRONLY)
    try:
        with _failing_alike(ranks):
            for start, section in zip(starts.tolist(), sections, strict=True):
                for done in range(0, len(section), _LONGEST_WRITE):
                    part = memoryview(section)[done : done + _LONGEST_WRITE]
                    file.Write_at(start + done, part, status := MPI.Status())
                    # Open MPI reports a full disk only by the count.
                    if status.Get_count(MPI.BYTE) != len(part):
                        raise OSError(f"rank {ranks.rank} ran out of room, on the disk or under a limit")
        with _failing_alike(ranks):
            file.Sync()
    finally:
        with _failing_alike(ranks):
            file.Close()


@contextmanager
def _failing_alike(ranks: Communicator) -> Iterator[None]:
    from mpi4py import MPI

    with ranks.together():
        try:
            yield
        except MPI.Exception as error:
            raise OSError(str(error)) from error
