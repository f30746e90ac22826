"""The degenerate cases of Theorem 4.1 of El-Doma (2007).

They are equalities, which no quadrature could confirm. But each only says where certain rates are zero.
"""

import numpy as np

from spectra.formulas.coefficient import Coefficient
from spectra.formulas.evaluation import Evaluator
from spectra.models.stated.parameters import Parameters


def chains_never_end(parameters: Parameters) -> bool:
    """(5.16): every child of an infected parent is infected, and nobody recovers while still fertile."""
    return parameters["vertical"].data == 1 and not _acts_before_last_birth("recovery", parameters)


def has_continuum(parameters: Parameters) -> bool:
    """(5.16) without (5.17): nor is anyone infected while still fertile, so each lineage keeps its state."""
    if not chains_never_end(parameters):
        return False
    infectious = Coefficient(parameters.formula("infectivity * population"), "a", parameters.max_age)
    transmits = (infectious(infectious.samples()) > 0).any()
    return not (transmits and _acts_before_last_birth("susceptibility", parameters))


def _acts_before_last_birth(rate: str, parameters: Parameters) -> bool:
    together = parameters.formula(f"population * fertility * {rate}")
    ages = Coefficient(together, "a", parameters.max_age).samples()
    at = Evaluator(a=ages)
    last = np.flatnonzero(at(parameters.formula("population * fertility"))[0] > 0).max(initial=0)
    return bool((at(parameters[rate])[0, : last + 1] > 0).any())
