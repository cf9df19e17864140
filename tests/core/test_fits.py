"""Whole fits: recovery of known parameters, and vectorisation."""

import jax
import numpy as np
import pytest

from jaxdiet.core import _chunks
from tests.core.problems import make_clock, make_problem, make_variant
from tests.core.truth import draw_survey

start, advance = jax.jit(_chunks.start), jax.jit(_chunks.advance)
TWO_RECALLS = np.full(601, 2)


def standardised_truth(survey):
    """The parameters after a transformation with power 1, which only shifts and scales the amounts."""
    shift, scale = np.zeros(len(survey.sigma_e)), np.ones(len(survey.sigma_e))
    for j, values in enumerate(survey.values.T):
        row, seen = (2 * j + 1, values[survey.eaten[:, j]]) if j < survey.n_foods else (j + survey.n_foods, values)
        shift[row], scale[row] = seen.mean(), (2 / seen.var(ddof=1)) ** 0.5
    square = np.outer(scale, scale)
    return (survey.beta - np.outer([1, 0], shift)) * scale, survey.sigma_u * square, survey.sigma_e * square


@pytest.mark.parametrize(
    ("sampler", "n_foods", "n_daily", "n_recalls", "dtype"),
    [
        pytest.param("collapsed", 2, 1, np.repeat([1, 2, 3, 4], 250), "float32", id="collapsed-one-to-four-recalls"),
        pytest.param("gibbs", 2, 1, np.repeat([1, 2, 3, 4], 250), "float32", id="gibbs-one-to-four-recalls"),
        pytest.param("collapsed", 1, 0, TWO_RECALLS, "float64", id="collapsed-one-food"),
        pytest.param("gibbs", 1, 0, TWO_RECALLS, "float32", id="gibbs-one-food"),
        pytest.param("collapsed", 0, 1, TWO_RECALLS, "float32", id="collapsed-one-daily-variable"),
        pytest.param("gibbs", 0, 2, TWO_RECALLS, "float64", id="gibbs-no-foods"),
    ],
    indirect=["dtype"],
)
def test_known_parameters_are_recovered(sampler, n_foods, n_daily, n_recalls, dtype):
    survey = draw_survey(n_recalls, n_foods=n_foods, n_daily=n_daily)
    problem, variant = make_problem(survey, sampler), make_variant(survey)
    first = carry = start(problem, variant)
    outputs = []
    for chunk in range(20):
        carry, output = advance(problem, make_clock(chunk * _chunks.CHUNK), variant, carry)
        outputs.append(output)

    assert jax.tree.map(jax.typeof, carry) == jax.tree.map(jax.typeof, first)
    assert {leaf.dtype for leaf in jax.tree.leaves((carry, output))} == {dtype, np.dtype(bool)}
    assert np.mean([output.acceptance_rate for output in outputs[5:]]) > 0.6
    draws = jax.tree.leaves(jax.tree.map(lambda *parts: np.concatenate(parts), *(o.draws for o in outputs[5:])))
    # Unequal weights widen the sampling distribution beyond the chain's spread, by Kish's design effect.
    widening = np.mean(survey.weights**2) ** 0.5
    for drawn, truth in zip(draws, standardised_truth(survey), strict=True):
        assert drawn.std(axis=0).max() < 0.3
        np.testing.assert_array_less(np.abs(drawn.mean(axis=0) - truth), 4 * widening * drawn.std(axis=0) + 1e-12)


@pytest.mark.parametrize("dtype", ["float64"], indirect=True)
def test_a_batch_agrees_with_a_loop_and_new_weights_cause_no_new_trace(dtype):
    survey, traces = draw_survey(TWO_RECALLS, n_foods=1, n_daily=0), []
    problem = make_problem(survey, "collapsed")

    @jax.jit
    def advance_batch(*arguments):
        traces.append(None)
        return _chunks.advance_batch(*arguments)

    def stack(trees):
        return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)

    for exponents, first_sweep in (((1, 0), 190), ((-1, 2), 300)):
        variants = [make_variant(survey._replace(weights=survey.weights**k), seed=abs(k)) for k in exponents]
        carries, clock = [start(problem, variant) for variant in variants], make_clock(first_sweep)
        together = advance_batch(problem, clock, stack(variants), stack(carries))
        apart = stack([advance(problem, clock, *fit) for fit in zip(variants, carries, strict=True)])
        # Each sweep magnifies rounding errors, so the first draw is held to a tighter standard than the whole chunk.
        for a, b in zip(*(jax.tree.leaves(out.draws) for _, out in (together, apart)), strict=True):
            np.testing.assert_allclose(a[:, 0], b[:, 0], atol=1e-10)
            np.testing.assert_allclose(a.mean(axis=1), b.mean(axis=1), atol=0.1 * b.std(axis=1).max())
    assert len(traces) == 1
