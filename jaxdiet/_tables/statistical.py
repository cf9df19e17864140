"""SAS, Stata and SPSS files."""

import codecs
import io
from typing import Any

import pandas as pd
import pyreadstat

from jaxdiet._errors import InputError
from jaxdiet._tables import limits
from jaxdiet._tables.frames import widen
from jaxdiet._tables.labels import apply_labels
from jaxdiet._tables.reading import Reading, damaged, parsing

_READERS = {
    "xport": ("SAS transport", pyreadstat.read_xport),
    "sas7bdat": ("SAS", pyreadstat.read_sas7bdat),
    "dta": ("Stata", pyreadstat.read_dta),
    "sav": ("SPSS", pyreadstat.read_sav),
    "por": ("SPSS portable", pyreadstat.read_por),
}
_XPORT_CARD = 80


def read_statistical(data: bytes, kind: str, reading: Reading) -> pd.DataFrame:
    """The table of a statistical package's file, in which the package's missing-value codes are missing."""
    title = _READERS[kind][0]
    with parsing(title):
        try:
            frame, about = _read(data, kind, reading.options.encoding)
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeDecodeError) and "encoding" not in str(error):
                raise
            if reading.options.encoding:
                raise InputError(f"its text is not {reading.options.encoding}. Change the option 'encoding'.") from None
            frame, about = _read(data, kind, "cp1252")
            reading.note(
                "encoding", "read as cp1252 (Western Windows). If text looks wrong, give the option 'encoding'."
            )
    if kind == "xport":
        _check_transport(data, sum(about.variable_storage_width.values()))
    for name, storage in about.readstat_variable_types.items():
        if storage == "float" and frame[name].dtype == float:
            frame[name] = widen(frame[name].to_numpy())
    return apply_labels(frame, about.variable_value_labels, reading)


def _read(data: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    reader: Any = _READERS[kind][1]
    stated = {"encoding": codecs.lookup(encoding).name} if encoding and kind != "por" else {}
    _, about = reader(io.BytesIO(data), metadataonly=True, **stated)
    limits.check_shape(about.number_rows or 0, about.number_columns)
    return reader(io.BytesIO(data), **stated)


def _check_transport(data: bytes, row_bytes: int) -> None:
    """A transport file does not count its rows, so the reader takes a part for the whole. Only its padding tells."""
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError("it holds several SAS data sets. Export the one with the recalls on its own.")
    start = data.find(b"HEADER RECORD*******OBS") + _XPORT_CARD
    left_over = (len(data) - start) % max(row_bytes, 1)
    if len(data) % _XPORT_CARD or data[len(data) - left_over :].strip(b" \0"):
        raise damaged("SAS transport", "it ends in the middle of a row")
