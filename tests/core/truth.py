"""Known parameters, and surveys drawn from them in NumPy."""

from typing import NamedTuple

import numpy as np


class Survey(NamedTuple):
    beta: np.ndarray
    sigma_u: np.ndarray
    sigma_e: np.ndarray
    person: np.ndarray
    covariates: np.ndarray
    weights: np.ndarray
    effects: np.ndarray
    latent: np.ndarray
    n_foods: int

    @property
    def eaten(self):
        return self.latent[:, : 2 * self.n_foods : 2] > 0

    @property
    def values(self):
        return np.delete(self.latent, np.arange(0, 2 * self.n_foods, 2), axis=1)


def patterned_covariance(rng, n_dims, n_foods):
    """A well-conditioned Σε with sizeable correlations wherever the pattern allows them."""
    while True:
        upper = np.triu(rng.uniform(0.15, 0.4, (n_dims, n_dims)) * rng.choice([-1, 1], (n_dims, n_dims)), 1)
        spread = rng.uniform(0.8, 1.3, n_dims)
        for row in range(0, 2 * n_foods, 2):
            upper[row, row + 1], spread[row] = 0, 1
        correlation = np.eye(n_dims) + upper + upper.T
        if np.linalg.eigvalsh(correlation)[0] > 0.2:
            return correlation * np.outer(spread, spread)


def draw_survey(n_recalls, *, n_foods=2, n_daily=1, seed=0):
    """A survey with shuffled rows and unequal weights. `n_recalls` has an entry for each person."""
    rng, n_dims = np.random.default_rng(seed), 2 * n_foods + n_daily
    sigma_e, sigma_u = patterned_covariance(rng, n_dims, n_foods), 0.6 * patterned_covariance(rng, n_dims, 0)
    beta = rng.normal(0, 0.4, (2, n_dims))
    person = rng.permutation(np.repeat(rng.permutation(len(n_recalls)), n_recalls))
    covariates = np.column_stack([np.ones(len(person)), rng.normal(0.3, 1, len(person))])
    weights = rng.uniform(1, 4, len(n_recalls))
    effects = rng.multivariate_normal(np.zeros(n_dims), sigma_u, len(n_recalls))
    latent = covariates @ beta + effects[person] + rng.multivariate_normal(np.zeros(n_dims), sigma_e, len(person))
    return Survey(beta, sigma_u, sigma_e, person, covariates, weights / weights.mean(), effects, latent, n_foods)
