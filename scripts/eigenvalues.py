"""Hand the operators of a model straight to slepc4py, and compare its eigenvalues with the reported ones.

    mpiexec -n 2 python scripts/eigenvalues.py [MODEL.toml] [--plot FIGURE.png]

It finds the spectrum of T on ages, and the roots as eigenvalues of A + C by SLEPc's own shift-and-invert.
PETSC_OPTIONS changes the second solver, as in PETSC_OPTIONS="-eps_view -st_pc_type redundant". Options for
the first begin with -t_.
"""

import argparse
import sys

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

import spectra

say = PETSc.Sys.Print  # prints on the first rank only
IS_COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)


def eigenvalues(solver):
    return np.array([solver.getEigenvalue(k) for k in range(solver.getConverged())], complex)


def eigenvector(solver, index):
    """The whole of it on the first rank, scaled to a peak of 1. It is empty on the others."""
    parts = solver.getOperators()[0].createVecs()
    solver.getEigenvector(index, *parts)
    scatter, whole = PETSc.Scatter.toZero(parts[0])
    vector = np.zeros(whole.getLocalSize(), complex)
    for unit, part in zip((1, 1j), parts, strict=True):
        scatter.scatter(part, whole)
        vector += unit * whole.array
    destroy(scatter, whole, *parts)
    return vector / vector[np.abs(vector).argmax()] if len(vector) else vector


def destroy(*items):
    """Left to the garbage collector, one rank might free these alone and wait for the others for ever."""
    for item in items:
        item.destroy()


class Product:
    """left right, as a shell matrix. It takes far less memory than the entries of the product."""

    def __init__(self, left, right):
        self.left, self.right, self.between = left, right, right.createVecLeft()

    def mult(self, _, given, result):
        self.right.mult(given, self.between)
        self.left.mult(self.between, result)


def spectrum_of(next_generation):
    """The eigenvalues of T with the largest real parts, and the eigenvector of R0."""
    product = Product(*(factor.to_petsc() for factor in next_generation.factors))
    T = PETSc.Mat().createPython((product.left.getSizes()[0],) * 2, product)
    T.setUp()
    solver = SLEPc.EPS().create()
    solver.setOptionsPrefix("t_")
    solver.setOperators(T)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    solver.setDimensions(min(4, *next_generation.factors[0].shape))  # the factors bound the rank
    solver.setTolerances(1e-11)
    solver.setFromOptions()
    solver.solve()
    found = eigenvalues(solver)[: solver.getDimensions()[0]]
    vector = eigenvector(solver, 0) if len(found) else None
    destroy(solver, T, product.left, product.right, product.between)
    return found, vector


def roots_near(reported, generator):
    """The finite eigenvalues of A x = lambda M x, nearest first, and the eigenvector of the nearest."""
    A, M = generator.matrix.to_petsc(), generator.mass.to_petsc()
    size = A.getSize()[0]
    # The shift stays off the root, where A - shift M is singular. A real build takes only a real one.
    shift = (reported if IS_COMPLEX else reported.real) + 0.05 * (abs(reported) or 1)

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
    wanted, found, most = 0, np.empty(0, complex), max(size - 2, 1)
    while wanted < most and np.abs(found - shift).max(initial=0) < (1 - 1e-6) * abs(reported - shift):
        wanted = min(max(4 * wanted, 4), most)
        solver.setDimensions(wanted, min(2 * wanted + 20, size), min(2 * wanted + 20, size))
        solver.solve()
        found = eigenvalues(solver)
    order = np.argsort(np.abs(found - reported))
    vector = eigenvector(solver, int(order[0])) if len(found) else None
    destroy(solver, A, M)
    return found[order], vector


def agrees(found, reported):
    if not len(found):
        say("No eigenvalue converged.")
        return False
    say(f"SLEPc:      {found[0]:.10g}")
    say(f"reported:   {reported:.10g}")
    say(f"difference: {abs(found[0] - reported):.1e}")
    return abs(found[0] - reported) <= 1e-6 * (abs(reported) or 1)


def plot(path, panels):
    """The real part of each eigenvector against age: a curve for each name, in the mean over the groups."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(panels), 3.5), layout="constrained")
    for axes, (title, rows, vector) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        has_age = np.isfinite(rows["age"]) & np.isfinite(vector)
        for name in dict.fromkeys(rows["name"][has_age]):
            chosen = has_age & (rows["name"] == name)
            ages, place, count = np.unique(rows["age"][chosen], return_inverse=True, return_counts=True)
            values = np.bincount(place, vector[chosen].real) / count
            axes.plot(ages, values / (np.abs(values).max() or 1), ".-", markersize=3, label=name)
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.set(title=title, xlabel="age", ylabel="scaled to a peak of 1")
        if has_age.any():
            axes.legend()
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", help="default: the example sir-unstable")
    parser.add_argument("--plot", metavar="FIGURE", help="draw both eigenvectors against age")
    arguments, _ = parser.parse_known_args()  # the rest are PETSc's
    model = spectra.load(arguments.model) if arguments.model else spectra.example("sir-unstable")
    result, operators = spectra.analyse(model), spectra.discretise(model)
    state, checks, panels = result.equilibria[-1], [], []
    say(f"Running on {PETSc.COMM_WORLD.size} rank(s), with {'complex' if IS_COMPLEX else 'real'} scalars")

    if result.r0 is not None and result.r0.value > 0:
        T = operators.next_generation(basis="ages")
        found, vector = spectrum_of(T)
        say(f"\nT on ages: {T.shape[0]} rows, and the eigenvalues {', '.join(f'{x:.6g}' for x in found)}")
        checks.append(agrees(found, result.r0.value))
        panels.append(("Age at infection", T.rows, vector))

    if not state.roots:
        say(f"\nThe {state.kind} state has no listed root to compare with.")
        return 1
    generator = operators.generator(state)
    found, vector = roots_near(state.roots[0].value, generator)
    say(f"\nA + C at the {state.kind} state: {generator.matrix.shape[0]} rows, {len(found)} eigenvalues")
    checks.append(agrees(found, state.roots[0].value))
    is_density = generator.mass.to_scipy().diagonal() > 0 if arguments.plot else None

    if arguments.plot and all(checks) and PETSc.COMM_WORLD.rank == 0:
        panels.append(
            (f"Mode of {found[0]:.4g}", generator.matrix.rows, np.where(is_density, vector, np.nan))
        )
        plot(arguments.plot, panels)
    return 0 if all(checks) else 1


if __name__ == "__main__":
    sys.exit(main())
