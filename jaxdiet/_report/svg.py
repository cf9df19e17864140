"""One panel as inline SVG. Each is an image of its own, so that a narrow page can stack them."""

import io
import re

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure

from jaxdiet._report.blocks import Panel, Radar
from jaxdiet._report.drawing import draw

SMALL, LARGE = (3.1, 2.2), (4.4, 3.25)
# Group names repeat from image to image, and a style sheet would apply to the whole page.
_UNWANTED = re.compile(r'(?<=<g) id="[^"]*"|<style.*?</style>|<!--.*?-->', re.DOTALL)
_LONG_DECIMALS = re.compile(r"(?<=\.\d\d)\d+")


def inline_svg(panel: Panel | Radar, key: str, *, is_large: bool) -> Markup:
    """`key` must be unique in the page. Call it within `styled`."""
    width, height = LARGE if is_large else SMALL
    figure = Figure(figsize=(width, height), frameon=False)
    if isinstance(panel, Radar):
        axes = figure.add_axes((0, 0, 1, 1))
    else:
        left = 0.68 if panel.y_label else 0.15
        axes = figure.add_axes((left / width, 0.44 / height, 1 - (left + 0.2) / width, 1 - 0.52 / height))
        # Fixed places spare measuring every tick's label.
        axes.xaxis.set_label_coords(0.5, -0.25 / (height - 0.52))
        axes.yaxis.set_label_coords(-0.5 / (width - left - 0.2), 0.5)
    draw(axes, panel)
    mpl.rcParams["svg.hashsalt"] = key
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    body = _UNWANTED.sub("", buffer.getvalue().partition("<svg")[2].partition(">")[2])
    body = re.sub(r'<path d="[^"]*"', lambda path: " ".join(_LONG_DECIMALS.sub("", path[0]).split()), body)
    opening = Markup('<svg viewBox="0 0 {:g} {:g}" role="img" aria-label="{}">')
    # matplotlib has escaped the text in the body.
    return opening.format(72 * width, 72 * height, panel.title or "Chart") + Markup(body)
