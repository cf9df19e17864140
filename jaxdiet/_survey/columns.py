"""Looking up a table's columns under the user's spelling, by recall or by person."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxdiet._errors import InputError, a_few, counted
from jaxdiet._expressions import Expression, Values, as_values, parse
from jaxdiet._names import match_name


def column(table: pd.DataFrame, name: str, *, where: str) -> pd.Series:
    return table[match_name(name, table.columns, where=where)]


def select(table: pd.DataFrame, names: Iterable[str], *, where: str) -> pd.DataFrame:
    """The named columns, spelt as asked for."""
    return pd.DataFrame({name: column(table, name, where=where) for name in names}, index=table.index)


def evaluate(expression: Expression, table: pd.DataFrame) -> Values:
    return expression.evaluate(lambda name: as_values(column(table, name, where=expression.where)), len(table))


def as_condition(values: Values, where: str) -> np.ndarray:
    """Check that values are 0, 1 or missing."""
    if not isinstance(values, np.ndarray) or np.any((values != 0) & (values != 1) & ~np.isnan(values)):
        raise InputError(
            f'{where}: this must be a condition, such as "age >= 19", but it gives other values than true and false.'
        )
    return values


def add_columns(table: pd.DataFrame, definitions: Mapping[str, str]) -> pd.DataFrame:
    """Evaluate `[columns]` in order. A definition may use the earlier ones."""
    for name, text in definitions.items():
        where = f"[columns] {name}"
        if name in table.columns:
            raise InputError(f"{where}: the data already have a column '{name}'. Give the new one another name.")
        table = table.assign(**{name: evaluate(parse(text, where=where), table)})
    return table


def people_phrase(ids: Iterable[object]) -> str:
    """'person 7', or 'people 7, 9, ...'."""
    ids = list(dict.fromkeys(ids))
    return f"{'person' if len(ids) == 1 else 'people'} {a_few(ids)}"


def varies_within(values: pd.Series, person: Int[np.ndarray, " row"]) -> Bool[np.ndarray, " row"]:
    """The rows that differ from their person's first value. A missing value differs from nothing."""
    first = values.groupby(person, observed=True).transform("first")
    return (values.notna() & (values != first)).to_numpy(bool)


def by_person(
    values: pd.Series, person: Int[np.ndarray, " row"], ids: pd.Series, *, name: str, where: str, remedy: str
) -> pd.Series:
    """One value for each person, in the order of their numbers. `ids` holds each row's identifier."""
    if (differs := varies_within(values, person)).any():
        people = counted(len(set(person[differs])), "person", "people")
        raise InputError(
            f"{where}: '{name}' differs between the recalls of {people} ({a_few(ids[differs].unique())}). {remedy}"
        )
    return values.groupby(person, observed=True).first().reset_index(drop=True)
