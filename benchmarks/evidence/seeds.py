"""One survey under many seeds: whether `mc_se` is the spread between them, and how steady the errors are."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.evidence.coverage import fit_survey
from benchmarks.evidence.truth import cells

N_SEEDS = 20


def _range(values: pd.Series) -> dict[str, float]:
    return {"median": float(values.median()), "lowest": float(values.min()), "highest": float(values.max())}


def evidence(analysis: Path | None, work: Path) -> dict[str, Any]:
    by_cell = pd.concat([cells(fit_survey(0, seed)) for seed in range(N_SEEDS)]).groupby(level=[0, 1])
    jackknife = cells(fit_survey(0, 0, design={"replicates": "jackknife"}))
    return {
        "seeds": N_SEEDS,
        "spread_over_mc_se": _range(by_cell.estimate.std() / by_cell.mc_se.agg(lambda se: np.sqrt(np.mean(se**2)))),
        "relative_spread_of_se": _range(by_cell.se.std() / by_cell.se.mean()),
        "jackknife_se_over_brr_se": _range(jackknife.se / by_cell.se.mean()),
    }
