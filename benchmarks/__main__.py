"""Runs the benchmarks that are named, or all.

Each ratio comes from one run, with one BLAS thread a process.
"""

import argparse
from pathlib import Path

from benchmarks import collocation, many_groups, many_sets, one_population, seasons, studies
from spectra.solvers.selection import choose

# Each with whether it needs the published data, and whether it needs SLEPc and mpiexec.
BENCHMARKS = {
    "lapack": (one_population.against_lapack, True, False),
    "upwind": (one_population.against_upwinding, False, False),
    "simulate": (one_population.simulation, False, False),
    "slowest": (one_population.slowest_analyses, False, False),
    "country": (many_groups.stability_of_a_country, True, False),
    "country-r0": (many_groups.r0_of_a_country, True, False),
    "alike": (many_groups.against_full_operator, True, False),
    "sweep": (studies.sweeping, False, False),
    "sets": (many_sets.many_sets, False, False),
    "sensitivity": (studies.sensitivities, False, False),
    "seasons": (seasons.against_monodromy, True, False),
    "collocation": (collocation.against_collocation, False, False),
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
parser.add_argument("--data", type=Path, help="the folder of contact matrices: see docs/performance.md")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(BENCHMARKS):
    parser.error(f"there is no benchmark {', '.join(unknown)}")
solvers = list(dict.fromkeys(["scipy", choose("auto")]))
for name in arguments.names or BENCHMARKS:
    run, needs_data, needs_slepc = BENCHMARKS[name]
    if needs_data and arguments.data is None:
        print(f"{name}: left out, since it needs --data.")
    elif needs_slepc and "slepc" not in solvers:
        print(f"{name}: left out, since it needs SLEPc.")
    else:
        run((arguments.data or Path()).resolve(), solvers)
