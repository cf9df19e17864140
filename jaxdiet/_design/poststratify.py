"""Scaling the weights of every replicate so that each cell of the population keeps its total."""

import numpy as np
import pandas as pd
from jaxtyping import Float32, Float64, Int

from jaxdiet._design.layout import read_labels
from jaxdiet._design.settings import DesignSettings
from jaxdiet._errors import InputError, a_few
from jaxdiet._names import match_name


def poststratify(
    people: pd.DataFrame,
    settings: DesignSettings,
    ids: pd.Series,
    weights: Float64[np.ndarray, " person"],
    replicates: Float32[np.ndarray, "replicate person"],
) -> None:
    """Adjust both arrays in place: to the given totals, or else the replicates to the full sample's."""
    sampled = weights > 0
    columns = [read_labels(people, name, "poststratify", ids, sampled) for name in settings.poststratify or ()]
    crossed, cell = np.unique(np.column_stack([codes[sampled] for codes, _ in columns]), axis=0, return_inverse=True)
    names = [":".join(labels[code] for code, (_, labels) in zip(row, columns, strict=True)) for row in crossed]
    totals = np.bincount(cell, weights[sampled])
    if settings.totals is not None:
        totals = _given_totals(settings.totals, names)
        weights[sampled] = _scaled(weights[sampled], cell, totals, names)
    for row in replicates:
        row[sampled] = _scaled(row[sampled].astype(np.float64), cell, totals, names)


def _given_totals(given: dict[str, float], names: list[str]) -> Float64[np.ndarray, " cell"]:
    where = "[design] totals"
    totals = {match_name(name, names, where=where, kind="sampled cell"): total for name, total in given.items()}
    if len(totals) < len(given):
        raise InputError(f"{where}: a cell is given twice, in different spellings.")
    if lacking := [repr(name) for name in names if name not in totals]:
        raise InputError(f"{where}: there is no total for {a_few(lacking)}. Give one for every cell.")
    return np.array([totals[name] for name in names])


def _scaled(
    weights: Float64[np.ndarray, " person"],
    cell: Int[np.ndarray, " person"],
    totals: Float64[np.ndarray, " cell"],
    names: list[str],
) -> Float64[np.ndarray, " person"]:
    sums = np.bincount(cell, weights)
    if not sums.all():
        empty = a_few(repr(names[c]) for c in np.flatnonzero(sums == 0))
        raise InputError(
            f"[design] poststratify: a replicate has nobody in {empty}. "
            "Use larger cells, or BRR with fay above 0, which keeps everyone in every replicate."
        )
    return weights * (totals / sums)[cell]
