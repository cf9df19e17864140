"""The standardised model matrix that covariate terms describe."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float64, Int

from jaxdiet._errors import Finding, InputError, a_few, counted, label
from jaxdiet._expressions import as_values
from jaxdiet._survey.collinearity import independent_columns, redundant
from jaxdiet._survey.formulas import MAX_COLUMNS, TOO_WIDE, Term, column_of

MAX_LEVELS = 100

# A column of the matrix multiplies its parts: a variable's value (level None), or the indicator of one level.
Parts = tuple[tuple[str, str | None], ...]

_WHERE = "[model] covariates"


@dataclass(frozen=True)
class Encoding:
    """How covariates become the model's columns. Every tuple has one entry per column, the intercept's first."""

    levels: Mapping[str, tuple[str, ...] | None]  # of each variable; None for numbers
    parts: tuple[Parts, ...]
    terms_of_columns: tuple[Term, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(_column_name, self.parts))

    @property
    def to_user_units(self) -> Float64[np.ndarray, "coef coef"]:
        """The matrix that takes coefficients of the standardised columns to those of the columns as given."""
        change = np.diag(1 / np.array(self.sds))
        change[0] -= np.divide(self.means, self.sds)
        return change

    def matrix(self, frame: pd.DataFrame) -> Float64[np.ndarray, "row coef"]:
        """Encode any rows with the learnt levels, means and spreads. A row that lacks a covariate is all NaN."""
        matrix = _raw_matrix(frame, self.levels, self.parts)
        matrix -= self.means
        matrix /= self.sds
        return matrix

    @classmethod
    def learn(cls, frame: pd.DataFrame, terms: Sequence[Term]) -> tuple[Self, list[Finding]]:
        """Learn from recalls that lack no covariate. Constant and collinear columns are dropped, with a finding."""
        levels = {name: _learn_levels(frame, name) for name in dict.fromkeys(name for term in terms for name in term)}
        findings = [
            redundant(column_of(name), f"is '{found[0]}' in every analysed recall")
            for name, found in levels.items()
            if found is not None and len(found) == 1
        ]
        columns = _plan_columns(terms, levels)
        parts = list(columns)
        matrix = _raw_matrix(frame, levels, parts)
        with np.errstate(all="ignore"):
            means, sds = matrix.mean(axis=0), matrix.std(axis=0)
        if not np.isfinite(sds).all():
            culprit = _column_name(parts[np.argmin(np.isfinite(sds))])
            raise InputError(f"{_WHERE}: '{culprit}' has values too large to work with. Rescale it in [columns].")
        varies = np.ptp(matrix, axis=0) > 1e-12 * np.abs(means)
        means[0], sds[~varies] = 0, 1
        matrix -= means
        matrix *= varies / sds
        kept, dropped = independent_columns(matrix, [_column_name(column) for column in parts])
        encoding = cls(
            levels,
            tuple(parts[j] for j in kept),
            tuple(columns[parts[j]] for j in kept),
            tuple(means[kept].tolist()),
            tuple(sds[kept].tolist()),
        )
        return encoding, findings + dropped

    def to_json(self) -> dict[str, Any]:
        return {
            "levels": {name: None if found is None else list(found) for name, found in self.levels.items()},
            "parts": [[list(part) for part in parts] for parts in self.parts],
            "terms": [list(term) for term in self.terms_of_columns],
            "means": list(self.means),
            "sds": list(self.sds),
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        return cls(
            {name: None if found is None else tuple(found) for name, found in saved["levels"].items()},
            tuple(tuple((name, level) for name, level in parts) for parts in saved["parts"]),
            tuple(map(tuple, saved["terms"])),
            tuple(saved["means"]),
            tuple(saved["sds"]),
        )


def _column_name(parts: Parts) -> str:
    return ":".join(name if level is None else f"{column_of(name)}={level}" for name, level in parts) or "intercept"


def _number(text: str) -> float:
    """The finite number that some text spells, or NaN."""
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def _categories(column: pd.Series) -> pd.Categorical:
    """The column's levels in use, as text. Numbers come in numerical order."""
    values = as_values(column)
    if not isinstance(values, pd.Categorical):
        codes, numbers = pd.factorize(values, sort=True)
        spellings = pd.Index([label(float(number)) for number in numbers], dtype="str")
        levels = spellings.unique()
        values = pd.Categorical.from_codes(np.append(levels.get_indexer(spellings), -1)[codes], levels, ordered=True)
    return values.remove_unused_categories()


def _learn_levels(frame: pd.DataFrame, variable: str) -> tuple[str, ...] | None:
    name = column_of(variable)
    if variable == name and not isinstance(as_values(frame[name]), pd.Categorical):
        return None
    values = _categories(frame[name])
    levels = list(values.categories)
    is_number = np.array([not math.isnan(_number(level)) for level in levels])
    if variable == name and not values.ordered and not is_number.all() and is_number[values.codes].mean() > 0.5:
        words = a_few(repr(level) for level, numeric in zip(levels, is_number, strict=True) if not numeric)
        raise InputError(
            f"{_WHERE}: '{name}' is mostly numbers, but also holds {words}. Correct those values or leave them empty; "
            f"if the column really holds categories, write factor({name})."
        )
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"{_WHERE}: '{name}' has {counted(len(levels), 'category', 'categories')} ({a_few(levels, most=3)}), "
            f"and the limit is {MAX_LEVELS}. Group them in [columns], or leave it out."
        )
    if not values.ordered:
        levels.sort(key=lambda level: (_number(level) if is_number.all() else 0, level.casefold(), level))
    return tuple(levels)


def _plan_columns(terms: Sequence[Term], levels: Mapping[str, tuple[str, ...] | None]) -> dict[Parts, Term]:
    """Choose columns so that each term adds just the part of its space that earlier terms lack.

    A term's space is the direct sum of one block for each subset of its categories: the product of their contrasts and
    of the term's numbers. A block without a category and the same block with its contrasts make up all its levels,
    which is the more readable coding: `age:sex` alone becomes one slope for each sex.
    """
    columns: dict[Parts, Term] = {(): ()}
    covered: set[frozenset[str]] = {frozenset()}
    for term in terms:
        numbers = frozenset(name for name in term if levels[name] is None)
        categories = {name: found for name in term if (found := levels[name]) and len(found) > 1}
        if math.prod(map(len, categories.values())) > MAX_COLUMNS:
            raise InputError(f"{_WHERE}: with '{':'.join(term)}', {TOO_WIDE}")
        subsets = [subset for size in range(len(categories) + 1) for subset in combinations(categories, size)]
        blocks = [{name: categories[name][1:] for name in s} for s in subsets if numbers.union(s) not in covered]
        covered.update(numbers.union(subset) for subset in subsets)
        for name, found in categories.items():
            for block in list(blocks):
                if name not in block and (partner := {**block, name: found[1:]}) in blocks:
                    blocks[blocks.index(partner)] = {**block, name: found}
                    blocks.remove(block)
        for block in blocks:
            names = [name for name in term if name in numbers or name in block]
            for choice in product(*(block.get(name, [None]) for name in names)):
                columns[tuple(zip(names, choice, strict=True))] = term
        if len(columns) > MAX_COLUMNS:
            raise InputError(f"{_WHERE}: with '{':'.join(term)}', {TOO_WIDE}")
    return columns


def _read_numbers(column: pd.Series, name: str) -> Float64[np.ndarray, " row"]:
    values = as_values(column)
    if isinstance(values, pd.Categorical):
        values = values.remove_unused_categories()
        if words := [repr(level) for level in values.categories if math.isnan(_number(level))]:
            raise InputError(f"The covariate '{name}' is a number in the model, but is given as {a_few(words)}.")
        return np.array([*map(_number, values.categories), np.nan])[values.codes]
    if count := int(np.isinf(values).sum()):
        raise InputError(
            f"The covariate '{name}' has {counted(count, 'infinite value')}. Look for a division by zero or a log of 0."
        )
    return values.astype(np.float64)


def _read_codes(column: pd.Series, name: str, levels: tuple[str, ...]) -> Int[np.ndarray, " row"]:
    """Each row's place among the levels, or -1 if missing. The number 1 finds the level '01', failing a level '1'."""
    values = _categories(column)
    places = {_number(level): i for i, level in enumerate(levels) if not math.isnan(_number(level))}
    codes = {v: levels.index(v) if v in levels else places.get(_number(v)) for v in values.categories}
    if unseen := [repr(value) for value, code in codes.items() if code is None]:
        raise InputError(
            f"The covariate '{name}' is never {a_few(unseen)} in the analysed recalls. "
            f"Choose from: {a_few(levels, most=20)}."
        )
    return np.array([*codes.values(), -1])[values.codes]


def _raw_matrix(
    frame: pd.DataFrame, levels: Mapping[str, tuple[str, ...] | None], columns: Sequence[Parts]
) -> Float64[np.ndarray, "row coef"]:
    values = {}
    absent = np.zeros(len(frame), bool)
    for variable, found in levels.items():
        name = column_of(variable)
        if name not in frame:
            raise InputError(f"The model has the covariate '{name}', but the table has no such column.")
        values[variable] = _read_numbers(frame[name], name) if found is None else _read_codes(frame[name], name, found)
        absent |= np.isnan(values[variable]) if found is None else values[variable] < 0
    matrix = np.ones((len(frame), len(columns)), order="F")
    with np.errstate(all="ignore"):
        for j, parts in enumerate(columns):
            for variable, level in parts:
                found = levels[variable]
                matrix[:, j] *= values[variable] if found is None else values[variable] == found.index(level)
    matrix[absent] = np.nan
    return matrix
