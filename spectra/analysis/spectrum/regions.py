"""The finder of roots for each stable region."""

from spectra.analysis.spectrum.finder import Finder
from spectra.analysis.spectrum.half_plane import InHalfPlane
from spectra.analysis.spectrum.multipliers.of_cycles import OfCycles
from spectra.analysis.spectrum.multipliers.of_maps import InDisc
from spectra.models.conventions import Disc, Floquet, HalfPlane
from spectra.operators.protocol import State

_FINDERS: dict[type, Finder] = {HalfPlane: InHalfPlane(), Disc: InDisc(), Floquet: OfCycles()}


def finder_for(state: State) -> Finder:
    return _FINDERS[type(state.structure.region)]
