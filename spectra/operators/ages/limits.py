"""Refusing at once a job that cannot fit."""

import os
from functools import cache
from pathlib import Path

from discretization.mesh import Mesh
from spectra.errors import TooLarge
from spectra.formulas.expression import GROUP
from spectra.operators.ages.problem import Problem

MOST_UNKNOWNS = 2_000_000  # in one group
MOST_BORDER = 6_000  # in one group
_FEWEST_NODES_FOR_ROOTS = 180


def require_room(problem: Problem, mesh: Mesh, *, whole_analysis: bool = False) -> None:
    """Collective. An analysis holds factors for every group. R0 alone shares them where groups are alike."""
    equations, coupling = problem.equations, problem.coupling
    classes, fields = len(equations.densities), len(equations.fields)
    border = sum(plan.mesh_for(mesh).size for plan in problem.plans(mesh.end)) + len(equations.scalars)
    lines = len(mesh) * mesh.order if any(term.lag for term in equations.terms) else 0
    unknowns = mesh.size * (classes + lines)
    if unknowns > MOST_UNKNOWNS or border > MOST_BORDER:
        raise TooLarge(
            f"one group needs {unknowns:,} unknowns in age and {border:,} for its integrals, and the limits "
            f"are {MOST_UNKNOWNS:,} and {MOST_BORDER:,}. Use fewer bands or classes, or a larger --tol."
        )
    alike = not whole_analysis and not any(
        GROUP in x.free for x in equations.at_each_age + equations.without_age
    )
    each = 24 * mesh.size * (classes + fields) ** 2 + 48 * mesh.size * classes * border // mesh.order
    if whole_analysis:
        # Measured: the factors, the Krylov basis, and at least the mesh that a search for roots will need.
        each += max(unknowns, _FEWEST_NODES_FOR_ROOTS * classes) * (220 * mesh.order + 60 * classes + 1000)
    groups = -(-coupling.total // coupling.team.size)
    neighbours = 1 if coupling.mixing is None else coupling.mixing.nnz / coupling.total
    needed = each * (1 if alike else groups) + groups * border * 400
    needed += groups * border**2 * (100 * neighbours if whole_analysis else 0 if alike else 48)
    if needed < 2**28:
        return
    room = min(coupling.team.gather(_memory() / _ranks_here()))
    if needed > room:
        raise TooLarge(
            f"this job needs about {needed / 2**30:,.1f} GB on each rank, and there "
            f"are {room / 2**30:,.1f} GB. "
            "Use ranks on more machines, fewer groups or bands, a larger --tol, or `spectra r0` for R0 alone."
        )


def _ranks_here() -> int:
    names = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
    return max(int(os.environ.get(name, 1)) for name in names)


@cache
def _memory() -> float:
    """That of the machine, or less if a container or a Slurm job says so."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in map(Path, ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    if (megabytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdigit() and int(megabytes):
        limits.append(int(megabytes) * 2**20)
    return min(limits)
