"""What the priors do to the tails, on surveys of the paper's shape. Each prior sees the same surveys."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxdiet
from benchmarks.evidence.truth import cells, changed, extreme, survey, truth
from jaxdiet._simulation.diet import CHILDREN

N_SURVEYS = 30
PRIORS: dict[str, dict[str, float]] = {
    "default": {},
    "effect_ridge = 0": {"effect_ridge": 0},
    "effect_df = 0": {"effect_df": 0},
}
# Monte Carlo error averages out over the surveys, so short runs will do.
SHORT = {"chains": 2, "warmup": 150, "sweeps": 200, "points": 8_192, "tolerance": 10}


def evidence(analysis: Path | None, work: Path) -> dict[str, Any]:
    target, errors = truth(CHILDREN), {name: [] for name in PRIORS}
    for seed in range(N_SURVEYS):
        one = survey(CHILDREN, people=2_600, repeats=1_100, seed=seed, clustering=0, weight_spread=0.8)
        powers = {item.name: item.power for item in CHILDREN}
        for name, prior in PRIORS.items():
            settings = changed(one.analysis, model={"prior": prior, "powers": powers}, sampling=SHORT)
            errors[name].append(cells(jaxdiet.run(settings, data=one.recalls, replicates="none")).estimate - target)
    tables = {name: pd.concat(found, axis=1) for name, found in errors.items()}
    scale = tables["default"].std(axis=1)

    def summarise(table: pd.DataFrame) -> dict[str, Any]:
        bias = table.mean(axis=1) / scale
        return {
            **{f"mean_bias_{x}": float(bias.xs(x, level="statistic").mean()) for x in ("p5", "mean", "p95")},
            "worst_bias": extreme(bias),
            "root_mean_squared_error": float(np.sqrt((table.div(scale, axis=0) ** 2).mean(axis=None))),
        }

    noise = {"surveys": N_SURVEYS, "noise_of_one_bias": N_SURVEYS**-0.5}
    return noise | {name: summarise(table) for name, table in tables.items()}
