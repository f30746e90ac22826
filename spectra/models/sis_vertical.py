"""El-Doma (2007): SIS with vertical transmission."""

from collections.abc import Mapping

from spectra.models.compiler import compile_equations
from spectra.models.equations import Equations
from spectra.models.model import Model
from spectra.models.stationary import STATIONARY_POPULATION


class SISVertical(Model):
    """The infected i of a stationary population p, with fertility f scaled to replacement.

    Di = susceptibility (p - i) integral of infectivity i  -  (mortality + recovery) i
    i(0) = vertical * integral of f i
    """

    kind = "sis-vertical"
    _title = "SIS with vertical transmission (El-Doma 2007)"
    _keys = {
        "mortality": "a",
        "population_size": "",
        "fertility": "a",
        "recovery": "a",
        "susceptibility": "a",
        "infectivity": "a",
        "vertical": "",
    }
    _r0_route = "horizontal"

    def _derived(self, given: Mapping[str, object]) -> dict[str, object]:
        return {
            "population": STATIONARY_POPULATION,
            "net_reproduction": "total(fertility * survival(mortality))",
        }

    def _state_equations(self) -> Equations:
        infection = "new(susceptibility * (population - i) * force, 'horizontal')"
        return compile_equations(
            self._parameters,
            None,
            infected=["i"],
            integrals={"force": "infectivity(b) * i(b)", "born": "fertility(b) * i(b) / net_reproduction"},
            densities={
                "i": {
                    "birth": "new(vertical * born, 'vertical')",
                    "change": f"{infection} - (mortality + recovery) * i",
                }
            },
        )
