"""The spellings of a missing value."""

from collections.abc import Collection

import pandas as pd

# Missing in any column.
_ALWAYS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "NaT", "\\N"}
    | {"#N/A", "#NA", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"}
)
# Missing among numbers, in any letter case. Elsewhere 'Na' is sodium and 'None' is a level of education.
_AMONG_NUMBERS = frozenset(
    {spelling.lower() for spelling in _ALWAYS}
    | {"n.a.", "n.a", "-nan", "..", "...", "missing", "(null)", "#nv", "#n/d"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}  # the special missing values of SAS and Stata
)
# Missing among numbers too, but some people mean zero by them, so they earn a note.
DOUBTFUL = frozenset({"none", "nil", "-", "--", "---", "–", "—", "?"})


def always_missing(text: pd.Series, extra: Collection[str] = ()) -> pd.Series:
    """Which trimmed cells are missing whatever the column holds. `extra` matches in any letter case."""
    missing = text.isin(_ALWAYS)
    if extra:
        missing |= text.str.lower().isin([spelling.strip().lower() for spelling in extra])
    return missing


def missing_among_numbers(text: pd.Series) -> pd.Series:
    """Which trimmed cells are missing if the rest of the column is numeric."""
    return text.str.lower().isin(_AMONG_NUMBERS | DOUBTFUL)
