"""An analysis file in the making, beside the recalls that it describes."""

from collections.abc import Iterable
from itertools import chain, count

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxdiet._expressions import as_values, parse
from jaxdiet._names import match_name
from jaxdiet._starter.spelling import can_quote, comment, setting, simplified
from jaxdiet._tables import numbers

TABLES = ("data", "design", "columns", "model", "usual", "derived", "estimates")


class Draft:
    """New columns are worked out by the expressions that go into the file, so what is counted is what will be run.

    `analysed` marks the rows that `[data] where` keeps. `reserved` holds the columns with a role other than intake.
    """

    def __init__(self, frame: pd.DataFrame, person: str) -> None:
        self.columns: dict[str, pd.Series] = {str(name): column for name, column in frame.items()}
        self.people = frame[person]
        self.analysed = self.people.notna().to_numpy()
        self.reserved = {person}
        self._lines: dict[str, list[str]] = {table: [] for table in TABLES}

    def find(self, *meanings: str) -> list[str]:
        """The free columns whose names say one of these, in the order of the meanings."""
        free = {name: simplified(name) for name in self.columns if name not in self.reserved and can_quote(name)}
        found = ([name for name, plain in free.items() if plain == meaning] for meaning in meanings)
        return [name for names in found for name in sorted(names, key=lambda name: name not in meanings)]

    def fresh(self, name: str) -> str:
        taken = {other.strip().casefold() for other in self.columns}
        options = chain([name], (f"{name}_{number}" for number in count(2)))
        return next(option for option in options if option.casefold() not in taken)

    def column(self, name: str) -> pd.Series:
        return self.columns[match_name(name, self.columns, where="jaxdiet init")]

    def amounts(self, name: str) -> Float[np.ndarray, " recall"]:
        """A column's numbers, in the rows analysed."""
        return numbers(self.column(name)[self.analysed], name, self.people[self.analysed])

    def evaluate(self, expression: str) -> pd.Series:
        values = parse(expression, where="jaxdiet init").evaluate(
            lambda name: as_values(self.column(name)), len(self.people)
        )
        return pd.Series(values, index=self.people.index)

    def define(self, name: str, expression: str, why: str = "") -> str:
        """Add to `[columns]`, and return the name, which is changed if it was taken."""
        name = self.fresh(name)
        self.columns[name] = self.evaluate(expression)
        self.set("columns", name, expression, why)
        return name

    def varies_within_people(self, values: pd.Series) -> bool:
        return bool((values.groupby(self.people).nunique() > 1).any())

    def has_repeats(self) -> bool:
        return bool(self.people[self.analysed].duplicated().any())

    def set(self, table: str, key: str, value: object, why: str = "", *, first: bool = False) -> None:
        position = 0 if first else len(self._lines[table])
        self._lines[table].insert(position, "\n".join(filter(None, [comment(why), setting(key, value)])))

    def say(self, table: str, text: str) -> None:
        if text:
            self._lines[table].append(comment(text))

    def text(self, heading: Iterable[str]) -> str:
        tables = ("\n".join([f"[{table}]", *lines]) for table, lines in self._lines.items() if lines)
        return "\n\n".join(["\n".join(map(comment, heading)), "version = 1", *tables]) + "\n"
