"""Matching the names that users type to the names that exist."""

from collections.abc import Iterable
from difflib import get_close_matches

from jaxdiet._errors import InputError, a_few


def _fold(name: str) -> str:
    return name.strip().casefold()


def find_name(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that `name` means, if any: an exact match, else one but for case and outer spaces."""
    known = list(known)
    if name in known:
        return name
    alike = [other for other in known if _fold(other) == _fold(name)]
    if len(alike) > 1:
        raise InputError(f"'{name}' could mean any of {a_few(map(repr, alike))}. Spell it exactly.")
    return alike[0] if alike else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists some when none is near."""
    by_fold = {_fold(other): other for other in known}
    if near := get_close_matches(_fold(name), by_fold, n=1):
        return f"Did you mean '{by_fold[near[0]]}'?"
    return f"Choose from: {a_few(by_fold.values(), most=20)}." if by_fold else "There are none."


def match_name(name: str, known: Iterable[str], *, where: str, kind: str = "column") -> str:
    """Like `find_name`, but refuse an unknown name. `where` is the setting that holds it, such as '[data] person'."""
    known = list(known)
    found = find_name(name, known)
    if found is None:
        raise InputError(f"{where}: there is no {kind} '{name}'. {suggestion(name, known)}")
    return found
