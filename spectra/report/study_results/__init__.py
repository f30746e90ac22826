"""The results of the studies, as users meet them."""

from spectra.report.study_results.sensitivity import SensitivityResult
from spectra.report.study_results.simulation import SimulationResult
from spectra.report.study_results.sweep import SweepResult
from spectra.report.study_results.threshold import ThresholdResult
