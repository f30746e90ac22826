"""What a cell looks like. Nothing here decides what it is worth."""

import re

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,' ]\d{3}(?!\d))*(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"\d{1,20}(?:[.,]\d*)?(?:[eE][+-]?\d\d?)?", re.ASCII)
_MISSING = re.compile(
    r"[.:?*\-\u2013\u2014\u2026]+|<?n[/.]?a\.?>?|null|none|[+-]?(nan|inf|infinity)|0/0|#\S+"
)
_TOTAL = re.compile(r"(grand )?(totals?|tot|sum|all)([ _]ages)?:?")


def is_number(cell: str) -> bool:
    """Whether the cell is a number in the notation of some country."""
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the marks that programs write in place of a number."""
    return _MISSING.fullmatch(cell.lower()) is not None


def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell.lower()) is not None


def plain_number(cell: str) -> float | None:
    """The value of a short number with no thousands separator, such as an age or a year."""
    return float(cell.replace(",", ".")) if _PLAIN.fullmatch(cell) else None
