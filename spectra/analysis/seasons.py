"""What a result holds only where the rates repeat."""

from dataclasses import replace

from spectra.analysis.invasion.outbreak import Outbreak
from spectra.analysis.results import Estimate
from spectra.analysis.states.measures import faintly
from spectra.analysis.study import Study
from spectra.errors import ConvergenceError, ModelError
from spectra.operators.records import Cycle


def generation_by_season(outbreak: Outbreak) -> Cycle | None:
    """The eigenfunction of T, scaled to one new infection in a period."""
    period, mode = outbreak.statement.conventions.period, outbreak.all_routes.found
    if period is None or not outbreak.spreads:
        return None
    faint = faintly(mode.state, mode.right)[0]
    cycle = faint.structure.cycle(faint)
    assert cycle is not None
    total = cycle.new.mean() * period
    return replace(
        cycle, infected=cycle.infected / total, new=cycle.new / total, new_by_age=cycle.new_by_age / total
    )


def mean_season_r0(study: Study, notes: list[str]) -> Estimate | None:
    """That of the model with its rates averaged over the period. If it has none, `notes` says why."""
    try:
        mean = study.structure.mean_season()
        return None if mean is None else Study(study.statement, mean, study.tolerance).outbreak.r0
    except (ModelError, ConvergenceError) as error:
        notes.append(f"The mean season has no R0: {error}")
        return None
