"""From a table of recalls to an analysis file that runs as it is."""

import os
from pathlib import Path

from jaxdiet._errors import InputError
from jaxdiet._indices import get_index
from jaxdiet._starter.covariates import add_covariates, restrict_ages
from jaxdiet._starter.design import add_design
from jaxdiet._starter.index_inputs import index_variables
from jaxdiet._starter.intakes import chosen_variables
from jaxdiet._starter.layout import start_draft
from jaxdiet._starter.model import add_variables
from jaxdiet._starter.recipes import PUBLISHED_EPISODIC
from jaxdiet._tables import ReadOptions

_DEFAULTS = ReadOptions()


def draft_analysis(data: Path, out: Path, *, index: str | None = None, options: ReadOptions = _DEFAULTS) -> str:
    """Return the text of a commented analysis file for the recalls in `data`, to be saved as `out`."""
    data, out = Path(data), Path(out)
    if data.resolve() == out.resolve():
        raise InputError(f"The analysis file would overwrite the data, {data}. Give it another name.")
    chosen = None if index is None else get_index(index)
    draft, recall = start_draft(data, _relative(data, out), options)
    age = restrict_ages(draft, chosen)
    add_design(draft)
    groups = add_covariates(draft, recall, age)
    variables = chosen_variables(draft) if chosen is None else index_variables(draft, chosen)
    rare = add_variables(draft, variables, PUBLISHED_EPISODIC.get(chosen.name, ()) if chosen else ())
    for name, mean in rare.items():
        why = f"{name} is eaten too seldom to model, so everyone is given its mean."
        draft.set("derived", name, f"{mean:.4g}", why, first=True)
    if chosen is not None:
        units = ", ".join(f"{name} ({chosen.units[name]})" for name in chosen.inputs)
        draft.set("estimates", "index", chosen.name, f"Scored on usual intakes per day, in these units: {units}.")
    if groups:
        draft.set("estimates", "by", groups, "Each group is reported beside the whole population.")
    draft.set("estimates", "percentiles", [5, 10, 25, 50, 75, 90, 95])
    subject = "Usual intakes" if chosen is None else f"Usual {chosen.title} scores"
    return draft.text(
        [
            f"{subject} from {data.name}. Each choice is a guess from the data: check it.",
            f"To run it: jaxdiet run {out.name} --out results",
        ]
    )


def _relative(data: Path, out: Path) -> str:
    # Folders are resolved, since '..' from a linked folder leads out of its target; the file keeps its own name.
    target = data.parent.resolve() / data.name
    try:
        return Path(os.path.relpath(target, out.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()
