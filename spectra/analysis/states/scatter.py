"""Guesses at steady states that lie on no known branch, from many starts at once.

Each equation of the border says that a gain equals a loss. Newton's method runs on

    log gain(z) - log loss(z) = 0,    in the unknowns log z.

In that form no unit matters, nothing turns negative, and a mass-action model is nearly linear, so a start may
be wrong by orders of magnitude. The starts are spread over every *face*: each set of fields that can be
present while the others stay at zero.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from spectra.analysis.states.measures import natural_sizes
from spectra.operators.protocol import State, Structure
from spectra.operators.records import Balance

_MOST_UNKNOWNS = 400  # in all groups; past so many the starts are a ladder of uniform guesses
_PER_FACE, _MOST_STARTS, _FEWEST_STARTS = 24, 240, 8
_ROOM = 2e6  # for starts times the unknowns of the model times those of its border
_SPREADS = (1.5, 3.0, 6.0)  # of the logarithm, about the natural size
_MOST_STEPS = 40
_LONGEST_STEP = 3.5
_ABSENT, _UNBOUNDED = -40.0, 40.0  # logarithms, against the natural size
_CONVERGED, _SAME = 1e-4, 2e-3
_NUDGE = 1e-13  # an equation that is flat at a start then still points somewhere
_LADDER = 10.0 ** np.array([0, -1, 1, -2, 2, -4, 4])


class Scatter:
    """Each call of `guesses` is a new round of starts, and gives only what no round has given before."""

    def __init__(self, structure: Structure, faces: Sequence[np.ndarray], allowed: np.ndarray) -> None:
        """`faces` are masks of the fields, and `allowed` one of the unknowns that may ever be present."""
        self._structure, self._allowed = structure, allowed
        self._faces = np.array([face[structure.border.field_of_unknown] for face in faces])
        self._sizes, self._groups = natural_sizes(structure), structure.coupling.total
        self.is_thorough = self._groups * structure.border.size <= _MOST_UNKNOWNS
        self._random, self._rounds = np.random.default_rng(0), 0
        self._found = np.empty((0, self._groups, structure.border.size))

    def guesses(self) -> Iterator[State]:
        structure, coupling = self._structure, self._structure.coupling
        self._rounds += 1
        if not self.is_thorough:
            ladder = [factor * self._sizes * face for face in self._faces for factor in _LADDER]
            for border in ladder if self._rounds == 1 else ():
                yield structure.state(np.array(coupling.spread(border[None])))
            return
        # Every rank does the same work alone, and takes the first one's answer so that all branch alike.
        for border in coupling.ranks.broadcast(self._newton(structure.balance(), self._starts())):
            if (
                not (np.abs(self._found - border) <= _SAME * np.abs(border).max(axis=0))
                .all(axis=(1, 2))
                .any()
            ):
                self._found = np.concatenate([self._found, border[None]])
                yield structure.state(border[coupling.owned])

    def _starts(self) -> np.ndarray:
        """(starts, groups, unknowns). Some treat all groups alike, and some mix the states found so far."""
        structure, random, groups = self._structure, self._random, self._groups
        field = structure.border.field_of_unknown
        room = _ROOM / (groups**2 * structure.unknowns * len(field))
        count = int(np.clip(min(_PER_FACE * len(self._faces) * groups, room), _FEWEST_STARTS, _MOST_STARTS))
        count = max(count, 2 * len(self._faces))
        alike = random.random((count, 1, 1)) < 0.4
        noise = random.normal(size=(count, groups, field[-1] + 1))[..., field]
        noise = np.where(alike, noise[:, :1], noise) * random.choice(_SPREADS, (count, 1, 1))
        faces = self._faces[np.arange(count) % len(self._faces)][:, None]
        faces = np.where(alike, faces, self._faces[random.integers(len(self._faces), size=(count, groups))])
        starts = self._sizes * np.exp(noise) * faces
        if len(self._found):
            mixed = self._found[random.integers(len(self._found), size=(count, groups)), np.arange(groups)]
            near = np.where(mixed != 0, mixed * np.exp(noise / 4), starts) * faces
            starts = np.where(random.random((count, 1, 1)) < 0.5, near, starts)
        return starts

    def _newton(self, balance: Balance, borders: np.ndarray) -> list[np.ndarray]:
        structure, done = self._structure, []
        mixing = structure.coupling.to_columns(structure.mixed)
        is_term, identity = ~structure.is_scalar, np.eye(mixing.shape[-1])
        kept = np.arange(len(borders))
        for _ in range(_MOST_STEPS):
            gain, loss, by_gain, by_loss = balance(borders, kept)
            loss = np.where(is_term, borders, loss)  # a term's equation is z = gain
            active = (borders != 0) & (gain / loss > 0) & (gain / loss < np.inf)
            slopes = np.where(is_term[:, None], 0, -by_loss / loss[..., None]) + by_gain / gain[..., None]
            matrices = (slopes @ mixing).reshape(len(borders), -1, len(identity)) * _flat(borders)[:, None]
            matrices = np.where(
                _flat(active)[..., None], matrices - identity * np.tile(is_term, self._groups), identity
            )
            excess = _flat(np.where(active, np.log(gain / loss), 0))
            sound = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(_flat(gain + loss)).all(axis=1)
            matrices = np.where(sound[:, None, None], matrices, identity) - _NUDGE * identity
            sound &= np.linalg.slogdet(matrices)[0] != 0
            matrices[~sound] = identity
            steps = -np.linalg.solve(matrices, excess[..., None]).reshape(borders.shape)
            longest = _LONGEST_STEP * self._random.uniform(0.4, 1, (len(borders), 1, 1))  # breaks cycles
            moved = self._switched(borders * np.exp(np.clip(steps, -longest, longest)), active, gain, loss)
            settled = sound & _flat(np.abs(moved - borders) <= _CONVERGED * np.abs(borders)).all(axis=1)
            done += list(moved[settled])
            bounded = _flat(np.abs(moved) < np.exp(_UNBOUNDED) * self._sizes).all(axis=1)
            kept = np.flatnonzero(sound & ~settled & bounded)
            borders = moved[kept]
            if not len(kept):
                break
        return done

    def _switched(
        self, borders: np.ndarray, active: np.ndarray, gain: np.ndarray, loss: np.ndarray
    ) -> np.ndarray:
        """What has faded goes to zero, and what has no logarithm of its balance goes where that points."""
        scalars = np.where(gain > 0, np.where(borders > 0, 10 * borders, 1e-2 * self._sizes), 0.1 * borders)
        scalars = np.where((gain == 0) & (loss == 0), 0, scalars)
        switched = np.where(active, borders, np.where(self._structure.is_scalar, scalars, gain))
        faded = (np.abs(switched) < np.exp(_ABSENT) * self._sizes) & (active | self._structure.is_scalar)
        return np.where(faded | ~self._allowed, 0, switched)


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)
