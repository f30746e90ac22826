"""Which solver runs."""

from functools import cache
from importlib.util import find_spec

from spectra.errors import ModelError
from spectra.operators.backend import Backend
from spectra.parallel import Team

SOLVERS = ("auto", "slepc", "scipy")


def choose(solver: str) -> str:
    if solver not in SOLVERS:
        raise ModelError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}.")
    if solver == "scipy" or (solver == "auto" and not _slepc_is_installed()):
        return "scipy"
    try:
        import spectra.solvers.petsc  # noqa: F401
    except ImportError as error:
        raise ModelError(
            f"SLEPc cannot be loaded ({error}). Use --solver scipy, or see `spectra doctor`."
        ) from error
    return "slepc"


@cache
def _slepc_is_installed() -> bool:
    specs = [find_spec(name) for name in ("petsc4py", "slepc4py")]
    return all(spec is not None and spec.origin is not None for spec in specs)


def open_backend(name: str, team: Team) -> Backend:
    if name == "scipy":
        from spectra.solvers.scipy_backend import SciPyBackend

        return SciPyBackend()
    from spectra.solvers.slepc_backend import SLEPcBackend

    return SLEPcBackend(team)
