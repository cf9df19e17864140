"""The HTML of the report, and of a notebook's summary."""

import math
from functools import cache
from itertools import count
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from jaxdiet._report.blocks import Cell, Panel, Radar, shade, with_limits, with_se
from jaxdiet._report.findings import findings
from jaxdiet._report.overview import overview
from jaxdiet._report.sections import sections
from jaxdiet._report.trust import assess
from jaxdiet._report.view import View
from jaxdiet._report.wording import number


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("jaxdiet._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "cell": lambda cell: Cell(cell) if isinstance(cell, str) else cell,
        "along": lambda x, reach: round(100 * (x - reach[0]) / (reach[1] - reach[0]), 2),
        "number": number,
        "shade": shade,
        "with_se": with_se,
        "with_limits": with_limits,
    }
    tests: dict[str, Any] = environment.tests
    tests["finite"] = math.isfinite
    return environment


def report(view: View) -> str:
    from jaxdiet._report.drawing import styled  # a notebook's summary does without matplotlib
    from jaxdiet._report.svg import inline_svg

    keys = count()

    def svg(panel: Panel | Radar, is_large: bool) -> Markup:
        return inline_svg(panel, str(next(keys)), is_large=is_large)

    file = view.analysis.data.file
    contents = {
        "title": view.analysis.title or "Usual dietary intake",
        "source": file and file.name,
        "info": view.info,
        "trust": assess(view.result),
        "findings": findings(view),
        "sections": sections(view),
    }
    with styled():
        return _templates().get_template("report.html").render(contents, svg=svg)


def fragment(view: View) -> str:
    template = _templates().get_template("notebook.html")
    return template.render(title=view.analysis.title, trust=assess(view.result), table=overview(view))
