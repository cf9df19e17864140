"""From a path to the bytes of one table, through any compression."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path, PurePosixPath

from jaxdiet._errors import InputError
from jaxdiet._names import suggestion
from jaxdiet._tables import limits
from jaxdiet._tables.reading import Reading, parsing

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS = (
    ("gzip", rb"\x1f\x8b", gzip.open),
    ("bzip2", rb"BZh\d(1AY&SY|\x17rE8P)", bz2.open),
    ("xz", rb"\xfd7zXZ\x00", lzma.open),
)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_LAYERS = 3
_CHUNK = 2**22


def read_bytes(path: Path, most: int) -> bytes:
    """The contents of a file, which may be a pipe, of at most `most` bytes."""
    too_large = InputError(f"it is over the limit of {most / 2**20:,.0f} MiB.")
    try:
        if path.is_dir():
            raise InputError("it is a folder, not a file.")
        if path.stat().st_size > most:
            raise too_large
        with path.open("rb") as file:
            contents = io.BytesIO()
            while chunk := file.read(_CHUNK):
                contents.write(chunk)
                if contents.tell() > most:
                    raise too_large
            return contents.getvalue()
    except FileNotFoundError:
        raise InputError(f"there is no such file.{_nearest(path)}") from None
    except OSError as error:
        raise InputError(f"{error.strerror or error}.") from None


def _nearest(path: Path) -> str:
    try:
        offer = suggestion(path.name, [other.name for other in path.parent.iterdir()])
    except OSError:
        return ""
    return f" {offer}" if offer.startswith("Did you mean") else ""


def unpack(path: Path, reading: Reading) -> bytes:
    """The uncompressed contents of `path`. A workbook, although a zip archive, is left whole."""
    data = read_bytes(path, limits.MAX_BYTES)
    packed = len(data)
    for _ in range(_MAX_LAYERS + 1):
        inner = _unzip(data, packed, reading) if data.startswith(ZIP_MARKS) else _decompress(data, packed)
        if inner is None:
            return data
        data = inner
    raise InputError(f"it is compressed more than {_MAX_LAYERS} times over. Unpack it first.")


def _decompress(data: bytes, packed: int) -> bytes | None:
    for kind, mark, opener in _STREAMS:
        if re.match(mark, data):
            contents = io.BytesIO()
            with parsing(kind), opener(io.BytesIO(data)) as stream:
                while chunk := stream.read(_CHUNK):
                    contents.write(chunk)
                    limits.check_size(contents.tell(), packed)
            return contents.getvalue()
    return None


def _unzip(data: bytes, packed: int, reading: Reading) -> bytes | None:
    with parsing("zip or Excel"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            limits.check_size(sum(member.file_size for member in archive.infolist()), packed)
            return None
        if "[Content_Types].xml" in archive.namelist():
            raise InputError("it is an Office document, not a workbook. Save the table as .xlsx or CSV.")
        names = [name for name in archive.namelist() if not _is_clutter(name)]
        if len(names) == 1:
            member = archive.getinfo(names[0])
        else:
            member = archive.getinfo(reading.choose(dict.fromkeys(names, ()), "file"))
            reading.options = reading.options.model_copy(update={"sheet": None})
        if member.flag_bits & 1:
            raise InputError("it is protected by a password. Unpack it first.")
        limits.check_size(member.file_size, packed)
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)


def _is_clutter(name: str) -> bool:
    return name.endswith("/") or name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")
