"""Deciding what each column holds: numbers, yes and no, identifiers or text."""

import numpy as np
import pandas as pd

from jaxdiet._errors import a_few
from jaxdiet._tables.decimals import parse_columns
from jaxdiet._tables.frames import EXACT_INTEGERS
from jaxdiet._tables.missing import DOUBTFUL, always_missing, missing_among_numbers
from jaxdiet._tables.numeric import parse, parse_plain, true_zeros, with_points
from jaxdiet._tables.reading import Reading, fold

_WORDS = {
    **dict.fromkeys(["yes", "true", "wahr", "vrai", "verdadero"], 1.0),
    **dict.fromkeys(["no", "false", "falsch", "faux", "falso"], 0.0),
}
_ANSWERS = _WORDS | {"y": 1.0, "n": 0.0, "1": 1.0, "0": 0.0}
# A letter counts only beside its opposite: a column of F may be women, and one of N a region.
_PAIRS = ({"y": 1.0, "n": 0.0}, {"t": 1.0, "f": 0.0}, {"ja": 1.0, "nein": 0.0}, {"oui": 1.0, "non": 0.0})


def interpret(cells: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn plain cells into values. Also return the cells as typed, save that their numbers have decimal points."""
    values: dict[str, pd.Series | np.ndarray] = {}
    typed = dict(cells.items())
    texts, candidates = {}, {}
    codes = _numeric_codes(reading)
    for name, column in typed.items():
        is_identifier = fold(name) in reading.identifiers
        if column.dtype == float:
            values[name] = _without(true_zeros(column.to_numpy()), [] if is_identifier else codes)
            typed[name] = pd.Series(true_zeros(column.to_numpy()))
        elif is_identifier:
            values[name] = _identifiers(_trim(column))
        else:
            text = _trim(column)
            text = values[name] = texts[name] = _hide(text, always_missing(text, reading.options.missing))
            candidates[name] = text if parse_plain(text) is not None else _hide(text, missing_among_numbers(text))
    parsed = parse_columns(candidates, reading)
    converted = []
    for name, text in candidates.items():
        if name in parsed:
            if text.isna().all() and texts[name].notna().any():
                continue  # nothing but words such as 'None'
            number = parsed[name]
            if parse_plain(text) is None:
                text = with_points(text, number.mark)
                typed[name] = text.fillna(typed[name])
            kept = _without(true_zeros(number.values), codes)
            values[name] = _hide(text, np.isnan(kept)) if _needs_its_digits(text, kept) else kept
            converted.append(name)
        elif (answers := _answers(texts[name])) is not None:
            values[name] = answers
    _note_doubtful({name: texts[name] for name in converted if candidates[name] is not texts[name]}, reading)
    return pd.DataFrame(values), pd.DataFrame(typed)


def _trim(column: pd.Series) -> pd.Series:
    """Remove outer spaces, and the ="007" with which exports protect text from a spreadsheet."""
    text = column.str.strip()
    if text.str.startswith('="').any():
        text = text.str.replace(r'^="(.*)"$', r"\1", regex=True)
    return text


def _hide(text: pd.Series, missing: pd.Series | np.ndarray) -> pd.Series:
    return text.mask(missing) if missing.any() else text


def _numeric_codes(reading: Reading) -> list[float]:
    parsed = (parse(pd.Series([code.strip()], dtype="str"), ".") for code in reading.options.missing)
    return [values[0] for values in parsed if values is not None]


def _without(values: np.ndarray, codes: list[float]) -> np.ndarray:
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def _needs_its_digits(text: pd.Series, values: np.ndarray) -> bool:
    """Whether whole numbers are codes that a float would merge: 007 with 7, or one very long number with the next."""
    if not np.array_equal(values, np.floor(values), equal_nan=True):
        return False
    if text.str.fullmatch("0[0-9]+").any():
        return True
    return bool(text[np.abs(values) >= EXACT_INTEGERS].str.fullmatch("[-+]?[0-9]+").any())


def _answers(text: pd.Series) -> np.ndarray | None:
    """1 and 0 for a column of yes and no, else None."""
    lower = text.str.lower()
    # 'None' or 'Missing' beside yes and no is a missing answer only where Python wrote it, beside True and False.
    found = set(lower.dropna().unique())
    if found & {"true", "false"}:
        found.discard("none")
    found -= {"-", "--", "–", "—", "?", "na", "n.a."}
    if found & _WORDS.keys() and found <= _ANSWERS.keys():
        return lower.map(_ANSWERS).to_numpy(dtype=float)
    return next((lower.map(pair).to_numpy(dtype=float) for pair in _PAIRS if found == pair.keys()), None)


def _identifiers(text: pd.Series) -> pd.Series | np.ndarray:
    """Numbers if that keeps every identifier apart, else text."""
    text = _hide(text, text.isin(["", "."]))
    absent = always_missing(text) | missing_among_numbers(text)
    # Among initials or region codes NA is one more; among identifiers with digits it marks a gap.
    if absent.any() and text[~absent].dropna().str.contains("[0-9]").all():
        text = text.mask(absent)
    values = parse_plain(text)
    if values is None or _needs_its_digits(text, values):
        return text
    present = text.dropna()
    if present.str.fullmatch(r"-?[0-9]+(?:\.0+)?|[0-9](?:\.[0-9]+)?e\+[0-9]+").all():  # R writes 100000 as 1e+05
        return values
    is_decimal = present.str.fullmatch(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE]-79)?").all()
    return true_zeros(values) if is_decimal and present.nunique() == pd.Series(values).nunique() else text


def _note_doubtful(texts: dict[str, pd.Series], reading: Reading) -> None:
    found = {name: text[text.str.lower().isin(DOUBTFUL)].unique() for name, text in texts.items()}
    if names := [name for name, spellings in found.items() if len(spellings)]:
        spellings = sorted({spelling for name in names for spelling in found[name]})
        reading.note(
            "doubtful_missing",
            f"read {a_few(map(repr, spellings))} as missing in {a_few(map(repr, names))}. If it means zero, write 0.",
        )
