"""What a report is made of. Blocks hold plain text and numbers; the page and the figures each draw them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxdiet._report.wording import Value, limits, number

Points: TypeAlias = Float[np.ndarray, " point"]


class Pen(NamedTuple):
    """Lines differ in dashes as well as colour, for grey printers and colour-blind readers."""

    colour: str
    dashes: tuple[float, ...] = ()
    width: float = 1.8


# The colours are Okabe and Ito's.
PENS = (
    Pen("#0072b2"),
    Pen("#d55e00", (4, 2)),
    Pen("#009e73", (1, 1.4)),
    Pen("#cc79a7", (5, 1.5, 1, 1.5)),
    Pen("#e69f00", (8, 2)),
    Pen("#333333", (2, 2)),
)
GUIDE = Pen("#7b8590", (3, 2), 1.0)


class Cell(NamedTuple):
    text: str
    below: str = ""
    strong: bool = False


def with_se(value: Value, decimals: int) -> Cell:
    return Cell(number(value.estimate, decimals), f"({number(value.se, decimals)})" if np.isfinite(value.se) else "")


def with_limits(value: Value, decimals: int, *, strong: bool = False) -> Cell:
    return Cell(number(value.estimate, decimals), limits(value, decimals), strong)


@dataclass(frozen=True)
class Table:
    """The first cell heads its row, and a row of one cell heads those below it."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""
    is_text: bool = False


@dataclass(frozen=True)
class Line:
    label: str
    x: Points
    y: Points
    pen: Pen = PENS[0]
    band: tuple[Points, Points] | None = None


@dataclass(frozen=True)
class Panel:
    """An empty `y_label` hides that axis."""

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    x_ticks: Sequence[float] = ()
    note: str = ""


@dataclass(frozen=True)
class Radar:
    """Each line's `y` holds a share of the maximum for each spoke."""

    title: str
    spokes: Sequence[str]
    lines: Sequence[Line]
    note: str = ""


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    panels: Sequence[Panel | Radar]
    note: str = ""

    @property
    def legend(self) -> dict[str, Pen]:
        pens = {line.label: line.pen for panel in self.panels for line in panel.lines if line.label}
        return pens if len(pens) > 1 else {}


@dataclass(frozen=True)
class Intervals:
    """Estimates and their intervals on one axis. Shares are bars from zero, in percent; others are dots."""

    name: str
    title: str
    axis: str
    rows: Sequence[tuple[Cell, Value]]
    decimals: int
    are_shares: bool = False
    note: str = ""

    @property
    def reach(self) -> tuple[float, float]:
        if self.are_shares:
            return 0, 100
        ends = [x for _, one in self.rows for x in (one.estimate, one.lower, one.upper) if np.isfinite(x)] or [0]
        margin = 0.06 * (max(ends) - min(ends)) or 1
        return min(ends) - margin, max(ends) + margin


@dataclass(frozen=True)
class HeatMap:
    """Row k holds the correlations of label k + 1 with the labels before it."""

    name: str
    title: str
    labels: Sequence[str]
    rows: Sequence[Sequence[Value]]
    note: str = ""


def shade(correlation: float) -> str:
    """From orange at -1 through white to blue at 1, all light enough for black text."""
    strength = min(abs(correlation), 1) if np.isfinite(correlation) else 0
    full = (62, 150, 209) if correlation > 0 else (230, 126, 44)
    return "#" + "".join(f"{round(255 + strength * (channel - 255)):02x}" for channel in full)


@dataclass(frozen=True)
class Fold:
    """Detail that stays closed until the reader opens it."""

    title: str
    blocks: "Sequence[Block]"


@dataclass(frozen=True)
class Quotation:
    """Text that is meant to be copied."""

    text: str


Pictured: TypeAlias = Chart | Intervals | HeatMap
Block: TypeAlias = str | Table | Pictured | Fold | Quotation


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def pictured(blocks: Iterable[Block]) -> Iterator[Pictured]:
    for block in blocks:
        if isinstance(block, Fold):
            yield from pictured(block.blocks)
        elif isinstance(block, Pictured):
            yield block
