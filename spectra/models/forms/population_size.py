"""Refusing equations that leave the size of the healthy population open, and saying why they do."""

import numpy as np

from spectra.errors import ModelError
from spectra.formulas.calculus import vanishes, with_zeros
from spectra.formulas.monomials import monomials
from spectra.models.equations import Equations
from spectra.models.forms.proportions import inhomogeneous_part

_ROUNDING = 1e-12


def require_determined_size(equations: Equations) -> None:
    new = equations.new_in(*equations.formulas)
    conserved = _conserved_scalars(equations)
    if conserved and vanishes(new, conserved):
        raise ModelError(
            f"the population is closed: without infection {' + '.join(conserved)} is conserved, so any total "
            "is a steady state. Give births as a number that balances deaths, or remove one equation "
            "and define its class under [parameters], as the total less the other classes."
        )
    if not new.unknowns <= equations.vanishing and inhomogeneous_part(equations) is None:
        mend = "Add proportions = true" if equations.densities else "Write the equations for its shares"
        raise ModelError(
            "every flow is proportional to the population, so it may grow or shrink for ever, and has "
            f"no one steady size. {mend}, or give births as a number."
        )


def _conserved_scalars(equations: Equations) -> list[str]:
    """The healthy scalars in any sum whose change is zero without infection."""
    healthy = [name for name in equations.scalars if name not in equations.vanishing]
    changes = [monomials([with_zeros(equations.scalars[name], equations.vanishing)]) for name in healthy]
    keys = list({key: None for change in changes for key in change})
    if not keys:
        return healthy
    table = np.array([[change[key][0] if key in change else 0.0 for key in keys] for change in changes])
    for axis in (0, 1):  # so that no unit matters
        table /= np.maximum(np.abs(table).max(axis=axis, keepdims=True), 1e-300)
    sums, sizes, _ = np.linalg.svd(table)
    constant = sums[:, (sizes > _ROUNDING).sum() :]
    return [name for name, row in zip(healthy, constant, strict=True) if (np.abs(row) > 1e-8).any()]
