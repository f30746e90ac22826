"""Verdicts: pure functions of numbers, their errors and counts. No solver and no theorem has a say."""

from collections.abc import Sequence

from spectra.analysis.results import Estimate, Root, Stability, Threshold


def threshold(r0: Estimate) -> Threshold:
    if r0.value - r0.error > 1:
        return "above"
    return "below" if r0.value + r0.error < 1 else "undecided"


def stability(roots: Sequence[Root], line: float | None, *, discrete: bool = False) -> Stability:
    """Every root right of `line` is in `roots`. For a map, read "outside the circle" and 1 for 0."""
    margins = [_margin(root, discrete) for root in roots]
    if any(margin > root.error for margin, root in zip(margins, roots, strict=True)):
        return "unstable"
    complete = line is not None and line < (1 if discrete else 0)
    inside = all(margin < -root.error for margin, root in zip(margins, roots, strict=True))
    return "stable" if complete and inside else "undecided"


def unstable_roots(roots: Sequence[Root], line: float | None, *, discrete: bool = False) -> int | None:
    """Both of a pair count. None if the list may have gaps, or a root's side is not certain."""
    if line is None or line >= (1 if discrete else 0):
        return None
    if not all(abs(_margin(root, discrete)) > root.error for root in roots):
        return None
    return sum(2 if root.im else 1 for root in roots if _margin(root, discrete) > 0)


def disease_free_stability(verdict: Threshold, uninfected: Stability) -> Stability:
    """The infected block is positive, so R0 decides it. The population must be stable by itself too."""
    if verdict == "above" or uninfected == "unstable":
        return "unstable"
    return "stable" if verdict == "below" and uninfected == "stable" else "undecided"


def _margin(root: Root, discrete: bool) -> float:
    return abs(root.value) - 1 if discrete else root.re
