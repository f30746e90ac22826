"""Refusing a name that is not known, with the nearest one that is."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from spectra.errors import ModelError


def nearest(name: object, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no known name is close."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(str(name).lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""


def require_known(keys: Iterable[str], known: Collection[str], place: str) -> None:
    for key in keys:
        if key not in known:
            mend = nearest(key, known) or f" The keys are: {', '.join(known)}."
            raise ModelError(f"{place} has no key '{key}'.{mend}")
