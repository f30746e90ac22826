"""The integrals that the papers' formulas are made of, on panels of Gauss nodes."""

import numpy as np
from numpy.typing import ArrayLike

from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import Expr
from spectra.models.closed_forms.gauss import (
    AT_END,
    AT_START,
    BLIND,
    NODES,
    ORDER,
    RUNNING,
    WEIGHTS,
    roughness,
)

TOLERANCE = 1e-12


class Unresolved(Exception):
    """The grid is too coarse or too short for the formula, and has noted where."""


class NoValue(Exception):
    """The formula has no value that a finer grid would find."""


class Grid:
    """A function of age is an array of (panels, nodes).

    Each integral notes in `rough` the panels that are too wide for it. If the ages are `unbounded`, it notes
    in `short` whether something is left past the last edge.
    """

    def __init__(self, edges: np.ndarray, breaks: np.ndarray, unbounded: bool) -> None:
        self.edges, self._unbounded = edges, unbounded
        self._widths = np.diff(edges)
        self.ages = edges[:-1, None] + self._widths[:, None] * NODES
        self.weights = self._widths[:, None] * WEIGHTS
        self._after_breaks = np.flatnonzero(np.isin(edges[:-1], breaks))
        self._evaluator = Evaluator(a=np.r_[self.ages.ravel(), edges[self._after_breaks] * (1 + 1e-10)])
        self._rates: dict[Expr, np.ndarray] = {}
        self._hidden = np.zeros(len(self._widths), bool)
        self.forget()

    def forget(self) -> None:
        """Drop what trial values have noted."""
        self.rough, self.short = self._hidden.copy(), False

    def require_resolved(self) -> None:
        if self.short or self.rough.any():
            raise Unresolved

    def __call__(self, tree: Expr) -> np.ndarray:
        """The values of a formula in a."""
        if tree not in self._rates:
            values, at_breaks = np.split(self._evaluator(tree)[0], [self.ages.size])
            values, missed = values.reshape(self.ages.shape), np.zeros(len(self._widths))
            missed[self._after_breaks] = at_breaks - values[self._after_breaks] @ AT_START
            self._hidden |= self._hides_a_layer(values, missed)
            self._rates[tree] = values
            self.rough |= self._hidden
        return self._rates[tree]

    def falling_to_zero(self, values: np.ndarray) -> np.ndarray:
        """Check a function, found by other means, that is continuous and vanishes at the last edge."""
        self.rough |= self._hides_a_layer(values, values @ AT_END - np.r_[values[1:] @ AT_START, 0])
        return values

    def total(self, values: np.ndarray) -> float:
        """The integral over all ages."""
        return self.complex_total(values).real

    def complex_total(self, values: np.ndarray) -> complex:
        allowed = TOLERANCE * np.sum(self.weights * np.abs(values))
        self.rough |= roughness(values) * self._widths > allowed
        self.short |= self._unbounded and bool(abs(values[-1, -1]) * self.edges[-1] > allowed / 100)
        return complex(np.sum(self.weights * values))

    def hazard(self, rate: np.ndarray) -> np.ndarray:
        """The integral of a rate from 0 to each age, good enough to stand in exp(-...)."""
        before = np.r_[0, np.cumsum(self._widths * (rate @ WEIGHTS))[:-1]]
        hazard = before[:, None] + self._widths[:, None] * (rate @ RUNNING.T)
        survival = np.exp(-hazard)
        self._check_history(survival)
        self.rough |= self._hides_a_layer(survival, np.exp(-before) - survival @ AT_START)
        return hazard

    def remaining(self, inflow: ArrayLike, rate: np.ndarray, start: float = 0.0) -> np.ndarray:
        """start exp(-H(a)) + integral from 0 to a of inflow(s) exp(H(s) - H(a)) ds, where H' = rate.

        A fast rate makes the integrand a spike at s = a, which no fixed rule sees. So the rule is applied
        to the same function written as u = start + integral of (inflow - rate u), which is smooth.
        """
        widths = self._widths[:, None]
        matrices = np.eye(ORDER) + RUNNING * (widths * rate)[:, None, :]
        added = widths * (np.broadcast_to(inflow, self.ages.shape) @ RUNNING.T)
        parts = np.linalg.solve(matrices, np.stack([np.ones_like(added), added], axis=-1))
        starts = [start]
        for kept, gained in (AT_END @ parts)[:-1].tolist():
            starts.append(kept * starts[-1] + gained)
        values = parts[..., 0] * np.array(starts)[:, None] + parts[..., 1]
        self._check_history(values)
        return values

    def _hides_a_layer(self, values: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """The panels where it matters that the nodes give the value at an edge wrong by `missed`."""
        return np.abs(missed) * BLIND * self._widths > TOLERANCE * np.sum(self.weights * np.abs(values))

    def _check_history(self, values: np.ndarray) -> None:
        """An error in a running integral stays in it for all later ages, however narrow its panel."""
        later = 1 - self.edges[:-1] / self.edges[-1]
        size = np.abs(values).max()
        # Values that overflow on a wide panel may well be finite on narrower ones.
        self.rough |= ~(roughness(values) * later <= TOLERANCE * size)
