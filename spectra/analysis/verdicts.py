"""Verdicts: pure functions of numbers, their errors and counts. No solver and no theorem has a say."""

from collections.abc import Sequence

from spectra.analysis.results import Estimate, Root, Stability, Threshold
from spectra.models.conventions import Region


def threshold(r0: Estimate) -> Threshold:
    if r0.value - r0.error > 1:
        return "above"
    return "below" if r0.value + r0.error < 1 else "undecided"


def stability(roots: Sequence[Root], line: float | None, region: Region) -> Stability:
    """Every root beyond `line` is in `roots`."""
    margins = [(region.level(root.value) - region.edge, root.error) for root in roots]
    if any(margin > error for margin, error in margins):
        return "unstable"
    complete = line is not None and line < region.edge
    return "stable" if complete and all(margin < -error for margin, error in margins) else "undecided"


def unstable_roots(roots: Sequence[Root], line: float | None, region: Region) -> int | None:
    """Both of a pair count. None if the list may have gaps, or a root's side is not certain."""
    if line is None or line >= region.edge:
        return None
    if not all(abs(region.level(root.value) - region.edge) > root.error for root in roots):
        return None
    return sum(2 if root.im else 1 for root in roots if region.level(root.value) > region.edge)


def disease_free_stability(verdict: Threshold, uninfected: Stability) -> Stability:
    """The infected block is positive, so R0 decides it. The population must be stable by itself too."""
    if verdict == "above" or uninfected == "unstable":
        return "unstable"
    return "stable" if verdict == "below" and uninfected == "stable" else "undecided"
