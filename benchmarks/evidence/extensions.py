"""Never-consumers, regression calibration and single recalls, each over several surveys with known truth."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxdiet
from benchmarks.evidence.truth import cells, changed, truth
from jaxdiet._simulation.diet import Item
from jaxdiet._simulation.survey import simulate_survey

N_SURVEYS = 10
NEVER, SLOPE = 0.25, -0.8
FISH, IRON = Item("fish", 3.0, 0.6, 0.3, chance=0.5, never=NEVER), Item("iron", 12.0, 0.45, 0.2)


def never_consumers(seed: int) -> dict[str, float]:
    one = simulate_survey([FISH, IRON], people=8_000, recalls=6, seed=seed)
    table = jaxdiet.run(changed(one.analysis, model={"never_consumers": ["fish"]}), data=one.recalls).estimates
    row = table[table.statistic == "never_share"].iloc[0]
    return {
        "never_share": row.estimate,
        "never_error": abs(row.estimate - NEVER),
        "never_covered": row.lower <= NEVER <= row.upper,
    }


def calibration(seed: int) -> dict[str, float]:
    one = simulate_survey([Item("fruit", 1.0, 0.8, 0.3, chance=0.5), IRON], people=12_000, recalls=2, seed=seed)
    usual = one.usual
    outcome = usual[["person"]].assign(y=SLOPE * usual.iron + np.random.default_rng(seed).normal(0, 4, len(usual)))
    predict = {"variables": ["fruit"], "outcomes": {"y": {"exposures": "iron", "covariates": ["age", "sex"]}}}
    fit: Any = jaxdiet.run(changed(one.analysis, predict=predict), data=one.recalls.merge(outcome))
    row = fit.outcomes.set_index("term").loc["iron"]
    slopes = {
        f"slope_of_true_on_predicted_{x}": np.polyfit(fit.predictions[x], usual[x], 1)[0] for x in ("fruit", "iron")
    }
    return slopes | {
        "outcome_slope": row.estimate,
        "naive_slope": row.naive,
        "slope_covered": row.lower <= SLOPE <= row.upper,
    }


def single_recall(seed: int, target: pd.Series) -> dict[str, float]:
    one = simulate_survey([IRON], people=3_000, recalls=1, seed=seed)
    model = {"variance_ratio": {"iron": (1 - IRON.between) / IRON.between}, "sensitivity": []}
    table = cells(jaxdiet.run(changed(one.analysis, model=model), data=one.recalls))
    errors = table.estimate / target - 1
    return {
        **{f"single_relative_error_{x}": errors["iron", x] for x in ("p5", "p50", "p95")},
        "single_covered": ((table.lower <= target) & (target <= table.upper)).mean(),
    }


def evidence(analysis: Path | None, work: Path) -> dict[str, Any]:
    target = truth([IRON])
    found = pd.DataFrame(
        [never_consumers(seed) | calibration(seed) | single_recall(seed, target) for seed in range(N_SURVEYS)]
    )
    return {"surveys": N_SURVEYS, **found.astype(float).agg(["mean", "min", "max"]).to_dict()}
