"""Choosing the people, the covariates, and the days that define usual intake."""

import numpy as np
import pandas as pd

from jaxdiet._errors import InputError, counted, label
from jaxdiet._indices import Index
from jaxdiet._starter.draft import Draft
from jaxdiet._starter.layout import is_day_of_week
from jaxdiet._starter.spelling import is_plain, literal, quoted

LIFE_STAGES = (1, 4, 9, 14, 19, 31, 51, 71)  # where the age groups of the Dietary Reference Intakes begin
SMALLEST_AGE_GROUP = 100
SMALLEST_GROUP = 10
MOST_MISSING = 0.05
_AGES = ("age", "ridageyr", "age_years", "age_yrs", "age_y", "ageyears", "dhh_age")
_MONTHS = ("age_months", "age_in_months", "agemonths")
_SEXES = ("sex", "gender", "female", "male", "riagendr", "dhh_sex")
_WEEKDAYS = ("dow", "day_of_week", "weekday", "day_name", "day")


def _age(draft: Draft) -> str | None:
    """An expression for age in years."""
    names = draft.find(*_AGES, *_MONTHS)
    draft.reserved.update(names)
    for name in names:
        if draft.columns[name].dtype == float and draft.columns[name].notna().any():
            return f"{quoted(name)} / 12" if "month" in name.lower() else quoted(name)
    return None


def restrict_ages(draft: Draft, index: Index | None) -> str | None:
    """Keep the people whom the index covers. Returns the expression for age, if the file has one."""
    age = _age(draft)
    if index is None:
        draft.say("data", f'Everyone is analysed. To choose people, add a line such as: where = "{age or "age"} >= 19"')
        return age
    youngest, oldest = index.ages
    covers = f"{index.title} covers " + (f"ages {youngest} and over" if oldest is None else "ages 12 to 23 months")
    if age is None:
        draft.say("data", f"{covers}. No age was found, so everyone is analysed.")
        return None
    where = f"{age} >= {youngest}" + ("" if oldest is None else f" and {age} < {oldest}")
    everyone = draft.people.nunique()
    draft.analysed = draft.analysed & (draft.evaluate(where) == 1).to_numpy()
    if not draft.analysed.any():
        ages = draft.evaluate(age)
        raise InputError(f"{covers}, but the ages in the file run from {label(ages.min())} to {label(ages.max())}.")
    kept = draft.people[draft.analysed].nunique()
    draft.set("data", "where", where, f"{covers}: {kept:,} of the {counted(everyone, 'person', 'people')}.")
    return age


def _usable(draft: Draft, values: pd.Series, name: str) -> bool:
    """A covariate must vary, have no tiny category, and be known for nearly everyone, since a gap drops the person."""
    values, people = values[draft.analysed], draft.people[draft.analysed]
    if (lost := people[values.isna()].nunique()) > MOST_MISSING * people.nunique():
        draft.say(
            "model", f"'{name}' is not a covariate: {counted(lost, 'person', 'people')} without it would be lost."
        )
        return False
    sizes = people.groupby(values, observed=True).nunique()
    return len(sizes) > 1 and sizes.min() >= SMALLEST_GROUP


def _plain(draft: Draft, name: str, meaning: str) -> str:
    """In a list of covariates, '*' and ':' have meanings, so an unusual name gets a plain twin."""
    return name if is_plain(name) else draft.define(meaning, quoted(name))


def _later_recall(draft: Draft, recall: str | None) -> str | None:
    if recall is None or not draft.has_repeats():
        return None
    days = draft.columns[recall].dropna()
    first = literal(min(days.unique(), key=lambda day: (len(day), day) if isinstance(day, str) else (0, day)))
    if first is not None and not is_day_of_week(days):
        expression = f"{quoted(recall)} {'>' if days.dtype == float else '!='} {first}"
        later = draft.evaluate(expression)
        # With dates, only a few people share the earliest value, which then says nothing of a person's own first day.
        if later.groupby(draft.people).min().mean() < 0.5 and _usable(draft, later, recall):
            return draft.define(
                "later_recall", expression, "People tend to report differently after their first recall."
            )
    draft.say("model", "To adjust for the order of recalls, add a column that is 0 on a person's first and 1 later.")
    return None


def _weekend(draft: Draft, recall: str | None) -> str | None:
    flags, weekdays = draft.find("weekend", "is_weekend", "weekend_day", "wkend"), draft.find(*_WEEKDAYS)
    draft.reserved.update(flags + weekdays)
    for name in flags:
        if set(draft.columns[name].dropna()) <= {0, 1}:
            return _plain(draft, name, "weekend") if _usable(draft, draft.columns[name], name) else None
    for name in (*flags, *weekdays, *([recall] if recall else [])):
        days = draft.columns[name].dropna()
        if name.upper() == "DOW" and days.dtype == float and "SEQN" in map(str.upper, draft.columns):
            chosen = [1, 6, 7]
        elif days.dtype != float and (is_day_of_week(days) or name in flags):
            chosen = sorted(day for day in days.unique() if day.lower().startswith(("fri", "sat", "sun", "weekend")))
        else:
            continue
        expression = f"{quoted(name)} in [{', '.join(filter(None, map(literal, chosen)))}]"
        if chosen and _usable(draft, draft.evaluate(expression), name):
            return draft.define("weekend", expression, "Friday to Sunday.")
    if unread := flags + weekdays:
        draft.say("model", f"To adjust for the weekend, make a 0/1 column from '{unread[0]}' in [columns].")
    return None


def _sex(draft: Draft) -> str | None:
    names = draft.find(*_SEXES)
    draft.reserved.update(names)
    for name in names:
        values = draft.columns[name]
        if values.nunique() > (2 if values.dtype == float else 4) or draft.varies_within_people(values):
            draft.say("model", f"'{name}' is not a covariate: it has too many values, or differs within a person.")
        elif _usable(draft, values, name):
            if name.upper() == "RIAGENDR":
                return draft.define("sex", f"where({name} == 1, 'male', 'female')")
            return _plain(draft, name, "sex")
    return None


def _age_group(draft: Draft, age: str | None) -> str | None:
    if age is None:
        return None
    ages = draft.evaluate(age)[draft.analysed].groupby(draft.people[draft.analysed]).min().dropna().to_numpy()
    cuts: list[int] = []
    for cut in LIFE_STAGES:
        below = np.sum((ages < cut) & (ages >= (cuts[-1] if cuts else -np.inf)))
        if min(below, np.sum(ages >= cut)) >= SMALLEST_AGE_GROUP:
            cuts.append(cut)
    expression = f"cut({age}, {', '.join(map(str, cuts))})"
    if not cuts or not _usable(draft, groups := draft.evaluate(expression), age):
        return None
    if draft.varies_within_people(groups):
        draft.say("model", "Age is not a covariate, because it differs between a person's recalls.")
        return None
    why = f"The life stages of the Dietary Reference Intakes, joined until each has {SMALLEST_AGE_GROUP} people."
    return draft.define("age_group", expression, why)


def add_covariates(draft: Draft, recall: str | None, age: str | None) -> list[str]:
    """Write the covariates and `[usual]`. Returns the groups of people worth reporting on their own."""
    later, weekend = _later_recall(draft, recall), _weekend(draft, recall)
    groups = [name for name in (_sex(draft), _age_group(draft, age)) if name]
    covariates = [name for name in (later, weekend) if name] + groups
    draft.reserved.update(covariates)
    why = "Estimates for a group reflect its own diet only if what defines the group is among the covariates."
    draft.set("model", "covariates", covariates, why)
    if later:
        draft.set("usual", later, 0, "Usual intake is what people would report on a first recall.")
    if weekend:
        why = "Four weekdays to three weekend days. For a weekend of two days, write { 0 = 5, 1 = 2 }."
        draft.set("usual", weekend, {0: 4, 1: 3}, why)
    return groups
