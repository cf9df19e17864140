"""The few numbers that a terminal or a notebook shows."""

from jaxdiet._errors import counted
from jaxdiet._report.blocks import Table
from jaxdiet._report.view import View
from jaxdiet._report.wording import limits, number, percent

MOST_VARIABLES = 14
MOST_SHARES = 6


def overview(view: View) -> Table:
    """Every cell is a string, and every row is as long as the headings."""
    names = [*view.totals, *view.indices[0].scores] if len(view.indices) == 1 else view.leading
    names, shares = names[:MOST_VARIABLES], view.shares[:MOST_SHARES]
    maxima = {x: part.maximum for one in view.indices for x, part in zip(one.scores, one.index.components, strict=True)}
    maxima |= {one.total: one.index.maximum for one in view.indices}
    rows = []
    for name in names:
        decimals, unit = view.decimals(name), f"of {maxima[name]:g}" if name in maxima else view.unit(name)
        mean, *spread = (number(view.value(name, x).estimate, decimals) for x in ("mean", "p5", "p50", "p95"))
        interval = [limits(view.value(name), decimals)] * view.has_errors
        rows.append([view.short_title(name) + (f" ({unit})" if unit else ""), mean, *interval, *spread])
    for share in shares:
        interval = [limits(view.value(*share).times(100), 1)] * view.has_errors
        rows.append([view.share_title(*share), percent(view.value(*share).estimate), *interval, "", "", ""])
    others = len(view.variables) + len(view.shares) - len(rows)
    return Table(
        f"Usual intake, from {counted(view.info['sample']['people'], 'person', 'people')}",
        ["", "Mean", *["95% CI"] * view.has_errors, "5th", "Median", "95th"],
        rows,
        f"The estimates hold {counted(others, 'more variable')}." if others else "",
    )
