"""Telling a file's format from its first bytes, whatever its name."""

import re
from typing import Literal

from jaxdiet._errors import InputError

Format = Literal["text", "workbook", "parquet", "xport", "sas7bdat", "dta", "sav", "por", "rds", "rdata"]

_MARKS: dict[Format, bytes] = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x08\x15]",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "por": rb".{0,200}SPSS PORT FILE",
    "rds": rb"[XB]\n\x00|A\r?\n[23]\r?\n\d{6}\r?\n",
    "rdata": rb"RD[XAB][23]\r?\n",
}
_UNREADABLE = {
    "a PDF document": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a SAS CPORT file, which only SAS can open": rb"\*\*COMPRESSED\*\*",
    "an SQLite database": rb"SQLite format 3",
    "an Arrow (Feather) file": rb"ARROW1\x00",
    "a tar archive": rb".{257}ustar[\x00 ]",
    "an archive of a kind that jaxdiet cannot unpack": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
}
_NOT_TABLES = {
    "it holds HTML (a web page), not data. If it was downloaded, the link led to a page instead of the file: "
    "download it again. If it opens in Excel, save it from there as .xlsx or CSV.": (
        r"(<\?xml[^>]*>\s*)?<(!doctype\s+html|!--|(html|head|body|table|meta|script|title|div|h1)[\s>])"
    ),
    "it holds XML, not a table. Save the data as CSV or .xlsx.": r"<\?xml",
    "it holds JSON, not a table. Save the data as CSV.": r'\[?\s*\{\s*"',
    "it holds formatted text (RTF), not a table. Save the data as CSV.": r"\{\\rtf",
    "it is a Git LFS pointer, not the data. Run 'git lfs pull'.": r"version https://git-lfs",
}


def detect_format(data: bytes) -> Format:
    """Name the format of uncompressed contents. Anything without a mark of its own is taken for text."""
    for kind, mark in _MARKS.items():
        if re.match(mark, data, re.DOTALL):
            return kind
    for description, mark in _UNREADABLE.items():
        if re.match(mark, data, re.DOTALL):
            raise InputError(f"it is {description}. Save the data as CSV.")
    return "text"


def check_tabular(text: str) -> None:
    """Refuse text that is plainly something other than a table."""
    if not text or text.isspace():
        raise InputError("it is empty.")
    start = text[:2000].lstrip()
    for message, mark in _NOT_TABLES.items():
        if re.match(mark, start, re.IGNORECASE):
            raise InputError(message)
