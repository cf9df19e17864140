"""Real surveys and published figures, which live beside the checkout and are not part of it."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_path(relative):
    """Return a file or folder of the reference data, or skip the test without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference data are absent: ../shared/{relative}")
    return path
