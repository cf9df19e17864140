import pytest

from jaxdiet._tables import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file and read it."""

    def save_and_read(contents, name="recalls.csv", identifiers=(), expect=(), **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_table(path, ReadOptions(**options), identifiers=identifiers, expect=expect)

    return save_and_read
