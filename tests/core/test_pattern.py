"""r, θ and v against the formulas of section 3.2."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxdiet.core import _pattern
from tests.core import oracles
from tests.core.truth import patterned_covariance

to_covariance = jax.jit(_pattern.to_covariance, static_argnums=1)
to_coordinates = jax.jit(_pattern.to_coordinates, static_argnums=1)


def draw_coordinates(seed, n_dims, n_foods):
    """Coordinates of either sign, with rubbish wherever they should be ignored, and the paper's V for them."""
    rng = np.random.default_rng(seed)
    coordinates = rng.uniform(0.3, 0.9, (n_dims, n_dims)) * rng.choice([-1, 1], (n_dims, n_dims))
    if n_foods == 0:
        return coordinates, np.tril(coordinates)
    r, theta = [], []
    for row in range(2, 2 * n_foods, 2):
        coordinates[row, : row - 1] = rng.uniform(-np.pi, np.pi, row - 1)
        r.append(coordinates[row, row - 1])
        theta.extend(coordinates[row, : row - 1])
    return coordinates, oracles.paper_factor(np.array([r]), np.array([theta]), coordinates[None])[0]


@pytest.mark.parametrize(("n_dims", "n_foods"), [(19, 6), (4, 2), (2, 1), (1, 0)])
def test_the_factor_is_the_papers(dtype, n_dims, n_foods):
    coordinates, expected = draw_coordinates(0, n_dims, n_foods)
    factor = jax.jit(_pattern.to_factor, static_argnums=1)(coordinates, n_foods)
    np.testing.assert_allclose(factor, expected, atol=30 * np.finfo(dtype).eps)


def test_a_round_trip_returns_the_covariance(dtype):
    covariance = patterned_covariance(np.random.default_rng(0), 7, 3)
    for start in (covariance, np.diag(np.diag(covariance))):
        np.testing.assert_allclose(to_covariance(to_coordinates(start, 3), 3), start, atol=30 * np.finfo(dtype).eps)


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(st.integers(0, 2**32 - 1))
def test_any_coordinates_give_the_pattern_and_can_be_recovered(seed):
    with jax.enable_x64(True):
        covariance = np.asarray(to_covariance(draw_coordinates(seed, 7, 3)[0], 3))
        np.testing.assert_allclose(to_covariance(to_coordinates(covariance, 3), 3), covariance, atol=1e-10)
    np.testing.assert_allclose(covariance[[0, 2, 4, 1, 3, 5], [0, 2, 4] * 2], [1, 1, 1, 0, 0, 0], atol=1e-14)


@pytest.mark.parametrize(("n_dims", "n_foods"), [(8, 3), (3, 0)])
def test_the_jacobian_matches_autodiff(n_dims, n_foods):
    outputs = oracles.free_entries(n_dims, n_foods)

    @jax.jit
    def both(coordinates):
        return jax.jacfwd(lambda x: to_covariance(x, n_foods)[outputs])(coordinates), _pattern.log_jacobian(
            coordinates, n_foods
        )

    gaps = []
    for seed in range(6):
        with jax.enable_x64(True):
            slopes, claimed = jax.device_get(both(draw_coordinates(seed, n_dims, n_foods)[0]))
        gaps.append(np.linalg.slogdet(slopes[:, *outputs])[1] - claimed)
    assert np.ptp(gaps) < 1e-8
