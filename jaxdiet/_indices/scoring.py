"""The one function that scores every index, on NumPy or JAX arrays."""

from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import pairwise
from operator import add
from types import ModuleType
from typing import Any

import numpy as np

from jaxdiet._errors import InputError, a_few
from jaxdiet._indices.tables import TOTAL_SCORE, Amounts, Component, Index, Terms, terms


def score_arrays(index: Index, intakes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `<component>_density`, `<component>_score` and `total_score` for the intakes.

    The inputs broadcast against each other, and the results keep their floating-point type. If any is a JAX array or
    tracer, the work is done in JAX and may be jitted, vmapped and differentiated. Values are not checked.
    A missing input makes every score that depends on it missing; a zero denominator makes the density missing.
    """
    if absent := [name for name in index.inputs if name not in intakes]:
        raise InputError(f"{index.title} needs {a_few(map(repr, absent), most=20)}.")
    names = [name for name in (*index.inputs, *index.optional_inputs) if name in intakes]
    xp = namespace(intakes[name] for name in names)
    dtype = xp.result_type(*(intakes[name] for name in names), 1.0)
    arrays = xp.broadcast_arrays(*(xp.asarray(intakes[name], dtype=dtype) for name in names))
    amounts = dict(zip(names, arrays, strict=True))
    # A ratio that overflows lies beyond the last knot, and is scored correctly.
    with np.errstate(over="ignore", invalid="ignore"):
        if index.prepare is not None:
            amounts |= index.prepare(xp, amounts)
        divisors = {key: _divisor(xp, key, amounts) for key in {part.denominator for part in index.components} if key}
        densities, scores = {}, {}
        for component in index.components:
            density, score = _score_component(xp, component, amounts, divisors.get(component.denominator))
            if index.needs_energy and component.denominator != terms("energy"):
                density = xp.where(amounts["energy"] == 0, xp.nan, density)
                score = score * _is_positive(xp, amounts["energy"])
            densities[component.density_name], scores[component.score_name] = density, score
        return densities | scores | {TOTAL_SCORE: reduce(add, scores.values())}


def namespace(arrays: Iterable[Any]) -> ModuleType:
    """NumPy, unless one of the arrays belongs to another library."""
    for array in arrays:
        if hasattr(array, "__array_namespace__") and (xp := array.__array_namespace__()) is not np:
            return xp
    return np


def _sum(parts: Terms, amounts: Mapping[str, Amounts]) -> Amounts:
    return reduce(add, (amounts[name] if weight == 1 else weight * amounts[name] for name, weight in parts))


def _divisor(xp: ModuleType, parts: Terms, amounts: Mapping[str, Amounts]) -> tuple[Amounts, Any]:
    """The denominator with 1 for 0, which keeps gradients finite, and where it was 0."""
    total = _sum(parts, amounts)
    empty = total == 0
    return xp.where(empty, 1.0, total), empty


def _is_positive(xp: ModuleType, amount: Amounts) -> Amounts:
    """1 for a positive amount, 0 for any other, and missing for a missing one."""
    return xp.sign(xp.maximum(amount, 0.0))


def _score_component(
    xp: ModuleType, component: Component, amounts: Mapping[str, Amounts], divisor: tuple[Amounts, Any] | None
) -> tuple[Amounts, Amounts]:
    numerator = component.scale * _sum(component.numerator, amounts)
    if divisor is None:
        return numerator, _ramps(xp, component, numerator)
    denominator, empty = divisor
    density = numerator / denominator
    score = _ramps(xp, component, density)
    if xp is np and not empty.any():
        return density, score
    when_empty = _is_positive(xp, numerator) * (component.points[-1] if component.unbounded else 0.0)
    return xp.where(empty, xp.nan, density), xp.where(empty, when_empty, score)


def _ramps(xp: ModuleType, component: Component, density: Amounts) -> Amounts:
    """Interpolate as a sum of clipped ramps, which keeps float32 and is several times quicker than a search."""
    score: Any = component.points[0]
    for (left, right), (start, end) in zip(pairwise(component.knots), pairwise(component.points), strict=True):
        score = score + (end - start) * xp.clip((density - left) / (right - left), 0.0, 1.0)
    return score
