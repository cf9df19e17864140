"""Finding who each row belongs to and which recall it is: the `[data]` table."""

import re
from pathlib import Path

import pandas as pd

from jaxdiet._errors import InputError, a_few, counted
from jaxdiet._starter.draft import Draft
from jaxdiet._starter.spelling import simplified
from jaxdiet._tables import ReadOptions, detect_days, read_table, stack_days

_PERSON = (
    r"person|seqn",
    r"(person|participant|subject|respondent|individual|child|patient|study|user|sample)_?(id|no|nr|number|name)",
    r"id|pid|participant|subject|respondent|individual|child|patient|record_id|adm_rno|seriali?",
    r"(?!.*(house|hh|family|recall|record|row|psu|strat|cluster|site|food)).*_id|id_.*|identifier|name|code",
)
_RECALL = (
    r"recall|day",
    r"(recall|day|visit|interview|intake_?day)_?(id|no|nr|num|number|day|order|sequence)",
    r"visit|interview|seq|sequence|repeat|replicate|occasion|round|wave|time|timepoint|suppid|r24|tag|jour|dia",
    r"(.*_)?date(_.*)?",
)
_DAY_OF_WEEK = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?", re.IGNORECASE)
MOST_RECALLS = 31


def _named(columns: list[str], patterns: tuple[str, ...]) -> list[str]:
    return [name for pattern in patterns for name in columns if re.fullmatch(pattern, simplified(name))]


def _identifies(column: pd.Series) -> bool:
    """Whole numbers or text, with no more rows for each value than a person has recalls."""
    whole = column.dtype != float or bool((column.dropna() % 1 == 0).all())
    return whole and column.notna().mean() > 0.5 and column.value_counts().max() <= MOST_RECALLS


def _person(frame: pd.DataFrame, data: Path) -> tuple[str, str]:
    columns = list(frame.columns)
    named = _named(columns, _PERSON)
    # A spreadsheet may number its rows in 'id' and its people in another column, which then repeats.
    usable = sorted((name for name in named if _identifies(frame[name])), key=lambda name: frame[name].is_unique)
    if usable:
        return usable[0], ""
    first = frame[columns[0]]
    numbered = first.dtype != float or first.is_monotonic_increasing or first.duplicated().mean() > 0.2
    if _identifies(first) and numbered:
        return columns[0], "No column is named like a person's identifier, so this is the first column. Check it."
    if crowded := [name for name in named if frame[name].notna().any()]:
        raise InputError(
            f"{data}: '{crowded[0]}' should have a row for each recall, but one value has "
            f"{counted(int(frame[crowded[0]].value_counts().max()), 'row')}. "
            "If the rows are foods, add them up by person and day first."
        )
    raise InputError(
        f"{data}: no column identifies the person. Add one, or rename it 'person'. "
        f"The columns are {a_few(columns, 12)}."
    )


def is_day_of_week(column: pd.Series) -> bool:
    return column.dtype != float and all(_DAY_OF_WEEK.fullmatch(value) for value in column.dropna().unique())


def _recall(frame: pd.DataFrame, person: str, data: Path) -> str | None:
    others = [name for name in frame.columns if name != person]
    named = sorted(_named(others, _RECALL), key=lambda name: is_day_of_week(frame[name]))
    rows = frame[frame[person].notna()]
    if rows[person].is_unique:
        return next((name for name in named if frame[name].nunique() == 1), None)
    counting = [name for name in others if frame[name].dtype == float and set(frame[name]) == _first(frame[name])]
    for name in (*named, *counting):
        if not rows.duplicated([person, name]).any():
            return name
    if named:
        repeated = rows.loc[rows.duplicated([person, named[0]]), person].unique()
        raise InputError(
            f"{data}: '{person}' and '{named[0]}' should name each row once, but are repeated for "
            f"{counted(len(repeated), 'person', 'people')} ({a_few(repeated)}). Keep one row for each recall."
        )
    return None


def _first(column: pd.Series) -> set[int]:
    return set(range(1, min(column.nunique(), MOST_RECALLS) + 1))


def start_draft(data: Path, file: str, options: ReadOptions) -> tuple[Draft, str | None]:
    """Read the recalls, stacking a wide table's days. Returns the draft and the recall column, if there is one."""
    table = read_table(data, options)
    frame = table.frame
    if frame.empty:
        raise InputError(f"{data} has no rows of data.")
    person, why_person = _person(frame, data)
    frame = read_table(data, options, identifiers=[person]).frame
    recall = _recall(frame, person, data)
    days = detect_days([name for name in frame.columns if name != person]) if frame[person].is_unique else None
    if days:
        taken = {simplified(name) for name in frame.columns}
        recall = next(name for name in ("recall", "recall_day", "day_of_recall") if name not in taken)
        frame = stack_days(frame, days, recall)

    draft = Draft(frame, person)
    size = f"{counted(int(draft.analysed.sum()), 'recall')} of {counted(draft.people.nunique(), 'person', 'people')}"
    draft.set("data", "file", file, f"{size}. The path is relative to this file.")
    for note in table.notes:
        draft.say("data", note.message.replace(str(data), data.name))
    for key, value in options.model_dump(exclude_defaults=True).items():
        draft.set("data", key, value)
    draft.set("data", "person", person, why_person)
    if days:
        draft.set("data", "days", days, "Each person has one row, with these columns for each day; {} is the variable.")
    if recall:
        draft.reserved.add(recall)
        draft.set("data", "recall", recall, "A new column for the day." if days else "Orders a person's recalls.")
    elif draft.has_repeats():
        draft.say("data", "No column gives the order of a person's recalls. If one does, name it as recall here.")
    return draft, recall
