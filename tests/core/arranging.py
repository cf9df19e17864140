"""A NumPy survey as the core's data and state."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxdiet import core

OFFSET = 16.0  # makes every latent amount a positive report


def amounts_of(survey, eaten=None):
    amounts = survey.values + OFFSET
    amounts[:, : survey.n_foods] *= survey.eaten if eaten is None else eaten
    return amounts


def true_parameters(survey, alpha=None):
    return core.Parameters(
        coefficients=jnp.asarray(survey.beta),
        effect_covariance=jnp.asarray(survey.sigma_u),
        error_covariance=jnp.asarray(survey.sigma_e),
        consumer_coefficients=None if alpha is None else jnp.asarray(alpha),
    )


def strong_prior(n_dims, **changes):
    """Every term matters, and no two constants are equal, so that a misplaced one shows."""
    fields = {
        "coefficient_variance": 0.05,
        "effect_scale": 1.5 + 3.0 * np.eye(n_dims),
        "effect_df": n_dims + 6.5,
        "error_scale": 5.0,
        "error_count": 8.0,
    }
    return core.Prior(**{name: jnp.asarray(value, float) for name, value in fields.items()}, **changes)


_make_data = jax.jit(core.make_data, static_argnames="n_episodic")


def make_data(survey, *, eaten=None, **options):
    """Data whose transformation only takes the offset away. The weights come in an arbitrary unit."""
    one = np.ones(survey.values.shape[1])
    shift = core.Transform(power=one, typical=one, centre=(OFFSET - 1) * one, scale=one, floor=1e-3 * one)
    options = {"prior": strong_prior(len(survey.sigma_e)), "weights": 250 * survey.weights} | options
    grouping = core.group_recalls(survey.person)
    return _make_data(
        grouping, amounts_of(survey, eaten), survey.covariates, shift, n_episodic=survey.n_foods, **options
    )


def by_group(survey, per_person):
    return tuple(jnp.asarray(per_person[people].T) for people in core.group_recalls(survey.person).people)


def grouped_latent(survey):
    return tuple(jnp.asarray(survey.latent[rows].mT) for rows in core.group_recalls(survey.person).rows)


def true_state(survey, data, alpha=None):
    """The state that generated the survey."""
    state = core.collapsed(data).init(true_parameters(survey, alpha))
    return state.replace(latent=grouped_latent(survey), effects=by_group(survey, survey.effects))


def by_person(survey, groups):
    """Undo `by_group`."""
    order = np.argsort(np.concatenate(core.group_recalls(survey.person).people))
    return np.concatenate(groups, axis=1).T[order]


def by_row(survey, latent):
    """Undo `grouped_latent`."""
    values = np.empty(survey.latent.shape)
    for rows, group in zip(core.group_recalls(survey.person).rows, latent, strict=True):
        values[rows] = np.asarray(group).mT
    return values
