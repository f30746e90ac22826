"""Hand the operators of a model straight to slepc4py, and compare its eigenvalues with the reported root.

    mpiexec -n 2 python scripts/eigenvalues.py [MODEL.toml]

PETSC_OPTIONS changes the solver, as in PETSC_OPTIONS="-eps_view -st_pc_type redundant".
"""

import sys

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

import spectra

say = PETSc.Sys.Print  # prints on the first rank only

model = spectra.load(sys.argv[1]) if len(sys.argv) > 1 else spectra.example("sir-unstable")
state = spectra.analyse(model).equilibria[-1]
if not state.roots:
    say(f"The {state.kind} state has no listed root to compare with.")
    sys.exit(1)
reported = state.roots[0].value

# The roots are the finite eigenvalues of A x = lambda M x. Each rank holds its own rows.
generator = spectra.discretise(model).generator(state)
A, M = generator.matrix.to_petsc(), generator.mass.to_petsc()
size = A.getSize()[0]

# The shift stays off the root, where A - shift M is singular. A real build takes only a real one.
is_complex = np.issubdtype(PETSc.ScalarType, np.complexfloating)
shift = (reported if is_complex else reported.real) + 0.05 * (abs(reported) or 1)

solver = SLEPc.EPS().create()
solver.setOperators(A, M)
solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
solver.setTarget(shift)
solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
solver.setTolerances(1e-11)
solver.getST().setType(SLEPc.ST.Type.SINVERT)
factors = solver.getST().getKSP().getPC()
if PETSc.Sys.hasExternalPackage("mumps"):
    factors.setType("lu")
    factors.setFactorSolverType("mumps")
else:
    factors.setType("redundant")  # PETSc's own LU is serial, so each rank factorises the whole matrix
solver.setFromOptions()

# This finds what is nearest the shift, and from a real shift hundreds of roots may be nearer than the
# rightmost. So ask for more until they reach as far as it.
wanted, found = 1, np.empty(0, complex)
while wanted < size - 2 and np.abs(found - shift).max(initial=0) < (1 - 1e-6) * abs(reported - shift):
    wanted = min(4 * wanted, size - 2)
    solver.setDimensions(wanted, min(2 * wanted + 20, size), min(2 * wanted + 20, size))
    solver.solve()
    found = np.array([solver.getEigenvalue(k) for k in range(solver.getConverged())], complex)

# Left to the garbage collector, one rank might free these alone and wait for the others for ever.
for item in (solver, A, M):
    item.destroy()

if not len(found):
    say("No eigenvalue converged.")
    sys.exit(1)
nearest = found[np.argmin(np.abs(found - reported))]
say(f"{size} unknowns on {PETSc.COMM_WORLD.size} rank(s), with {'complex' if is_complex else 'real'} scalars")
say(f"{len(found)} eigenvalues near {shift:.4g}")
say(f"SLEPc:      {nearest:.10g}")
say(f"reported:   {reported:.10g}")
say(f"difference: {abs(nearest - reported):.1e}")
sys.exit(0 if abs(nearest - reported) <= 1e-6 * max(abs(reported), abs(shift)) else 1)
