"""Which of the user's SLEPc options reach our eigensolver.

They come from PETSC_OPTIONS or a .petscrc, and may be meant for another program. No residual shows that an
eigenvalue is not the one that was sought, so only those that watch or size the solver are let through.
"""

import warnings
from typing import Any

from spectra.errors import ModelWarning
from spectra.solvers.petsc import PETSc

_OF_EIGENSOLVERS = ("eps_", "st_", "rg_", "ds_")
_HEEDED = (
    *("eps_monitor", "eps_view", "eps_converged_reason", "eps_error_", "ds_view"),
    *("eps_ncv", "eps_mpd", "eps_max_it", "eps_krylovschur_restart"),
)
_NO_EFFECT = ("st_ksp_", "st_pc_", "st_mat_")  # our transform has no linear solver for these to set


def set_from_harmless_options(solver: Any) -> None:
    """The other options are hidden only meanwhile, so that the user's own solvers still find them."""
    options = PETSc.Options()
    hidden = {
        name: value
        for name, value in options.getAll().items()
        if name.lower().startswith(_OF_EIGENSOLVERS) and not name.lower().startswith(_HEEDED + _NO_EFFECT)
    }
    try:
        for name in hidden:
            options.delValue(name)
        solver.setFromOptions()
    finally:
        for name, value in hidden.items():
            options.setValue(name, value)
    if hidden:
        names = ", ".join(f"-{name}" for name in sorted(hidden))
        message = f"spectra's eigensolves ignore {names}, which could change the eigenvalues that they find."
        warnings.warn(message, ModelWarning, stacklevel=1)


def user_options() -> list[str]:
    return [f"-{name}" for name in PETSc.Options().getAll() if name != "no_signal_handler"]
