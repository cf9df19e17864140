"""Deciding whether a table's numbers have decimal points or decimal commas."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxdiet._errors import InputError, a_few
from jaxdiet._tables.numeric import parse, parse_plain
from jaxdiet._tables.reading import Reading


@dataclass(frozen=True)
class Parsed:
    """A text column's values, and the decimal mark under which they were read."""

    values: np.ndarray
    mark: str


def parse_columns(columns: Mapping[str, pd.Series], reading: Reading) -> dict[str, Parsed]:
    """Parse the columns that are numeric. Where 1,234 or 1.234 could be either number, the other columns decide."""
    readings = {name: _readings(text) for name, text in columns.items()}
    certain = {next(iter(by_mark)) for by_mark in readings.values() if len(by_mark) == 1}
    parsed = {}
    for name, by_mark in readings.items():
        if len(by_mark) == 2 and by_mark["."] is by_mark[","]:
            parsed[name] = Parsed(by_mark["."], ".")
        elif by_mark and (mark := _mark(name, columns[name], set(by_mark), certain, reading)):
            parsed[name] = Parsed(by_mark[mark], mark)
    if reading.options.decimal is None and (commas := [name for name in parsed if parsed[name].mark == ","]):
        reading.note("decimal_comma", f"read the comma as the decimal mark in {a_few(map(repr, commas))}.")
    return parsed


def _readings(text: pd.Series) -> dict[str, np.ndarray]:
    """The column's values under each decimal mark that fits all its cells: the same array if the mark is immaterial."""
    point = parse_plain(text)
    is_plain = point is not None
    if point is None:
        point = parse(text, ".")
    if point is not None and not any(
        text.str.contains(mark, regex=False).any() for mark in ("." if is_plain else ".,")
    ):
        return {".": point, ",": point}
    found = {".": point, ",": parse(text, ",")}
    return {mark: values for mark, values in found.items() if values is not None}


def _mark(name: str, text: pd.Series, fitting: set[str], certain: set[str], reading: Reading) -> str | None:
    """The decimal mark of one column, given the marks that fit it and those that other columns leave in no doubt."""
    stated, separator = reading.options.decimal, reading.separator
    if len(fitting) == 1:
        (mark,) = fitting
        if mark == "," and (stated == "." or (stated is None and "." in certain and separator == ",")):
            return None  # among decimal points, '1,3' is more likely a list of answers
        return mark
    if stated:
        return stated
    example = text[text.str.contains("[.,]")].iloc[0]
    # A workbook's own numbers are spelt with points, whatever its text cells use.
    if "." in example and (separator is None or (separator != ";" and "," not in certain)):
        return "."
    if len(certain) == 1:
        return next(iter(certain))
    if "." in example and separator == ",":
        return "."
    raise InputError(
        f"'{example}' in the column '{name}' could be {example.replace(',', '.')} or "
        f"{example.replace(',', '').replace('.', '')}. State the decimal mark, '.' or ',', with the option 'decimal'."
    )
