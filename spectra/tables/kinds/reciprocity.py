"""Reciprocity: band i has as many contacts with band j, in all, as j has with i."""

import numpy as np

from spectra.errors import ModelError
from spectra.tables.frames.frame import Log

_SEVERAL_FOLD = 3


def imbalance(contacts: np.ndarray, people: np.ndarray) -> float:
    """The share of all contacts that the other side does not report, which is 0 if reciprocal."""
    totals = people[:, None] * contacts
    return float(np.abs(totals - totals.T).sum() / (2 * totals.sum())) if totals.any() else 0.0


def make_reciprocal(contacts: np.ndarray, people: np.ndarray, breaks: np.ndarray, log: Log) -> np.ndarray:
    """(N_i c_ij + N_j c_ji) / (2 N_i): the mean of what the two sides report."""

    def ages(band: int) -> str:
        return f"aged {breaks[band]:g} to {breaks[band + 1]:g}"

    for band in np.flatnonzero(~(people > 0))[:1].tolist():
        raise ModelError(f"reciprocal = true needs people in every band, and nobody is {ages(band)}")
    totals = people[:, None] * contacts
    balanced = (totals + totals.T) / (2 * people[:, None])
    log.notes.append("then made reciprocal")
    # No entry can fall by more than half. One that was 0 has no ratio, and is set against its row's mean.
    before = np.where(contacts > 0, contacts, contacts.mean(axis=1, keepdims=True))
    grown = balanced > _SEVERAL_FOLD * before
    if grown.any():
        i, j = divmod(int(np.argmax(np.where(grown, balanced - contacts, 0))), len(people))
        log.warnings.append(
            f"reciprocal = true made {grown.sum()} of its entries more than {_SEVERAL_FOLD} times as "
            f"large, such as the contacts of people {ages(i)} with those {ages(j)}, "
            f"from {contacts[i, j]:.3g} to {balanced[i, j]:.3g}; "
            "check rows, and merge bands that have few people"
        )
    return balanced
