"""Numbers as people read them."""

import math
from collections.abc import Sequence

from spectra.analysis import Estimate, Root


def digits(value: float, error: float, most: int = 10) -> str:
    """No more digits than the error supports."""
    sure = most if not error or not value else math.floor(math.log10(abs(value) / error)) + 1
    return f"{value:.{min(max(sure, 1), most)}g}"


def bound(error: float) -> str:
    """One digit, rounded up, so that it still is a bound."""
    if not 0 < error < math.inf:
        return f"{error:g}"
    unit = 10.0 ** math.floor(math.log10(error))
    return f"{math.ceil(error / unit) * unit:.0e}"


def bounds(low: float, high: float) -> str:
    """Rounded outwards, so that they still are bounds."""
    if not high < math.inf:
        return f"{low:.3g} and inf"
    unit = 10.0 ** (math.floor(math.log10(high - low)) - 1)
    return f"{math.floor(low / unit) * unit:.10g} and {math.ceil(high / unit) * unit:.10g}"


def estimate(number: Estimate | None) -> str:
    return "none" if number is None else f"{digits(number.value, number.error)} +/- {bound(number.error)}"


def root(number: Root) -> str:
    imaginary = f" + {digits(number.im, number.error, 8)}i" if number.im else ""
    return f"{digits(number.re, number.error, 8)}{imaginary} +/- {bound(number.error)}"


def plain(value: float | complex) -> str:
    return f"{value.real:.10g}" + (f" + {abs(value.imag):.10g}i" if value.imag else "")


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
