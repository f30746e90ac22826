"""Comparing names loosely, and quoting them in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice


def fold(text: str) -> str:
    """A form in which case, spacing and the kind of dash make no difference."""
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFC", text))
    return " ".join(text.casefold().split())


def words(text: str) -> list[str]:
    """The words of a heading: `AgeGroup`, `age_group` and `Age group` give the same."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    return re.findall(r"\d+(?:-\d+)?|[^\W\d_]+", fold(spaced))


def quoted(text: str) -> str:
    text = " ".join(text.split())
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listing(names: Iterable[str], most: int = 12) -> str:
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(map(quoted, distinct[:most]))
    return shown if len(distinct) <= most else f"{shown} and {len(distinct) - most:,} more"


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """The nearest choice if one is near, and the choices."""
    choices = list(dict.fromkeys(choices))
    folded = {fold(choice[:100]): choice for choice in islice(choices, 2000)}
    near = difflib.get_close_matches(fold(wrong[:100]), folded, n=1, cutoff=0.7)
    guess = f"did you mean {quoted(folded[near[0]])}? " if near else ""
    return f"{guess}{'The' if near else 'the'} choices are {listing(choices)}"
