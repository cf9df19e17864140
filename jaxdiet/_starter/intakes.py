"""Choosing what to model when no index is asked for."""

import re

import numpy as np

from jaxdiet._errors import InputError, a_few
from jaxdiet._starter.draft import Draft
from jaxdiet._starter.model import EPISODIC_ZEROS
from jaxdiet._starter.parts import rebuild, slack, subtract
from jaxdiet._starter.spelling import can_quote, simplified

MOST_VARIABLES = 15
SHORT_LIST = 6
MOST_LISTED = 150
MOST_MISSING = 0.2
NESTED_SHARE = 0.05  # of the days with some of a part, those on which it is the whole of a total that contains it
# With many columns to choose from, start with energy and the nutrients most often of concern.
_FAVOURITES = (
    ("energy", "kcal", "calories", "energy_kcal"),
    ("protein", "prot"),
    ("fiber", "fibre", "fibe"),
    ("sodium", "sodi"),
    ("potassium", "pota"),
    ("calcium", "calc"),
)
_PER_DAY = re.compile(r"(/|[ _]per[ _]|(?<=[ _]g)_|(?<=[ _][mu]g)_|(?<=kcal)_)\s*day", re.IGNORECASE)
_NOT_INTAKES = re.compile(
    r"(.*_)?(id|age|year|month|date|time|day|days|season|interval|interviewer|height|weight|bmi|waist|income|race"
    r"|ethnicity|education|region|code|score|density|row|ear|rda)(_.*)?|unnamed.*|column_?\d+"
    # NHANES's questions about the interview and the person
    r"|seqn|drstz|exmer|dbih|lang|mresp|mnrsp|help|helpd|sty|sky|numf|twsz?|dr_300|(dr[dq]|db[dq]|dm[dq]|rid|ind|sd[dm]|wt).*"
)


def _is_intake(draft: Draft, name: str, *, repeats: bool) -> bool:
    column = draft.columns[name]
    if name in draft.reserved or not can_quote(name) or _NOT_INTAKES.fullmatch(simplified(_PER_DAY.sub("", name))):
        return False
    if column.dtype != float:
        # One stray word makes a column of amounts text. Keeping it lets the refusal name the word.
        numeric = column.dtype == "str" and column.dropna().str.fullmatch(r"[1-9][\d.,]*|0([.,]\d*)?").mean() > 0.8
        return bool(numeric) and (not repeats or draft.varies_within_people(column))
    if (column < 0).mean() > MOST_MISSING or column.nunique() <= (2 if repeats else 10):
        return False
    return not repeats or draft.varies_within_people(column)


def chosen_variables(draft: Draft) -> list[str]:
    repeats = draft.has_repeats()
    intakes = [name for name in draft.columns if _is_intake(draft, name, repeats=repeats)]
    complete = [name for name in intakes if draft.columns[name].isna().mean() <= MOST_MISSING]
    if not complete:
        raise InputError(
            "No column looks like an intake: numbers that are seldom missing and that differ between a person's "
            f"recalls. The columns are {a_few(draft.columns, most=20)}."
        )
    if not repeats:
        daily = [name for name in complete if np.mean(draft.amounts(name) == 0) <= EPISODIC_ZEROS]
        if daily and daily != complete:
            draft.say("model", "With one recall each, only what is eaten nearly every day can be modelled.")
            complete = daily
    chosen = complete
    if len(complete) > MOST_VARIABLES:
        favourites = ([name for name in draft.find(*names) if name in complete] for names in _FAVOURITES)
        chosen = [names[0] for names in favourites if names]
        if len(chosen) < SHORT_LIST // 2:
            chosen = list(dict.fromkeys(chosen + complete))[:SHORT_LIST]
    if others := [name for name in intakes if name not in chosen]:
        draft.say(
            "model",
            "The lists below are a start. Add what you need, but never a total beside its own part. "
            f"Other columns that look like intakes: {a_few(others, most=MOST_LISTED)}.",
        )
    return _disjoint(draft, chosen)


def _disjoint(draft: Draft, chosen: list[str]) -> list[str]:
    """Replace each total by what its parts leave of it. Going from small to large, parts are met before totals."""
    modelled: dict[str, str] = {}
    for name in sorted(chosen, key=lambda name: np.nanmean(draft.amounts(name))):
        parts, is_whole = _parts_of(draft, name, list(modelled.values()))
        if not parts:
            modelled[name] = name
            continue
        if not is_whole:
            modelled[name] = subtract(draft, f"other_{simplified(name)}", name, parts)
            parts = [*parts, modelled[name]]
        rebuild(draft, name, parts, f"The model cannot hold {name} beside what it contains, so it is rebuilt here.")
    return [modelled[name] for name in chosen if name in modelled]


def _parts_of(draft: Draft, total: str, candidates: list[str]) -> tuple[list[str], bool]:
    """The variables that a total contains, and whether they make up all of it."""
    whole = draft.amounts(total)
    amounts = {name: draft.amounts(name) for name in candidates}
    known = np.isfinite([whole, *amounts.values()]).all(axis=0)
    whole, margin = whole[known], slack(whole[known])
    within = {name: values[known] for name, values in amounts.items() if np.all(values[known] <= whole + margin)}
    if not within or known.sum() <= 2 * len(within):
        return [], False
    shares = np.linalg.lstsq(np.column_stack(list(within.values())), whole)[0]
    summands = [name for name, share in zip(within, shares, strict=True) if share > 0.5]
    if summands and np.all(np.abs(whole - sum(within[name] for name in summands)) <= margin):
        return summands, True
    parts, left = [], whole
    for name, values in reversed(within.items()):
        eaten = values > 0
        is_all = eaten.any() and np.isclose(values, whole)[eaten].mean() >= NESTED_SHARE
        if is_all and np.all(values <= left + margin):
            parts.append(name)
            left = left - values
    return parts, False
