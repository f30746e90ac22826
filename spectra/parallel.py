"""The ranks that work on one problem. Without MPI there is one, and nothing is sent."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:  # SciPy is slow to load, and `spectra --help` needs a communicator too
    from scipy import sparse

T = TypeVar("T")
_POST = 7413  # a tag that a user's own messages are unlikely to have


class Communicator:
    """Every method is collective. `comm` is an mpi4py communicator, or None.

    `idle` counts the ranks outside it that only wait for it.
    """

    def __init__(self, comm: Any = None, idle: int = 0) -> None:
        self.comm, self.idle = comm, idle
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def share_of(self, count: int) -> slice:
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def starts(self, count: int) -> np.ndarray:
        """Where each rank's items begin among all, followed by their total. This rank has `count`."""
        return np.cumsum([0, *self.gather(count)])

    def diagonal(self, entries: np.ndarray) -> sparse.csr_matrix:
        """This rank's rows of a diagonal matrix."""
        from scipy import sparse

        starts = self.starts(len(entries))
        return (sparse.diags(entries) @ sparse.eye(len(entries), starts[-1], starts[self.rank])).tocsr()

    def gather(self, value: T) -> list[T]:
        return [value] if self.size == 1 else self.comm.allgather(value)

    def exchange(self, parts: list[T]) -> list[T]:
        """Send each rank its part, and return what each sent here."""
        return parts if self.size == 1 else self.comm.alltoall(parts)

    def dealt(self, rows: sparse.csr_matrix | None) -> sparse.csr_matrix:
        """An even share of the rows of a matrix, of which some ranks hold consecutive parts."""
        from scipy import sparse

        heights = self.gather(0 if rows is None else rows.shape[0])
        ends = (sum(heights) * np.arange(self.size + 1) // self.size - sum(heights[: self.rank])).clip(0)
        parts = self.exchange([None if rows is None else rows[a:b] for a, b in pairwise(ends)])
        return sparse.vstack([part for part in parts if part is not None], "csr")

    def broadcast(self, value: T) -> T:
        return value if self.size == 1 else self.comm.bcast(value)

    def sum(self, value: Any) -> Any:
        # One rank adds up and tells the others, so that all get the same bits and take the same branches.
        return value if self.size == 1 else self.comm.allreduce(value)

    def max(self, value: Any) -> Any:
        return value if self.size == 1 else self.comm.allreduce(value, op=np.maximum)

    def any(self, holds: object) -> bool:
        return bool(self.max(bool(holds)))

    def largest(self, values: np.ndarray) -> float:
        """The largest modulus on any rank. It is infinite if any value is not a number."""
        largest = float(self.max(np.abs(values).max(initial=0)))
        return np.inf if np.isnan(largest) else largest

    def dot(self, left: np.ndarray, right: np.ndarray) -> Any:
        return self.sum((left * right).sum())

    def post(self, message: object) -> None:
        """Send to rank 0, which collects when it has time. Unlike the rest, these two are not collective."""
        self.comm.send(message, dest=0, tag=_POST)

    def collect(self, *, wait: bool) -> Iterator[Any]:
        """The messages that have arrived, or with `wait` at least one."""
        while self.size > 1 and (wait or self.comm.iprobe(tag=_POST)):
            wait = False
            yield self.comm.recv(tag=_POST)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Around work without communication: if one rank raises, all do, and none is left waiting."""
        failure = None
        try:
            yield
        except BaseException as error:
            if self.size == 1:
                raise
            failure = error
        for anyones in self.gather(failure and _sendable(failure)):
            if anyones is not None:
                raise failure or anyones

    def first(self, count: int) -> Communicator | None:
        """One of the first `count` ranks, and None on the others."""
        if count >= self.size:
            return self
        if count == 1:
            return None if self.rank else Communicator(idle=self.size - 1)
        comm = self._split(count)
        return Communicator(comm, self.size - count) if self.rank < count else None

    def aside(self) -> Communicator:
        """The same ranks, on a communicator whose messages cannot meet those of unfinished work."""
        return self if self.size == 1 else Communicator(self._split(self.size), self.idle)

    def _split(self, count: int) -> Any:
        # The new communicator stays with its parent, so that it is made once and freed along with it.
        kind: Any = type(self.comm)
        made = self.comm.Get_attr(_keyval(kind))
        if made is None:
            self.comm.Set_attr(_keyval(kind), made := {})
        if count not in made:
            made[count] = self.comm.Split(int(self.rank >= count), self.rank)
        return made[count]


def _sendable(error: BaseException) -> BaseException:
    """A user's exception need not survive pickling."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"another rank raised {error!r}")


@cache
def _keyval(kind: Any) -> int:
    def free(_parent: Any, _key: int, made: dict[int, Any]) -> None:
        for comm in made.values():
            comm.Free()

    return kind.Create_keyval(delete_fn=free)
