"""Chen, Yang and Zhang (2014): SIRS with time since infection."""

import math

from spectra.models.compiler import compile_equations
from spectra.models.equations import Equations
from spectra.models.model import Model


class SIRSInfectionAge(Model):
    """Here a is the time since infection.

    S' = recruitment - S integral of transmission i - mortality S + immunity_loss R
    Di = -(mortality + recovery) i,   i(0) = S integral of transmission i
    R' = integral of recovery i - (mortality + immunity_loss) R
    """

    kind = "sirs-infection-age"
    _title = "SIRS with infection age (Chen, Yang and Zhang 2014)"
    _keys = {"recruitment": "", "mortality": "", "immunity_loss": "", "transmission": "a", "recovery": "a"}
    _default_max_age = math.inf

    def _state_equations(self) -> Equations:
        return compile_equations(
            self._parameters,
            None,
            infected=["i"],
            integrals={"force": "transmission(b) * i(b)", "recovering": "recovery(b) * i(b)"},
            densities={"i": {"birth": "new(force * S)", "change": "-(mortality + recovery) * i"}},
            scalars={
                "S": {"change": "recruitment - (force + mortality) * S + immunity_loss * R"},
                "R": {"change": "recovering - (mortality + immunity_loss) * R"},
            },
        )
