"""Writing CSV files that are safe to open in a spreadsheet."""

import gzip
from pathlib import Path

import pandas as pd

from jaxdiet._errors import InputError
from jaxdiet._files import atomic_write
from jaxdiet._tables.frames import plain_column

_FORMULA = r"\s*[-=+@＝＋－＠]|[\t\r]"
_HARMLESS = r"\s*(?:[-+]?(?:(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:inf))|-+|\+)?\s*"
_BATCH_CELLS = 2**20


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    """Write UTF-8 CSV without the index, gzipped if the name ends in .gz. A failure leaves any old file as it was.

    Floats keep every digit. Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    path = Path(path)
    header = ",".join(_text(pd.Series([str(name) for name in frame.columns], dtype="str")))
    step = max(_BATCH_CELLS // max(frame.shape[1], 1), 1)
    try:
        with atomic_write(path) as file:
            # Without a name or a time in the gzip header, equal tables give equal files.
            stream = gzip.GzipFile("", "wb", 6, file, mtime=0) if path.suffix.lower() == ".gz" else file
            try:
                stream.write(f"{header}\n".encode())
                for start in range(0, len(frame), step):
                    stream.write(_lines(frame.iloc[start : start + step]).encode())
            finally:
                if stream is not file:
                    stream.close()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _lines(frame: pd.DataFrame) -> str:
    columns = [_cells(column) for _, column in frame.items()]
    return "".join((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _cells(column: pd.Series) -> list[str]:
    column = plain_column(column)
    if column.dtype != float:
        return _text(column)
    values = column.to_numpy() + 0.0  # adding zero turns -0 into 0
    return [repr(value).removesuffix(".0") if value == value else "" for value in values.tolist()]


def _text(text: pd.Series) -> list[str]:
    text = text.fillna("")
    text = text.mask(text.str.match(f"(?:{_FORMULA})") & ~text.str.fullmatch(_HARMLESS), "'" + text)
    # A spreadsheet may split on semicolons or tabs instead, and must not find a new cell inside this one.
    return text.mask(text.str.contains('[,;"\t\r\n]'), '"' + text.str.replace('"', '""') + '"').tolist()
