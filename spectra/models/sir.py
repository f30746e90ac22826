"""Inaba (1989): SIR in a fixed population, with any transmission kernel."""

from collections.abc import Mapping

from spectra.errors import ModelError
from spectra.models.compiler import compile_equations
from spectra.models.equations import Equations
from spectra.models.model import Model
from spectra.models.stationary import STATIONARY_POPULATION


class SIR(Model):
    """The susceptible and infectious fractions x and y of a population with density N(a).

        Dx = -L x,   Dy = L x - recovery y,   L(a) = integral of transmission(a, b) N(b) y(b) db

    Give `population` N, or `mortality` with `population_size`.
    """

    kind = "sir"
    _title = "SIR (Inaba 1989)"
    _keys = {
        "mortality": "a",
        "population_size": "",
        "population": "a",
        "recovery": "a",
        "transmission": "ab",
    }
    _sections = ("groups",)

    def _optional_keys(self) -> tuple[str, ...]:
        return ("mortality", "population_size")

    def _derived(self, given: Mapping[str, object]) -> dict[str, object]:
        demography = {"mortality", "population_size"}
        if "population" in given:
            return {}
        if not demography <= set(given):
            raise ModelError(
                "the model sir needs either `population`, or `mortality` with `population_size`."
            )
        return {"population": STATIONARY_POPULATION}

    def _state_equations(self) -> Equations:
        return compile_equations(
            self._parameters,
            self._groups,
            infected=["y"],
            integrals={"force": "transmission(a, b) * population(b) * y(b)"},
            densities={
                "x": {"birth": 1, "change": "-force * x"},
                "y": {"birth": 0, "change": "new(force * x) - recovery * y"},
            },
            weight=self._parameters["population"],
        )
