"""The model written densely in float64 NumPy, with none of the core's shortcuts."""

import numpy as np
from scipy import stats


def rows_of(survey):
    """Each person's rows."""
    order = np.argsort(survey.person, kind="stable")
    return np.split(order, np.cumsum(np.bincount(survey.person))[:-1])


def stacked_covariance(sigma_u, sigma_e, n_recalls):
    """The covariance of one person's recalls laid end to end. Leading axes are kept."""
    return np.kron(np.ones((n_recalls, n_recalls)), sigma_u) + np.kron(np.eye(n_recalls), sigma_e)


def stacked(survey, values):
    """For each number of recalls: that number, its people, and their values laid end to end."""
    rows = rows_of(survey)
    for n_recalls in sorted({len(own) for own in rows}):
        people = [i for i, own in enumerate(rows) if len(own) == n_recalls]
        yield n_recalls, people, np.array([values[rows[i]].ravel() for i in people])


def log_density(survey, prior):
    total = stats.norm.logpdf(survey.beta, scale=float(prior.coefficient_variance) ** 0.5).sum()
    total += stats.invwishart.logpdf(survey.sigma_u, float(prior.effect_df), np.asarray(prior.effect_scale, float))
    total -= float(prior.error_count) * np.linalg.slogdet(survey.sigma_e)[1] / 2
    total -= float(prior.error_scale) * np.trace(np.linalg.inv(survey.sigma_e)) / 2
    for n_recalls, people, residuals in stacked(survey, survey.latent - survey.covariates @ survey.beta):
        covariance = stacked_covariance(survey.sigma_u, survey.sigma_e, n_recalls)
        total += survey.weights[people] @ stats.multivariate_normal.logpdf(residuals, cov=covariance)
    return total


def coefficient_conditional(survey, prior, included):
    """The mean and covariance of the included entries of β, by generalised least squares."""
    precision, shift = np.eye(included.sum()) / float(prior.coefficient_variance), 0
    for weight, rows in zip(survey.weights, rows_of(survey), strict=True):
        design = np.kron(survey.covariates[rows], np.eye(len(survey.sigma_e)))[:, included.ravel()]
        weighted = weight * design.T @ np.linalg.inv(stacked_covariance(survey.sigma_u, survey.sigma_e, len(rows)))
        precision, shift = precision + weighted @ design, shift + weighted @ survey.latent[rows].ravel()
    return np.linalg.solve(precision, shift), np.linalg.inv(precision)


def gaussian_slope(covariance, scatter, count):
    """The derivative of -(count log|Σ| + tr Σ⁻¹ scatter) / 2 in Σ."""
    precision = np.linalg.inv(covariance)
    return (precision @ np.asarray(scatter, float) @ precision - float(count) * precision) / 2


def covariance_slopes(survey, prior, sigma_u, sigma_e):
    """The derivatives of `log_density` in Σu and in Σε, at a batch of each."""
    n_dims = len(survey.sigma_e)
    of_u = gaussian_slope(sigma_u, prior.effect_scale, prior.effect_df + n_dims + 1)
    of_e = gaussian_slope(sigma_e, prior.error_scale * np.eye(n_dims), prior.error_count)
    for m, people, residuals in stacked(survey, survey.latent - survey.covariates @ survey.beta):
        weights = survey.weights[people]
        slope = gaussian_slope(
            stacked_covariance(sigma_u, sigma_e, m), residuals.T * weights @ residuals, weights.sum()
        )
        slope = slope.reshape(-1, m, n_dims, m, n_dims)
        of_u, of_e = of_u + slope.sum(axis=(1, 3)), of_e + np.einsum("nkakb->nab", slope)
    return of_u, of_e


def free_entries(n_dims, n_foods):
    """The rows and columns of the entries of a lower triangle that Σε's pattern leaves free."""
    free = np.tri(n_dims, dtype=bool)
    for row in range(0, 2 * n_foods, 2):
        free[row : row + 2, row] = False
    return np.nonzero(free)


def free_scores(covariances, slopes, n_foods):
    """The free entries, and the derivatives in them. An entry off the diagonal occurs twice in its matrix."""
    row, column = free_entries(covariances.shape[-1], n_foods)
    return covariances[:, row, column], slopes[:, row, column] * np.where(row == column, 1, 2)


def paper_factor(r, theta, v):
    """V from section 3.2, for a batch. `v` supplies the unrestricted entries. Indices here start at 0."""
    v = np.tril(v)
    n_foods = r.shape[1] + 1
    v[:, 0, 0], v[:, 1, 0] = 1, 0
    for q in range(1, n_foods):
        own, row = theta[:, (q - 1) ** 2 : q**2], 2 * q
        for p in range(row - 1):
            v[:, row, p] = r[:, q - 1] * np.cos(own[:, :p]).prod(axis=1) * np.sin(own[:, p])
        v[:, row, row - 1] = r[:, q - 1] * np.cos(own).prod(axis=1)
        v[:, row, row] = np.sqrt(1 - r[:, q - 1] ** 2)
        v[:, row + 1, row] = -(v[:, row, :row] * v[:, row + 1, :row]).sum(axis=1) / v[:, row, row]
    return v
