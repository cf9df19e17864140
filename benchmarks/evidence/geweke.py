"""The joint-distribution test, as a part of the evidence."""

from pathlib import Path
from typing import Any

from benchmarks import geweke


def evidence(analysis: Path | None, work: Path) -> dict[str, Any]:
    return geweke.evidence()
