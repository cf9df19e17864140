"""NCI's percentile rule, against a plain transcription of it."""

import numpy as np
import pytest
from scipy import special, stats

from jaxdiet._survey.powers import fences, percentile_powers


def by_the_book(amounts, covariates, weights):
    scores = stats.norm.ppf((np.arange(1, 100) - 0.375) / 99.25)

    def fit(power):
        values = special.boxcox(amounts, power)
        residuals = values - covariates @ np.linalg.lstsq(covariates, values)[0]
        return np.corrcoef(scores, np.percentile(residuals, range(1, 100), weights=weights, method="inverted_cdf"))[
            0, 1
        ]

    return max(np.arange(101) / 100, key=fit)


@pytest.mark.parametrize("power", [0, 0.3, 0.7])
def test_the_rule_matches_its_definition_and_finds_the_power(power):
    random = np.random.default_rng(0)
    covariates = np.c_[np.ones(3_001), random.normal(size=3_001)]
    amounts = special.inv_boxcox(covariates @ [3, 0.3] + random.normal(0, 0.9, 3_001), power)
    weights = random.gamma(2, size=(3_001, 3)) * (random.random((3_001, 3)) < 0.9)
    found = percentile_powers(amounts, covariates, weights)
    np.testing.assert_allclose(found, [by_the_book(amounts, covariates, one) for one in weights.T], atol=1e-12)
    np.testing.assert_allclose(found, power, atol=0.15)


def test_fences_are_set_on_the_transformed_scale():
    assert fences(np.exp([-np.inf, 0, 1, 2, 3, 4]), 0, 1.5) == pytest.approx(np.exp([-2, 6]))
