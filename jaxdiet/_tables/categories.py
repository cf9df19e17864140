"""Text columns: answers that mean yes or no, and categories spelt in more than one way."""

import unicodedata
from collections import defaultdict

import numpy as np
import pandas as pd

from jaxdiet._errors import a_few
from jaxdiet._tables.reading import Reading, fold

_WORDS = {
    **dict.fromkeys(["yes", "true", "wahr", "vrai", "verdadero"], 1.0),
    **dict.fromkeys(["no", "false", "falsch", "faux", "falso"], 0.0),
}
_ANSWERS = _WORDS | {"y": 1.0, "n": 0.0, "1": 1.0, "0": 0.0}
# These count only beside their opposite: a column of F may be women, and one of N a region.
_PAIRS = [{yes: 1.0, no: 0.0} for yes, no in [("y", "n"), ("t", "f"), ("ja", "nein"), ("oui", "non"), ("sí", "no")]]
_NO_ANSWER = {"-", "--", "–", "—", "?", "na", "n.a."}
# A column with more values than this holds names or remarks.
_MAX_CATEGORIES = 100


def yes_or_no(text: pd.Series) -> np.ndarray | None:
    """1 and 0 for a column of yes and no, else None."""
    lower = text.str.lower()
    found = set(lower.dropna().unique()) - _NO_ANSWER
    if found & {"true", "false"}:  # Python wrote it; beside yes and no, 'None' may be a third answer
        found.discard("none")
    if found & _WORDS.keys() and found <= _ANSWERS.keys():
        return lower.map(_ANSWERS).to_numpy(dtype=float)
    return next((lower.map(pair).to_numpy(dtype=float) for pair in _PAIRS if found == pair.keys()), None)


def unify_spellings(name: str, text: pd.Series, reading: Reading) -> pd.Series:
    """Give 'male', 'MALE' and 'male.' the commonest of those spellings, so that they make one group."""
    changes = _respellings(text)
    # In a short code, case may be all that tells two categories apart.
    codes = {rare: changes.pop(rare) for rare in list(changes) if len(rare) < 3 or any(map(str.isdigit, rare))}
    _note_alike(name, codes, reading)
    if not changes:
        return text
    pairs = a_few(f"'{rare}' as '{usual}'" for rare, usual in changes.items())
    reading.note("spellings", f"in '{name}', read {pairs}.")
    return text.replace(changes)


def _note_alike(name: str, alike: dict[str, str], reading: Reading) -> None:
    """Say that values which differ only in spelling were kept apart."""
    if alike:
        pairs = a_few(f"'{rare}' and '{usual}'" for rare, usual in alike.items())
        reading.note("alike_values", f"'{name}' has both {pairs}, read as different. If not, spell them alike.")


def _respellings(text: pd.Series) -> dict[str, str]:
    counts = text.value_counts()
    if len(counts) > _MAX_CATEGORIES:
        return {}
    spellings = defaultdict(list)
    for value, _ in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
        spellings[fold(unicodedata.normalize("NFKC", str(value))).replace("’", "'").removesuffix(".")].append(value)
    return {rare: usual for usual, *others in spellings.values() for rare in others}
