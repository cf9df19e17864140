"""A NumPy survey as the arguments of the chunked runner."""

import numpy as np

from jaxdiet import core
from jaxdiet.core._chunks import Clock, Problem, Variant
from tests.core.arranging import amounts_of


def make_problem(survey, sampler, consumers=None):
    return Problem(
        grouping=core.group_recalls(survey.person),
        amounts=amounts_of(survey),
        covariates=survey.covariates,
        included=np.ones(survey.beta.shape, bool),
        prior=core.make_prior(len(survey.sigma_e), len(survey.weights)),
        consumers=consumers,
        variance_ratio=None,
        n_episodic=survey.n_foods,
        sampler=sampler,
    )


def make_variant(survey, seed=0):
    return Variant(np.array([0, seed], np.uint32), survey.weights, np.ones(survey.values.shape[1]))


def make_clock(first_sweep=0, n_warmup=200):
    return Clock(np.int32(first_sweep), np.int32(n_warmup), np.False_)
