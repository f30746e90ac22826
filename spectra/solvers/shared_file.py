"""One file that all ranks write at once, each its own parts, through MPI-IO."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spectra.parallel import Team

_LONGEST_WRITE = 2**30  # MPI counts in 32 bits


def write_sections(path: Path, sections: Sequence[bytes], team: Team) -> None:
    """Collective. Sections follow one another, and within each the ranks do.

    If any rank cannot write, all raise an OSError. Several ranks need the file to exist.
    """
    if team.size == 1:
        with path.open("wb") as stream:
            stream.writelines(sections)
        return
    from mpi4py import MPI

    lengths = np.array(team.gather([len(section) for section in sections])).T
    starts = (lengths.cumsum().reshape(lengths.shape) - lengths)[:, team.rank]
    with _failing_alike(team):
        if not path.is_file():
            raise OSError(
                f"rank {team.rank} finds no such file, and ranks need a file system that they share"
            )
    with _failing_alike(team):
        file = MPI.File.Open(team.comm, str(path), MPI.MODE_WRONLY)
    try:
        with _failing_alike(team):
            for start, section in zip(starts.tolist(), sections, strict=True):
                for done in range(0, len(section), _LONGEST_WRITE):
                    part = memoryview(section)[done : done + _LONGEST_WRITE]
                    file.Write_at(start + done, part, status := MPI.Status())
                    # Open MPI reports a full disk only by the count.
                    if status.Get_count(MPI.BYTE) != len(part):
                        raise OSError(f"rank {team.rank} ran out of room, on the disk or under a limit")
        with _failing_alike(team):
            file.Sync()
    finally:
        with _failing_alike(team):
            file.Close()


@contextmanager
def _failing_alike(team: Team) -> Iterator[None]:
    from mpi4py import MPI

    with team.together():
        try:
            yield
        except MPI.Exception as error:
            raise OSError(str(error)) from error
