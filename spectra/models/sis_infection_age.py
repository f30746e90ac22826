"""Zhou, Song and Ma (2001): SIS with both age and time since infection."""

from collections.abc import Mapping

from spectra.inputs.expression import ZERO, Expr, unknown
from spectra.models.equations import Equations, Lag, Term, density
from spectra.models.model import Model
from spectra.models.stationary import STATIONARY_POPULATION


class SISInfectionAge(Model):
    """The infected i(a, c) of a stationary population p, with contact rate C and c the time since infection.

    (d/dt + d/da + d/dc) i = -(mortality + recovery) i
    i(a, 0) = C (p - I) / integral of C p  *  double integral of C infectivity i,   I = integral of i dc
    """

    kind = "sis-infection-age"
    _title = "SIS with age and infection age (Zhou, Song and Ma 2001)"
    _keys = {
        "mortality": "a",
        "population_size": "",
        "recovery": "a",
        "contact_rate": "a",
        "infectivity": "ac",
    }

    def _derived(self, given: Mapping[str, object]) -> dict[str, object]:
        return {"population": STATIONARY_POPULATION}

    def _state_equations(self) -> Equations:
        def formula(text: str) -> Expr:
            return self._parameters.formula(text, {"I": density("I"), "force": unknown("force")})

        incidence = "new(contact_rate * (population - I) * force / total(contact_rate * population))"
        since_infection = Lag(
            weight=formula("contact_rate * infectivity"), exit=formula("mortality + recovery")
        )
        return Equations(
            self.max_age,
            changes={"I": formula(f"{incidence} - (mortality + recovery) * I")},
            births={"I": ZERO},
            scalars={},
            terms=(Term("force", formula(incidence), lag=since_infection),),
            integrals={"force": unknown("force")},
            infected=frozenset({"I"}),
        )
