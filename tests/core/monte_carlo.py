"""Comparisons whose tolerance is their Monte Carlo error."""

from functools import partial

import jax
import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4
N_BATCHES = 100


def assert_mean(values, expected, *, resolution=None):
    """Test the mean along the first axis, by batch means, with one false-alarm rate for all other axes together.

    `resolution` is the largest standard error at which the test still says something.
    """
    values = np.asarray(values, np.float64)
    batches = values[: len(values) // N_BATCHES * N_BATCHES].reshape(N_BATCHES, -1, *values.shape[1:]).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / N_BATCHES**0.5
    z = np.abs(batches.mean(axis=0) - expected) / error
    assert z.max() < stats.t.isf(FALSE_ALARM / 2 / z.size, N_BATCHES - 1), f"|z| = {z.round(1)}"
    assert resolution is None or error.max() < resolution


def assert_gaussian(draws, mean, covariance):
    """Test the first two moments of vectors, after whitening them."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (np.asarray(draws, np.float64) - mean).T).T
    assert_mean(white, 0, resolution=0.04)
    assert_mean(white[:, :, None] * white[:, None, :], np.eye(white.shape[1]), resolution=0.06)


def assert_follows_score(draws, scores):
    """Integration by parts: under a density that vanishes at its edges, E[score] = 0 and E[(x - c) score] = -1."""
    assert_mean(scores * draws.std(axis=0), 0, resolution=0.06)
    assert_mean((draws - draws.mean(axis=0)) * scores, -1, resolution=0.08)


@partial(jax.jit, static_argnums=(0, 3))
def _scan(kernel, state, data, n_draws):
    def step(state, key):
        state = kernel(key, state, data)
        return state, state.parameters

    return jax.lax.scan(step, state, jax.random.split(jax.random.key(1), n_draws))[1]


def run_block(kernel, state, data, n_draws=20_000):
    """The parameters, in float64 NumPy, along a chain that repeats one block."""
    return jax.tree.map(lambda x: np.asarray(x[200:], np.float64), _scan(kernel, state, data, n_draws + 200))
