"""R's .rds and .RData files."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rdata

from jaxdiet._errors import InputError
from jaxdiet._tables.labels import apply_labels
from jaxdiet._tables.reading import Reading, parsing


@dataclass(frozen=True)
class _Labelled:
    codes: pd.Series
    labels: dict[Any, str]


@dataclass(frozen=True)
class _Frame:
    columns: Mapping[str, Any]


def read_r(data: bytes, kind: str, reading: Reading) -> pd.DataFrame:
    """The data frame of an .rds file, or one of those in an .RData file."""
    constructors: Any = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": lambda columns, _: _Frame(columns),
        "haven_labelled": _labelled,
        "Date": lambda days, _: pd.to_datetime(_series(days).astype(float), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(_series(seconds).astype(float), unit="s"),
        "integer64": _integer64,
    }
    with parsing("R"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one for each class, such as a tibble, that is read as the class beneath it
        parsed = rdata.parser.parse_data(data, extension=".rds" if kind == "rds" else ".rda")
        contents = rdata.conversion.convert(
            parsed, constructor_dict=constructors, default_encoding=reading.options.encoding
        )
        columns = _choose(contents, reading).columns
        labels = {str(name): column.labels for name, column in columns.items() if isinstance(column, _Labelled)}
        frame = pd.DataFrame({str(name): _column(str(name), column) for name, column in columns.items()})
    return apply_labels(frame, labels, reading)


def _choose(contents: object, reading: Reading) -> _Frame:
    if isinstance(contents, _Frame):
        return contents
    objects = contents.items() if isinstance(contents, dict) else ()
    frames = {str(name): value for name, value in objects if isinstance(value, _Frame)}
    return frames[reading.choose({name: list(frame.columns) for name, frame in frames.items()}, "data frame")]


def _column(name: str, column: Any) -> pd.Series:
    if isinstance(column, _Labelled):
        return column.codes
    if isinstance(column, _Frame | dict) or np.prod(getattr(column, "shape", ())[1:]) > 1:
        raise InputError(f"its column '{name}' is itself a table. Drop or unnest it.")
    return _series(column)


def _series(values: Any) -> pd.Series:
    if isinstance(values, np.ma.MaskedArray):
        return pd.Series(values.ravel().tolist(), dtype=object)
    if isinstance(values, list | pd.Series | pd.Index | pd.Categorical):
        return pd.Series(values)
    array = np.asarray(values).ravel()
    return pd.Series(array.astype(array.dtype.newbyteorder("=")))


def _labelled(values: Any, attributes: Mapping[str, Any]) -> _Labelled:
    codes = _series(values)
    missing = codes.isin(_series(attributes.get("na_values", [])))
    if "na_range" in attributes:
        missing |= codes.astype(float).between(*_series(attributes["na_range"]))
    named = attributes.get("labels")
    labels = {}
    if isinstance(named, dict):
        labels = {np.asarray(code).item(): str(name) for name, code in named.items()}
    elif hasattr(named, "coords"):
        labels = dict(zip(_series(named), map(str, named.coords[named.dims[0]].values), strict=True))
    return _Labelled(codes.mask(missing), labels)


def _integer64(values: Any, _: Mapping[str, Any]) -> pd.Series:
    """The bit64 package keeps each integer in the bits of a double, and the smallest one for NA."""
    integers = pd.Series(np.asarray(values, dtype=np.float64).view(np.int64), dtype="Int64")
    return integers.mask(integers == np.iinfo(np.int64).min)
