"""What expressions work on, and the conversions between text and numbers that they allow."""

import re
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from jaxdiet._errors import a_few, label

Values: TypeAlias = Float[np.ndarray, " point"] | pd.Categorical
# Constants stay Python floats, which take on the precision of the array they meet.
Numbers: TypeAlias = Float[np.ndarray, " point"] | float
Text: TypeAlias = pd.Categorical | str
Operand: TypeAlias = Numbers | Text

_NUMERAL = re.compile(r"\s*[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)\s*")


class ExpressionError(Exception):
    """A fault in an expression, before the setting that holds it is added to the message."""


def as_values(series: pd.Series) -> Values:
    """Turn a column into floats (true and false are 1 and 0), or into categories with text labels."""
    if isinstance(series.array, pd.Categorical):
        return series.array.rename_categories([label(level) for level in series.array.categories])
    if series.dtype == object:
        series = series.convert_dtypes()
    if pd.api.types.is_numeric_dtype(series.dtype):
        return series.to_numpy(np.float32 if series.dtype == np.float32 else np.float64, na_value=np.nan)
    return pd.Categorical(series.astype("str"))


def is_numeral(text: str) -> bool:
    return _NUMERAL.fullmatch(text) is not None


def spread(by_label: Shaped[np.ndarray, " label"], text: pd.Categorical, dtype: np.dtype) -> Numbers:
    """Give each point the number of its label. A missing label has code -1, and so finds the NaN at the end."""
    return np.append(by_label, np.nan).astype(dtype)[text.codes]


def as_numbers(value: Operand, dtype: np.dtype, use: str) -> Numbers:
    """Numbers as they are, and codes such as '01' as the numbers they spell. `use` names what needs them."""
    if isinstance(value, str):
        remedy = " Remove the quotes: a number needs none, and a name with spaces goes in `backticks`."
        raise ExpressionError(f"{use} needs numbers, but '{value}' is text.{remedy}")
    if not isinstance(value, pd.Categorical):
        return value
    if words := [repr(level) for level in value.categories if not is_numeral(level)]:
        raise ExpressionError(
            f"{use} needs numbers, but is given a column of text ({a_few(words, most=3)}). "
            f"Compare text with a quoted label, as in x == {words[0]}, or correct the column."
        )
    numbers = np.array([float(level) for level in value.categories])
    # Long codes would collide in single precision.
    return spread(numbers, value, dtype if (numbers.astype(dtype) == numbers).all() else numbers.dtype)
