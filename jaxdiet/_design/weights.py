"""Reading and vetting a column of weights."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float64

from jaxdiet._errors import InputError, a_few, counted
from jaxdiet._tables import numbers

# Replicate weights are kept in single precision, whose range has to hold their sums too.
MAX_WEIGHT = 1e25


def name_people(ids: pd.Series, chosen: Bool[np.ndarray, " person"]) -> str:
    """Count some people and name a few: '2 people (1007, 1013)'."""
    return f"{counted(int(chosen.sum()), 'person', 'people')} ({a_few(ids[chosen].sort_values())})"


def read_weights(column: pd.Series, name: str, ids: pd.Series) -> Float64[np.ndarray, " person"]:
    """Weights that are zero, positive or missing."""
    weights = np.array(numbers(column, name, ids), np.float64)
    for fault, remedy, faulty in (
        ("infinite", "Correct it, or leave it empty.", np.isinf(weights)),
        ("negative", "If that is a code for missing, leave it empty.", weights < 0),
        (f"above {MAX_WEIGHT:g}", "Divide all the weights by a constant.", weights > MAX_WEIGHT),
    ):
        if faulty.any():
            raise InputError(f"The weight '{name}' is {fault} for {name_people(ids, faulty)}. {remedy}")
    return weights
