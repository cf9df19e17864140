"""A stratified, clustered, unequally weighted survey of an invented diet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxdiet._errors import InputError
from jaxdiet._names import match_name
from jaxdiet._simulation.diet import CHILDREN, COVARIATES, Diet, Item

WEEKEND_SHARE = 3 / 7


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated survey, and the truth behind it.

    Attributes
    ----------
    recalls
        One row per recall.
    usual
        Each person's weight and true usual intakes.
    analysis
        Settings that fit the true model: pass them to `jaxdiet.run`, with `data=recalls`.
    parameters
        The true `beta`, `sigma_u`, `sigma_e` and `power`. Amounts' rows differ from a fit's by a shift and a scale.
    """

    recalls: pd.DataFrame
    usual: pd.DataFrame
    analysis: dict[str, Any]
    parameters: dict[str, pd.DataFrame]


def simulate(
    *, people: int = 2_600, recalls: int | Sequence[int] = (1, 2), variables: Sequence[str] | None = None, seed: int = 0
) -> Simulation:
    """Simulate a survey of children's diets, shaped like that of Zhang et al. (2011). None of it is real.

    Each person's number of recalls is drawn from `recalls`. `variables` picks some of the 13 foods and nutrients.
    """
    by_name = {item.name: item for item in CHILDREN}
    names = [match_name(name, by_name, where="variables", kind="simulated variable") for name in variables or by_name]
    if people < 4 or np.size(recalls) == 0 or np.min(recalls) < 1 or seed < 0:
        raise InputError("A simulated survey needs at least 4 people, at least 1 recall each, and a seed from 0 up.")
    items = [by_name[name] for name in dict.fromkeys(names)]
    return simulate_survey(items, people=people, recalls=recalls, strata=min(30, people // 4), seed=seed)


def simulate_survey(
    items: Sequence[Item],
    *,
    people: int,
    recalls: int | Sequence[int] = (1, 2),
    strata: int = 15,
    clustering: float = 0.02,
    weight_spread: float = 0.6,
    seed: int = 0,
) -> Simulation:
    """`clustering` is the share of Σu common to a PSU, and `weight_spread` the spread of the log weights."""
    random, diet = np.random.default_rng(seed), Diet(items)
    n_dims, n_foods, names = len(diet.is_amount), len(diet.foods), [item.name for item in diet.items]

    def normal(count: int, covariance: np.ndarray) -> np.ndarray:
        return random.standard_normal((count, n_dims)) @ np.linalg.cholesky(covariance).T

    cluster = np.arange(people) % (2 * strata)
    age, is_male = random.integers(2, 9, people), random.random(people) < 0.5
    effects = clustering**0.5 * normal(2 * strata, diet.effect_covariance)[cluster]
    effects += (1 - clustering) ** 0.5 * normal(people, diet.effect_covariance)
    is_consumer = random.random((people, len(names))) >= [item.never for item in diet.items]
    # Young children are oversampled, so the weights matter.
    weight = 5_000 * np.where(age < 4, 0.5, 1) * np.exp(weight_spread * random.standard_normal(people))

    def means(person: np.ndarray, later: Any, weekend: Any) -> np.ndarray:
        covariates = np.column_stack(np.broadcast_arrays(1, later, weekend, age[person], is_male[person]))
        return covariates @ diet.coefficients + effects[person]

    counts = random.choice(np.atleast_1d(recalls), people)
    person = np.repeat(np.arange(people), counts)
    recall = np.arange(len(person)) - (np.cumsum(counts) - counts)[person] + 1
    weekend = random.random(len(person)) < WEEKEND_SHARE
    latent = means(person, recall > 1, weekend) + normal(len(person), diet.error_covariance)
    amounts = diet.amounts(latent) * is_consumer[person]
    amounts[:, :n_foods] *= latent[:, ~diet.is_amount] > 0

    everyone = np.arange(people)
    usual = (1 - WEEKEND_SHARE) * diet.usual(means(everyone, 0, 0)) + WEEKEND_SHARE * diet.usual(means(everyone, 0, 1))
    persons = pd.DataFrame({"person": everyone + 1, "age": age, "sex": np.where(is_male, "male", "female")})
    persons = persons.assign(stratum=cluster // 2 + 1, psu=cluster % 2 + 1, weight=weight.round(2))
    table = persons.iloc[person].reset_index(drop=True)
    table.insert(1, "recall", recall)
    table.insert(2, "weekend", weekend.astype(int))
    return Simulation(
        recalls=table.join(pd.DataFrame(amounts, columns=names)),
        usual=persons.join(pd.DataFrame(usual * is_consumer, columns=names)),
        analysis=_analysis(names, n_foods, has_repeats=counts.max() > 1),
        parameters=_parameters(diet),
    )


def _analysis(names: list[str], n_foods: int, *, has_repeats: bool) -> dict[str, Any]:
    later = ["later_recall"] if has_repeats else []
    return {
        "data": {"person": "person", "recall": "recall"},
        "design": {"weight": "weight", "stratum": "stratum", "psu": "psu"},
        "columns": dict.fromkeys(later, "recall > 1"),
        "model": {
            "episodic": names[:n_foods],
            "daily": names[n_foods:],
            "covariates": [*later, "weekend", "age", "sex"],
        },
        "usual": dict.fromkeys(later, 0) | {"weekend": {"0": 4, "1": 3}},
    }


def _parameters(diet: Diet) -> dict[str, pd.DataFrame]:
    rows = [
        (item.name, part) for item in diet.items for part in (("probability", "amount") if item.chance else ("amount",))
    ]
    index = pd.MultiIndex.from_tuples(rows, names=["variable", "part"])
    return {
        "beta": pd.DataFrame(diet.coefficients.T, index, COVARIATES),
        "sigma_u": pd.DataFrame(diet.effect_covariance, index, index),
        "sigma_e": pd.DataFrame(diet.error_covariance, index, index),
        "power": pd.DataFrame({"power": {item.name: item.power for item in diet.items}}),
    }
