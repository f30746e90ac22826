"""A reference for the SIR model on age bands that shares no code and no method with the package.

The force of infection is constant on a band, so a matrix exponential solves the equations there exactly.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.optimize import brentq, newton


class BandedSIR:
    """Dx = -L x, Dy = L x - gamma y, L = mixing @ int beta N y, with N(a) = population exp(-mortality a).

    `transmission` broadcasts to (groups, bands, bands); `recovery`, `population` and every `force` L to
    (groups, bands). A force of 0 is the disease-free state.
    """

    def __init__(
        self,
        breaks: ArrayLike,
        transmission: ArrayLike,
        recovery: ArrayLike,
        population: ArrayLike = 1.0,
        mortality: float = 0.0,
        mixing: ArrayLike = ((1.0,),),
    ) -> None:
        self.widths = np.diff(np.asarray(breaks, float))
        self.mortality = mortality
        self.shape = groups, bands = len(np.asarray(mixing)), len(self.widths)
        self.recovery = np.broadcast_to(recovery, self.shape)
        self.population = np.broadcast_to(population, self.shape)
        beta = np.broadcast_to(transmission, (groups, bands, bands))
        self.coupling = np.einsum("gh,hkj->gkhj", np.asarray(mixing), beta)

    def r0(self) -> float:
        return self.radius(0.0)

    def radius(self, lam: float) -> float:
        """The spectral radius of V_lambda at the disease-free state."""
        return float(abs(np.linalg.eigvals(self.characteristic(lam))).max())

    def growth_rate(self) -> float:
        # Small first steps, because V_lambda overflows a little way left of -recovery.
        low = high = -float(self.recovery.min())
        step = 1 / self.widths.sum()
        while self.radius(low) < 1:
            low, step = low - step, 2 * step
        while self.radius(high) >= 1:
            high, step = high + step, 2 * step
        return float(brentq(lambda lam: self.radius(lam) - 1, low, high, xtol=1e-15))

    def endemic(self, guess: ArrayLike) -> np.ndarray:
        """The force of infection at an endemic state, by Newton's method. Guess too high, not too low."""
        force = start = np.broadcast_to(guess, self.shape)
        for _ in range(100):
            residual = np.tensordot(self.coupling, self._infected_by_band(force)) - force
            step = np.linalg.solve(np.eye(force.size) - self.characteristic(0.0, force), residual.ravel())
            force = np.clip(force + step.reshape(self.shape), force / 2, 2 * force)
            if force.max() < 1e-12 * start.max():
                raise ArithmeticError("This guess leads to the disease-free state.")
            # Convergence is quadratic, so what is left after a step this small is rounding.
            if abs(step).max() < 1e-10 * force.max():
                return force
        raise ArithmeticError("Newton's method does not converge from this guess.")

    def infected(self, force: ArrayLike) -> float:
        """The integral of N y over ages and groups."""
        return float(self._infected_by_band(np.broadcast_to(force, self.shape)).sum())

    def determinant(self, lam: complex, force: ArrayLike = 0.0) -> complex:
        """det(I - V_lambda)."""
        v = self.characteristic(lam, force)
        return complex(np.linalg.det(np.eye(len(v)) - v))

    def root(self, guess: complex, force: ArrayLike = 0.0) -> complex:
        """The zero of the determinant that the secant method reaches from a guess."""
        nearby = guess + 1e-6 * (abs(guess) + 1 / self.widths.sum())
        return complex(newton(self.determinant, guess, x1=nearby, args=(force,), tol=1e-14, rtol=1e-11))

    def characteristic(self, lam: complex, force: ArrayLike = 0.0) -> np.ndarray:
        """V_lambda: the force that results from a unit change exp(lambda t) of the force on each band."""
        force = np.broadcast_to(force, self.shape)
        groups, bands = self.shape
        response = np.zeros((groups, bands, bands), np.result_type(lam, float))
        for g in range(groups):
            x, changes = 1.0, np.zeros((2, bands))
            for k in range(bands):
                f, gamma = force[g, k], self.recovery[g, k]
                # With no force the change in x never reaches y, and following it could only overflow.
                loss = f + lam if force[g].any() else 0
                # Unknowns: the change in x, x itself, the change in y, and its integral.
                flow = self._flow(k, [[-loss, -1, 0], [0, -f, 0], [f, 1, -gamma - lam]])
                end = flow[:, [0, 2]] @ changes
                end[:, k] += x * flow[:, 1]
                x, changes = x * flow[1, 1], end[[0, 2]]
                response[g, k] = self.population[g, k] * end[3]
        return np.einsum("gkhj,hji->gkhi", self.coupling, response).reshape(force.size, force.size)

    def _infected_by_band(self, force: np.ndarray) -> np.ndarray:
        integrals = np.zeros(self.shape)
        for g in range(self.shape[0]):
            x, y = 1.0, 0.0
            for k, (f, gamma) in enumerate(zip(force[g], self.recovery[g], strict=True)):
                x, y, integrals[g, k] = self._flow(k, [[-f, 0], [f, -gamma]]) @ [x, y, 0]
        return self.population * integrals

    def _flow(self, band: int, rates: list[list[complex]]) -> np.ndarray:
        """Across a band: u' = (rates - mortality) u, with the integral of the last of u appended."""
        n = len(rates)
        generator = np.pad(np.array(rates) - self.mortality * np.eye(n), (0, 1))
        generator[n, n - 1] = 1
        # SciPy's short cut for triangular matrices loses digits when two rates nearly agree.
        swap = np.ix_(*2 * [[*range(n - 2), n - 1, n - 2, n]])
        return expm(self.widths[band] * generator[swap])[swap]
