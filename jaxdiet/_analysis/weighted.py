"""Weighted statistics of many points, quickly. Values that are not finite are passed over."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Float64

Points = Float[np.ndarray, " point"]
PERCENTS = np.arange(1, 100)
_RUN = 32


def _finite(values: Points, weights: Points) -> tuple[Points, Points]:
    is_finite = np.isfinite(values)
    return (values, weights) if is_finite.all() else (values[is_finite], weights[is_finite])


def describe(
    values: Points, weights: Points, percents: Float[np.ndarray, " percent"]
) -> Float64[np.ndarray, " percent+2"]:
    """The mean, the standard deviation, and for each percent the smallest value that reaches it.

    Each value's bits go above its weight's in one float64, which then has the value's order. A plain sort, several
    times quicker than an indirect one, so carries the weights along.
    """
    values, weights = _finite(values.astype(np.float32, copy=False), weights.astype(np.float32, copy=False))
    if not weights.any():
        return np.full(2 + len(percents), np.nan)
    # Padding has no weight, so it can be no percentile.
    pairs = np.zeros(-(-len(values) // _RUN) * _RUN, np.uint64)
    np.left_shift(values.view(np.uint32), 32, out=pairs[: len(values)], dtype=np.uint64)
    pairs[: len(values)] |= weights.view(np.uint32)
    pairs.view(np.float64).sort()
    # Running sums are slow, so they are formed over runs of points, and then only within the runs that matter.
    runs = pairs.astype(np.uint32).view(np.float32).reshape(-1, _RUN)
    totals = runs @ np.ones(_RUN, np.float32)
    running = np.cumsum(totals, dtype=np.float64)
    targets = np.append(percents, 50) / 100 * running[-1]
    run = np.searchsorted(running, targets)
    within = np.cumsum(runs[run], axis=1, dtype=np.float64)
    wanting = np.minimum(targets - (running[run] - totals[run]), within[:, -1])
    places = run * _RUN + np.sum(within < wanting[:, None], axis=1)
    quantiles = (pairs[places] >> 32).astype(np.uint32).view(np.float32)
    # Measuring from the median keeps float32's digits, and makes a constant's spread exactly 0.
    gaps = values - quantiles[-1]
    shift = gaps @ weights / running[-1]
    variance = np.square(gaps, out=gaps) @ weights / running[-1] - shift**2
    return np.concatenate([[quantiles[-1] + shift, np.sqrt(max(variance, 0))], quantiles[:-1]])


def mean(values: Points, weights: Points) -> float:
    values, weights = _finite(values, weights)
    return float(np.sum(values * weights, dtype=float) / np.sum(weights, dtype=float)) if weights.any() else np.nan


def correlations(rows: Sequence[Points], weights: Points) -> Float64[np.ndarray, "row row"]:
    """Each pair's correlation where both are finite; NaN if either is constant."""
    values = np.array(rows, np.float32)
    weights = weights.astype(np.float32, copy=False)
    is_finite = np.isfinite(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        if is_finite.all():
            values -= values[:, :1].copy()
            values -= (values @ weights / weights.sum())[:, None]
            values *= np.sqrt(weights)
            products = (values @ values.T).astype(np.float64)
            return np.clip(products / np.sqrt(np.outer(*[np.diag(products)] * 2)), -1, 1)
        known = np.where(is_finite, values, 0).astype(np.float64)
        counted = is_finite * weights.astype(np.float64)
        total = counted @ is_finite.T
        means = known @ counted.T / total
        variances = known**2 @ counted.T / total - means**2
        variances[variances <= 1e-12 * means**2] = np.nan
        return np.clip(
            ((known * counted) @ known.T / total - means * means.T) / np.sqrt(variances * variances.T), -1, 1
        )


def joint_exceedance(
    rows: Sequence[Points], percentiles: Float[np.ndarray, "row 99"], weights: Points
) -> Float64[np.ndarray, " 99"]:
    """For k = 1 to 99, the share at or above the k-th percentile in every row."""
    reached = np.full(len(weights), len(PERCENTS))
    for values, thresholds in zip(rows, percentiles.astype(np.float32), strict=True):
        values = values.astype(np.float32, copy=False)
        weights = weights * np.isfinite(values)
        # Rank only the points that this row holds back; there are fewer with each row.
        short = np.flatnonzero(values < np.append(np.float32(-np.inf), thresholds).take(reached))
        reached[short] = (values[short] >= thresholds[:, None]).view(np.uint8).sum(axis=0, dtype=np.uint8)
    at_least = np.cumsum(np.bincount(reached, weights, len(PERCENTS) + 1)[::-1])[::-1]
    return at_least[1:] / at_least[0] if at_least[0] else np.full(len(PERCENTS), np.nan)
