"""Arranging recalls, the default prior, simulation, and refusals."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jaxdiet import core
from tests.core.arranging import OFFSET, make_data, true_parameters
from tests.core.monte_carlo import assert_gaussian, assert_mean


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(st.lists(st.integers(0, 12), min_size=1, max_size=40))
def test_every_row_is_grouped_once_under_its_person(labels):
    person = np.unique(labels, return_inverse=True)[1]
    grouping = core.group_recalls(person)
    assert sorted(np.concatenate([rows.ravel() for rows in grouping.rows])) == list(range(len(person)))
    assert sorted(np.concatenate(grouping.people)) == list(range(grouping.n_people))
    for people, rows in zip(grouping.people, grouping.rows, strict=True):
        assert (person[rows] == people).all()


@pytest.mark.parametrize(("n_people", "expected"), [(150, 2.85), (10_000, 11)])
def test_the_ridge_on_the_errors_has_a_floor_in_small_samples(n_people, expected):
    assert core.make_prior(19, n_people).error_count == pytest.approx(expected)


def test_without_ridges_the_prior_is_the_papers():
    prior = core.make_prior(19, 2633, effect_ridge=0, error_ridge=0)
    assert (prior.coefficient_variance, prior.effect_df, prior.error_scale, prior.error_count) == (100, 21, 0, 0)
    np.testing.assert_array_equal(prior.effect_scale, (1 + np.eye(19)) / 2)


def test_simulated_recalls_have_the_models_moments(large):
    one = np.ones(3)
    transform = core.Transform(power=one, typical=one, centre=(OFFSET - 1) * one, scale=one, floor=1e-3 * one)
    amounts, effects = jax.jit(core.simulate_recalls, static_argnames="n_people")(
        jax.random.key(0), true_parameters(large), transform, large.covariates, large.person, n_people=16_000
    )
    amounts, effects = np.asarray(amounts), np.asarray(effects).T
    assert_gaussian(effects, 0, large.sigma_u)
    means = large.covariates @ large.beta + effects[large.person]
    assert_mean((amounts[:, :2] > 0) - stats.norm.cdf(means[:, [0, 2]]), 0, resolution=0.005)
    errors = amounts - OFFSET - means[:, [1, 3, 4]]
    for j, row in enumerate([1, 3, 4]):
        assert_gaussian(errors[amounts[:, j] > 0, j, None], 0, large.sigma_e[row, None, row, None])


def test_misuse_is_refused(small):
    with pytest.raises(ValueError, match="numbered 0, 1, 2"):
        core.group_recalls(np.array([1, 1, 2]))
    with pytest.raises(ValueError, match="one recall per person"):
        make_data(small, variance_ratio=np.ones(5))
    with pytest.raises(ValueError, match=r"no block 'effects'.*coefficients, covariances, latent"):
        core.collapsed(make_data(small), effects=core.update_effects)
