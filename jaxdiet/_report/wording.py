"""Spelling numbers and lists for readers."""

import math
from collections.abc import Iterable
from typing import NamedTuple

MISSING = "–"
MOST_DECIMALS = 10


class Value(NamedTuple):
    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    def times(self, factor: float) -> "Value":
        return Value(*(factor * part for part in self))

    def exp(self) -> "Value":
        """A coefficient as an odds ratio, which has limits but no standard error."""
        estimate, _, lower, upper = (math.inf if part > 700 else math.exp(part) for part in self)
        return Value(estimate, math.nan, lower, upper)

    @property
    def excludes_zero(self) -> bool:
        return self.lower > 0 or self.upper < 0


def decimals_for(*values: float) -> int:
    """Enough decimals for three significant figures of the largest value."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    # A score capped at 10 is spelt like those just below it.
    return min(max(2 - math.floor(math.log10(largest * 0.9999)), 0), MOST_DECIMALS) if largest else 2


def decimals_of(value: Value) -> int:
    """Enough decimals for two significant figures of the standard error, if there is one."""
    return decimals_for(10 * value.se if value.se > 0 else value.estimate)


def number(value: float, decimals: int | None = None) -> str:
    if not math.isfinite(value):
        return MISSING
    if abs(value) >= 1e12:
        return f"{value:.3g}"
    return f"{value:z,.{decimals_for(value) if decimals is None else decimals}f}".replace("-", "−")


def percent(share: float, decimals: int = 1) -> str:
    return f"{number(100 * share, decimals)}%" if math.isfinite(share) else MISSING


def limits(value: Value, decimals: int) -> str:
    """Empty without an interval."""
    return f"{number(value.lower, decimals)} to {number(value.upper, decimals)}" if math.isfinite(value.lower) else ""


def with_interval(value: Value, decimals: int, suffix: str = "") -> str:
    interval = limits(value, decimals)
    return number(value.estimate, decimals) + suffix + (f" (95% CI {interval})" if interval else "")


def ordinal(rank: float) -> str:
    endings = {} if rank in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{rank:g}{endings.get(rank % 10, 'th')}"


def listing(words: Iterable[str]) -> str:
    """'a, b and c'."""
    *others, last = list(words) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def printable(text: str) -> str:
    """Spell out control characters, so that nothing obeys them."""
    return "".join(x if x.isprintable() else " " if x.isspace() else repr(x)[1:-1] for x in text)


def shortened(text: str, most: int) -> str:
    """Cut from the middle: long labels tend to differ at their ends."""
    text, half = printable(text), (most - 3) // 2
    return text if len(text) <= most else f"{text[:half]}...{text[-half:]}"
