"""Which structure a model has. This is the one place that asks."""

from spectra.errors import ModelError
from spectra.models.recursion import Recursion
from spectra.models.statement import Statement
from spectra.operators.ages.structure import Ages
from spectra.operators.backend import Backend
from spectra.operators.coupling import Coupling
from spectra.operators.protocol import Structure
from spectra.operators.steps.structure import Steps
from spectra.operators.two_ages.structure import TwoAges


def couple(statement: Statement, backend: Backend) -> Coupling:
    return Coupling(backend, statement.groups.mixing if statement.groups else None)


def first_structure(statement: Statement, coupling: Coupling) -> Structure:
    """The model on the mesh to start from."""
    equations = statement.equations
    if isinstance(equations, Recursion):
        return Steps(equations, coupling)
    if equations.period is not None:
        raise ModelError("a model with a period cannot be analysed yet.")
    has_two_ages = any(term.infection_age for term in equations.terms)
    return (TwoAges if has_two_ages else Ages).first(equations, coupling)
