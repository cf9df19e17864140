"""A small survey that R can build too, and the estimates that the tests take from it.

The reference numbers come from survey 4.1.1, after:

    options(survey.replicates.mse = TRUE)
    i <- 0:59; sizes <- c(2, 3, 2, 5, 4, 2, 2)
    d <- data.frame(stratum = rep(1:7, sizes)[i %% 20 + 1], psu = sequence(sizes)[i %% 20 + 1],
                    weight = 10 + (i * 7) %% 13, y = (i * i) %% 17 + i / 10, sex = ifelse(i %/% 20 == 1, "f", "m"))
    s <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = d)
"""

import numpy as np
import pandas as pd

from jaxdiet._design import DesignSettings, build_design


def survey(sizes=(2, 3, 2, 5, 4, 2, 2)):
    """Three people in each PSU."""
    psus = [(h + 1.0, j + 1.0) for h, size in enumerate(sizes) for j in range(size)]
    i = np.arange(3.0 * len(psus))
    return pd.DataFrame(psus * 3, columns=["stratum", "psu"]).assign(
        person=i + 1, weight=10 + i * 7 % 13, y=i * i % 17 + i / 10, sex=np.where(i // len(psus) == 1, "f", "m")
    )


def build(people, seed=0, **keys):
    keys = {"weight": "weight", "stratum": "stratum", "psu": "psu", **keys}
    return build_design(people, DesignSettings(**keys), person="person", seed=seed)


def se_of_total(design, y):
    y = np.asarray(y, float)
    return design.variance.standard_error(np.nan_to_num(design.weights) @ y, design.replicates @ y)


def mean_and_se(design, y):
    y, replicates = np.asarray(y, float), design.replicates.astype(float)
    mean = np.average(y, weights=design.weights)
    return mean, design.variance.standard_error(mean, replicates @ y / replicates.sum(axis=1))
