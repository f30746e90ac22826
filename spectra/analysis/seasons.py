"""What a result holds only where the rates repeat."""

from dataclasses import replace
from typing import cast

from spectra.analysis.invasion.outbreak import Outbreak
from spectra.analysis.results import Estimate
from spectra.analysis.states.measures import faintly
from spectra.analysis.study import Study
from spectra.errors import ConvergenceError, ModelError
from spectra.models.conventions import Floquet
from spectra.operators.periodic import PeriodicStructure
from spectra.operators.protocol import State
from spectra.operators.records import Cycle


def cycle_of(state: State) -> Cycle | None:
    structure = state.structure
    return cast(PeriodicStructure, structure).cycle(state) if isinstance(structure.region, Floquet) else None


def generation_by_season(outbreak: Outbreak) -> Cycle | None:
    """The eigenfunction of T, scaled to one new infection in a period."""
    region, mode = outbreak.structure.region, outbreak.all_routes.found
    if not isinstance(region, Floquet) or not outbreak.spreads:
        return None
    cycle = cycle_of(faintly(mode.state, mode.right)[0])
    assert cycle is not None
    total = cycle.new.mean() * region.period
    return replace(
        cycle, infected=cycle.infected / total, new=cycle.new / total, new_by_age=cycle.new_by_age / total
    )


def mean_season_r0(study: Study, notes: list[str]) -> Estimate | None:
    """That of the model with its rates averaged over the period. If it has none, `notes` says why."""
    if not isinstance(study.structure.region, Floquet):
        return None
    try:
        mean = cast(PeriodicStructure, study.structure).mean_season()
        return Study(study.statement, mean, study.tolerance).outbreak.r0
    except (ModelError, ConvergenceError) as error:
        notes.append(f"The mean season has no R0: {error}")
        return None
