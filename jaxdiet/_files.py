"""Writing files so that a reader sees the old contents or the new, never a part."""

import os
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from jaxdiet._errors import InputError

PARTIAL_SUFFIX = ".partial"
PathLike = str | os.PathLike[str]


@contextmanager
def atomic_write(path: Path) -> Generator[BinaryIO]:
    """Write beside `path`, then rename. A failure leaves `path` as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} must be a folder, but a file is in its way. Choose another.") from None
    except PermissionError:
        raise InputError(f"There is no permission to make the folder {folder}. Choose another.") from None
