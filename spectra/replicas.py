"""Ranks that all hold the whole of a problem, and only share out its costliest sums."""

from contextlib import AbstractContextManager
from typing import Any, TypeVar

from spectra.parallel import Communicator

T = TypeVar("T")


class Replicas(Communicator):
    """To its users this is one rank. Every copy gets the same answers, and so takes the same branches.

    `team` holds the real ranks.
    """

    def __init__(self, team: Communicator) -> None:
        super().__init__()
        self.team = team

    def gather(self, value: T) -> list[T]:
        return [self.team.broadcast(value)]

    def broadcast(self, value: T) -> T:
        return self.team.broadcast(value)

    def sum(self, value: Any) -> Any:
        return self.team.broadcast(value)

    def max(self, value: Any) -> Any:
        return self.team.max(value)

    def together(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return self.team.together()


def team_of(ranks: Communicator) -> Communicator:
    return ranks.team if isinstance(ranks, Replicas) else ranks
