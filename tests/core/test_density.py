"""`log_density` and its gradient against a dense joint Gaussian."""

import jax
import numpy as np
import pytest

from jaxdiet import core
from tests.core import oracles
from tests.core.arranging import by_row, grouped_latent, make_data, true_parameters
from tests.core.truth import patterned_covariance

value_and_slopes = jax.jit(jax.value_and_grad(core.log_density, argnums=(0, 1)))


def evaluate(survey, data):
    return value_and_slopes(true_parameters(survey), grouped_latent(survey), data)


@pytest.mark.parametrize("zero_weights", [False, True])
def test_differences_match(small, dtype, zero_weights):
    if zero_weights:
        weights = small.weights * (np.bincount(small.person) != 3)
        small = small._replace(weights=weights / weights.mean())
    data, rng = make_data(small), np.random.default_rng(0)
    other = small._replace(
        beta=-small.beta,
        sigma_u=patterned_covariance(rng, 5, 0),
        sigma_e=patterned_covariance(rng, 5, 2),
        latent=small.latent + rng.normal(0, 0.3, small.latent.shape),
    )
    first, second = (oracles.log_density(survey, data.prior) for survey in (small, other))
    difference = evaluate(small, data)[0] - evaluate(other, data)[0]
    assert difference.dtype == dtype
    assert float(difference) == pytest.approx(first - second, abs=30 * np.finfo(dtype).eps * abs(second))


def test_gradient_matches_finite_differences(small, dtype):
    data, rng, h = make_data(small), np.random.default_rng(1), 1e-5
    _, (of_parameters, of_latent) = evaluate(small, data)
    slopes = {
        "beta": of_parameters.coefficients,
        "sigma_u": of_parameters.effect_covariance,
        "sigma_e": of_parameters.error_covariance,
        "latent": by_row(small, of_latent),
    }
    for name, slope in slopes.items():
        for direction in rng.normal(size=(3, *slope.shape)):
            if name.startswith("sigma"):
                direction = direction + direction.T
            up, down = (
                oracles.log_density(small._replace(**{name: getattr(small, name) + s * direction}), data.prior)
                for s in (h, -h)
            )
            terms = np.asarray(slope, float) * direction
            tolerance = max(1e-7, 100 * np.finfo(dtype).eps) * np.abs(terms).sum()
            assert terms.sum() == pytest.approx((up - down) / (2 * h), abs=tolerance), name
