"""Solving the papers' equations in one unknown. SciPy's solvers take longer to import than these to run."""

from collections.abc import Callable

from spectra.models.closed_forms.grid import Grid, NoValue

# Any closer to 1, and rounding in R0 - 1 would show in the endemic state.
CLEARLY_ABOVE_ONE = 1 + 1e-9


def where_one(falling: Callable[[float], float], guess: float, grid: Grid) -> float:
    """The positive x at which a falling function, above 1 near 0, equals 1.

    This is the secant method on 1 / falling, which is nearly straight in these models, inside a bracket.
    """
    grid.require_resolved()
    low, high = 0.0, float("inf")
    x, last_x, last_excess = guess, 0.0, -1.0
    for _ in range(200):
        value = falling(x)
        low, high = (x, high) if value > 1 else (low, x)
        excess = 1 / max(value, 1e-9) - 1
        step = excess * (x - last_x) / (last_excess - excess) if excess != last_excess else high - low
        if abs(excess) < 1e-15 or high - low < 1e-14 * x or (abs(step) < 1e-14 * x and abs(excess) < 1e-9):
            grid.forget()
            falling(x)
            return x
        last_x, last_excess = x, excess
        x = x + step if low < x + step < min(high, 100 * x) else min((low + high) / 2, 100 * x)
    raise NoValue


def polished(equation: Callable[[complex], complex], guess: complex, grid: Grid) -> complex:
    """The zero of an analytic function near `guess`, by the secant method. Of a pair, the upper one."""
    last, last_value = guess, equation(guess)
    grid.require_resolved()
    scale = abs(guess) + 1 / grid.edges[-1]
    root = guess + 1e-7 * scale
    for _ in range(20):
        grid.forget()
        value = equation(root)
        if value == last_value:
            break
        step = value * (root - last) / (last_value - value)
        # A secant from far away can be so steep that its step is tiny with no root near.
        local = abs(root - last) < 1e-4 * scale
        last, last_value, root = root, value, root + step
        if local and abs(step) < 1e-12 * scale:
            return complex(root.real, abs(root.imag))
    raise NoValue
