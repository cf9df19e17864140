"""The table of recalls: read, put in a canonical order, and extended by `[columns]`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float64, Int

from jaxdiet._errors import Finding, InputError, a_few, counted
from jaxdiet._names import find_name
from jaxdiet._survey.columns import add_columns, column, people_phrase
from jaxdiet._tables import ReadOptions, detect_days, numbers, read_table, stack_days


class DataSettings(ReadOptions):
    """The `[data]` table."""

    file: Path | None = None
    person: str = "person"
    recall: str | None = None
    days: tuple[str, ...] | None = None
    where: str | None = None


@dataclass(frozen=True)
class Recalls:
    """Rows are sorted by person and recall, and people are numbered in that order."""

    table: pd.DataFrame
    person: Int[np.ndarray, " row"]
    ids: pd.Series
    n_anonymous: int
    """Rows that were left out for lack of an identifier."""
    findings: tuple[Finding, ...]


def read_recalls(
    source: Path | pd.DataFrame,
    settings: DataSettings,
    definitions: Mapping[str, str],
    variables: Sequence[str],
    *,
    is_partial: bool = False,
) -> Recalls:
    """A partial table, of people outside the fit, may have one row per person and no recall column."""
    read = read_table(source, settings, identifiers=[settings.person], expect=[settings.person, *variables])
    table = _stacked(read.frame, settings, [name for name in variables if name not in definitions])
    if is_partial and settings.recall is not None and find_name(settings.recall, table.columns) is None:
        table = table.assign(**{settings.recall: 1.0})
    table = add_columns(table, definitions)
    has_id = column(table, settings.person, where="[data] person").notna()
    table = table[has_id]
    if table.empty:
        raise InputError(f"The data have no row with a value of '{settings.person}'.")

    person = _rank(column(table, settings.person, where="[data] person"))
    if settings.recall is not None:
        within = [_rank(column(table, settings.recall, where="[data] recall"))]
    else:
        # Without recall numbers, order a person's rows by their contents, so that the file's order cannot matter.
        within = [_rank(table[name]) for name in table.columns[::-1]]
    order = np.lexsort([*within, person])
    table = table.iloc[order].reset_index(drop=True)
    ids = column(table, settings.person, where="[data] person")
    return Recalls(table, person[order], ids, int((~has_id).sum()), read.notes)


def _stacked(table: pd.DataFrame, settings: DataSettings, variables: Sequence[str]) -> pd.DataFrame:
    """One row per recall. A table that lacks the variables, but has them with day numbers attached, is stacked."""
    recall = settings.recall or "recall"
    if settings.days:
        return stack_days(table, settings.days, recall)
    absent = [name for name in variables if find_name(name, table.columns) is None]
    if absent and find_name(recall, table.columns) is None and (days := detect_days(list(table.columns))):
        stacked = stack_days(table, days, recall)
        if any(find_name(name, stacked.columns) for name in absent):
            return stacked
    return table


def _rank(values: pd.Series) -> Int[np.ndarray, " row"]:
    """Number the distinct values in order, missing ones last. Digits inside text sort as numbers: 2 before 10."""
    codes, distinct = pd.factorize(values, sort=True)
    if distinct.dtype == "str":
        padded = pd.Index(distinct).str.replace(r"\d+", lambda digits: digits[0].zfill(24), regex=True)
        codes = np.append(np.argsort(np.argsort(padded.to_numpy(), kind="stable")), -1)[codes]
    return np.where(codes < 0, len(distinct), codes)


def refuse_repeats(table: pd.DataFrame, ids: pd.Series, settings: DataSettings) -> None:
    if settings.recall is None:
        repeated, what = table.duplicated(), "an identical earlier row"
    else:
        recall = column(table, settings.recall, where="[data] recall")
        repeated = pd.DataFrame({"id": ids, "recall": recall}).duplicated() & recall.notna()
        what = f"an earlier row's '{settings.person}' and '{settings.recall}'"
    if repeated.any():
        raise InputError(
            f"{counted(int(repeated.sum()), 'row repeats', 'rows repeat')} {what} ({people_phrase(ids[repeated])}). "
            "Each recall needs exactly one row: remove copies, or sum food-level rows into daily totals."
        )


def read_amounts(
    table: pd.DataFrame, ids: pd.Series, names: Sequence[str], *, where: str = "[model]"
) -> Float64[np.ndarray, "row variable"]:
    """The named columns as amounts, NaN where missing."""
    amounts = np.empty((len(table), len(names)))
    for j, name in enumerate(names):
        amounts[:, j] = values = numbers(column(table, name, where=where), name, ids)
        for kind, bad, remedy in (
            ("infinite", np.isinf(values), "Correct them, or leave them empty."),
            ("negative", values < 0, "If they are codes for a missing value, list them under [data] missing."),
        ):
            if bad.any():
                raise InputError(
                    f"'{name}' has {counted(int(bad.sum()), f'{kind} value')}, such as "
                    f"{a_few(np.unique(values[bad]), 3)} ({people_phrase(ids[bad])}). {remedy}"
                )
    return amounts
