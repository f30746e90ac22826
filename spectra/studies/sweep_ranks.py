"""Sharing the points of a sweep among the ranks. Rank 0 holds the table, and writes it."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from spectra.errors import ModelWarning
from spectra.parallel import Communicator
from spectra.progress import counting
from spectra.solvers.failures import aborting_on_surprise
from spectra.studies.sweep_file import Row, SweepFile

Block = TypeVar("Block", bound=Sequence[int])  # the numbers of points that are solved together
Rows = dict[int, Row]


class SharedTable:
    """Every method is collective. `done` holds the points that have a row."""

    def __init__(self, file: SweepFile, world: Communicator) -> None:
        self._file, self._world = file, world
        self.done, self.working_ranks = world.broadcast(set(file.rows)), 0
        self._count: Callable[..., object] = lambda rows: None
        self._failure: OSError | None = None

    @contextmanager
    def filling(self) -> Iterator[None]:
        """Shows the progress, and puts the file in order at the end."""
        if self._world.rank:
            yield
        else:
            with counting(len(self._file), len(self.done)) as self._count:
                yield
        with self._world.together():
            self._file.rewrite()
        if self._failure:
            message = f"rows could not be written as they finished: {self._failure}"
            warnings.warn(message, ModelWarning, stacklevel=2)

    def fill(self, blocks: Sequence[Block], solve: Callable[[Block], Iterable[Rows]]) -> None:
        """Solve every block that lacks a row. `solve` gives rows as they finish, and may leave some out."""
        world, blocks = self._world, [block for block in blocks if not self.done.issuperset(block)]
        self.working_ranks = max(self.working_ranks, min(world.size, len(blocks)))
        # Dealt back and forth, since the cost of a point tends to drift along an axis.
        turns = (world.rank, 2 * world.size - 1 - world.rank)
        mine = (
            rows for k, block in enumerate(blocks) if k % (2 * world.size) in turns for rows in solve(block)
        )
        with world.together(), aborting_on_surprise(world):
            if world.rank:
                for rows in mine:
                    world.post(rows)
                world.post(None)
            else:
                self._collect(mine)
        self.done = world.broadcast(set(self._file.rows))

    def _collect(self, own: Iterator[Rows]) -> None:
        """Rank 0 works too, and writes what the others have sent between its own points."""
        sending, working = self._world.size - 1, True
        while working or sending:
            if (mine := next(own, None)) is not None:
                self._write(mine)
            working = mine is not None
            for rows in self._world.collect(wait=not working) if sending else ():
                if rows is None:
                    sending -= 1
                else:
                    self._write(rows)

    def _write(self, rows: Rows) -> None:
        fresh = {index: row for index, row in rows.items() if index not in self.done}
        self._count(len(fresh))
        try:
            self._file.add(fresh)
        except OSError as error:
            # The other ranks are still sending, and the rows are safe in memory.
            self._failure = error
