"""The NumPy baseline samples the same model as the core."""

import numpy as np
import pytest

from benchmarks.baseline import Baseline
from tests.core.truth import draw_survey


def start(survey):
    return Baseline(survey.values, survey.eaten, survey.covariates, survey.person, 1000 * survey.weights, seed=0)


def test_it_recovers_known_parameters():
    survey = draw_survey(np.repeat([1, 2, 3, 4], [100, 200, 300, 1000]))
    chain, draws = start(survey), {"beta": [], "sigma_u": [], "sigma_e": []}
    for _ in range(1200):
        chain.sweep()
        for name, kept in draws.items():
            kept.append(getattr(chain, name).copy())
    for name, kept in draws.items():
        settled = np.array(kept[400:])
        assert settled.std(axis=0).max() < 0.12
        np.testing.assert_array_less(np.abs(settled.mean(axis=0) - getattr(survey, name)), 4 * settled.std(0) + 1e-12)


@pytest.mark.parametrize(("n_foods", "n_daily"), [(3, 1), (1, 0), (0, 1)])
def test_it_keeps_the_pattern_and_the_recalls(n_foods, n_daily):
    survey = draw_survey(np.repeat([1, 2], 30), n_foods=n_foods, n_daily=n_daily)
    chain = start(survey)
    for _ in range(30):
        chain.sweep()
    rows = np.arange(0, 2 * n_foods, 2)
    np.testing.assert_allclose(chain.sigma_e[rows, rows], 1)
    np.testing.assert_allclose(chain.sigma_e[rows, rows + 1], 0, atol=1e-12)
    np.testing.assert_array_equal(chain.w[:, rows] > 0, survey.eaten)
    np.testing.assert_array_equal(chain.w[:, rows + 1][survey.eaten], survey.latent[:, rows + 1][survey.eaten])
    np.testing.assert_array_equal(chain.w[:, 2 * n_foods :], survey.latent[:, 2 * n_foods :])
