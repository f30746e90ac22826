"""Hypotheses that several papers share."""

from spectra.models.theory import Findings, Hypothesis


def above_threshold(findings: Findings) -> Hypothesis:
    return Hypothesis("R0 > 1", findings.threshold == "above")


def below_threshold(findings: Findings) -> Hypothesis:
    return Hypothesis("R0 < 1", findings.threshold == "below")
