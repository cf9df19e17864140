import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxdiet._errors import InputError
from jaxdiet._indices import BUILT_IN, get_index, score_arrays
from tests.indices.examples import CANADIAN_DAY, US_DAY, day_for
from tests.shared import shared_path

pytestmark = pytest.mark.filterwarnings("error")
every_index = pytest.mark.parametrize("index", BUILT_IN.values(), ids=list(BUILT_IN))
every_hei = pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "hefi2019"])

HEI2015 = [3.125, 3.125, 3.2955, 4.375, 3.3333, 5.7692, 5, 4.375, 4.6154, 5.2, 4.4444, 7.1795, 5.9375, 59.7748]
WORKED = {
    "hei2015": HEI2015,
    "hei2020": HEI2015,
    "hei_toddlers_2020": [3.5714, 4.1667, 4.0278, 5, 3.3333, 3.75, 5, 5, 10, 2.1053, 1.6667, 1.3043, 10, 58.9255],
    "hei2010": [3.125, 3.125, 3.0114, 2.8125, 3.3333, 5.7692, 5, 2.8125, 4.6154, 5.2, 4.4444, 11.1935, 54.4423],
    "hei2005": [3.125, 3.125, 3.0114, 2.0312, 5, 1.6667, 5.7692, 10, 7.5, 6, 3.5556, 5.5, 56.2841],
    "hefi2019": [10, 1.25, 1.25, 4.375, 1.4286, 7.8471, 2.3333, 3.75, 6, 3.6364, 41.8704],
}


def scores_of(result):
    return {name: value for name, value in result.items() if name.endswith("_score")}


def random_days(index, size=400, seed=0, dtype=np.float64):
    rng = np.random.default_rng(seed)
    day = day_for(index.name)
    return {
        name: ((day[name] or 50) * rng.gamma(1.5, 0.7, size) * (rng.random(size) > 0.1)).astype(dtype)
        for name in index.inputs
    }


@every_index
def test_the_worked_example(index):
    result = score_arrays(index, day_for(index.name))
    assert tuple(result) == index.outputs
    np.testing.assert_allclose(list(scores_of(result).values()), WORKED[index.name], atol=6e-5)
    assert index.maximum == (80 if index.name == "hefi2019" else 100)
    assert set(index.units) == {*index.inputs, *index.optional_inputs}


def test_hei2005_uses_the_names_and_sodium_unit_of_the_paper():
    published = set(pd.read_csv(shared_path("expected/zhang2011.csv"))["variable"])
    index = get_index("hei2005")
    assert set(index.outputs) <= published
    assert score_arrays(index, day_for("hei2005"))["sodium_density"] == pytest.approx(1.6)


@every_index
def test_scores_interpolate_their_densities_and_add_up(index):
    result = score_arrays(index, random_days(index))
    for part in index.components:
        density, score = result[part.density_name], result[part.score_name]
        known = ~np.isnan(density)
        np.testing.assert_allclose(score[known], np.interp(density[known], part.knots, part.points), atol=1e-12)
        assert np.all((score >= 0) & (score <= part.maximum))
    np.testing.assert_allclose(result["total_score"], sum(result[part.score_name] for part in index.components))


@every_index
def test_eating_more_of_everything_changes_nothing(index):
    days = random_days(index)
    once, thrice = score_arrays(index, days), score_arrays(index, {name: 3 * x for name, x in days.items()})
    np.testing.assert_allclose(thrice["total_score"], once["total_score"], atol=1e-10)


@every_index
def test_float32_stays_float32_and_inputs_are_untouched(index):
    days = random_days(index, dtype=np.float32)
    for values in days.values():
        values.flags.writeable = False
    result = score_arrays(index, days | {"sodium": 2500.0})
    assert {(values.dtype, values.shape) for values in result.values()} == {(np.dtype("float32"), (400,))}
    exact = score_arrays(index, random_days(index) | {"sodium": 2500.0})
    np.testing.assert_allclose(result["total_score"], exact["total_score"], atol=1e-3)


@pytest.mark.parametrize("name", ["hei2010", "hei2015", "hefi2019"])
def test_jax_agrees_with_numpy_and_has_finite_gradients_at_zeros(name):
    index = get_index(name)
    days = random_days(index, dtype=np.float32)

    def total(day):
        result = score_arrays(index, day)
        return result["total_score"], result

    slopes, result = jax.jit(jax.vmap(jax.grad(total, has_aux=True)))(days)
    for output, expected in score_arrays(index, days).items():
        np.testing.assert_allclose(result[output], expected, rtol=1e-4, atol=1e-4)
    assert all(np.isfinite(slope).all() for slope in slopes.values())
    assert np.max(slopes["sodium"]) == 0 > np.min(slopes["sodium"])


def test_an_index_can_be_a_static_argument():
    day = {name: jnp.asarray(value) for name, value in US_DAY.items()}
    result = jax.jit(score_arrays, static_argnums=0)(get_index("hei2020"), day)
    assert result["total_score"] == pytest.approx(59.7748, abs=1e-3)


@every_hei
def test_missing_energy_gives_missing_scores_in_that_row_only(name):
    result = score_arrays(get_index(name), day_for(name) | {"energy": np.array([2000, np.nan])})
    assert result["total_score"][0] == pytest.approx(WORKED[name][-1], abs=1e-4)
    assert all(np.isnan(values[1]) for values in scores_of(result).values())


@every_index
@pytest.mark.parametrize("others", [0.0, 1.0])
def test_any_missing_input_makes_the_total_missing(index, others):
    for name in index.inputs:
        assert np.isnan(score_arrays(index, dict.fromkeys(index.inputs, others) | {name: np.nan})["total_score"])


def test_missing_sodium_earns_no_points_and_spares_other_components():
    result = scores_of(score_arrays(get_index("hei2015"), US_DAY | {"sodium": np.nan}))
    assert [name for name, value in result.items() if np.isnan(value)] == ["sodium_score", "total_score"]


@every_hei
@pytest.mark.parametrize("foods", [0, 1])
def test_a_day_without_energy_scores_zero_and_has_no_densities(name, foods):
    day = {key: foods * value for key, value in day_for(name).items()} | {"energy": 0}
    for output, value in score_arrays(get_index(name), day).items():
        assert np.isnan(value) if output.endswith("_density") else value == 0


@pytest.mark.parametrize(("name", "full"), [("hei2015", 10), ("hefi2019", 5)])
def test_no_saturated_fat_earns_full_points_unless_there_is_no_fat(name, full):
    day = day_for(name) | {"saturated_fat": 0.0, "unsaturated_fat": np.array([0.01, 0.0])}
    result = score_arrays(get_index(name), day)
    assert result["fatty_acids_score"].tolist() == [full, 0]
    assert result["saturated_fat_score"].tolist() == [full, full]


def test_hefi_components_follow_their_own_denominators():
    index = get_index("hefi2019")
    fasting = scores_of(score_arrays(index, CANADIAN_DAY | {"energy": 0.0}))
    assert {name for name, value in fasting.items() if value == 0} == {
        "saturated_fat_score",
        "free_sugars_score",
        "sodium_score",
    }
    no_grains = score_arrays(index, CANADIAN_DAY | {"whole_grain_foods": 0.0, "other_grain_foods": 0.0})
    assert no_grains["grain_ratio_score"] == 0


def test_legumes_in_ounces_replace_four_times_the_cups():
    result = score_arrays(get_index("hei2015"), US_DAY | {"legumes_oz": 0.9})
    assert result["seafood_plant_density"] == pytest.approx(0.65)
    assert result["greens_beans_density"] == pytest.approx(0.175)


def test_hei2010_counts_legumes_as_vegetables_once_protein_is_met():
    result = score_arrays(get_index("hei2010"), US_DAY | {"protein_foods": np.array([0.0, 6.0])})
    np.testing.assert_allclose(result["seafood_plant_density"], [0.7, 0.2])
    np.testing.assert_allclose(result["greens_beans_density"], [0.05, 0.175])


def test_hei2010_penalises_alcohol_above_the_allowance_only():
    result = score_arrays(get_index("hei2010"), US_DAY | {"alcohol": np.array([0.0, 26.0, 46.0])})
    np.testing.assert_allclose(result["empty_calories_density"], [27.75, 27.75, 34.75])


def test_extreme_ratios_score_without_warnings():
    day = {name: np.float32(value) for name, value in US_DAY.items()} | {"energy": np.float32(1e-38)}
    result = score_arrays(get_index("hei2015"), day)
    assert (result["dairy_score"], result["sodium_score"]) == (10, 0)


def test_an_absent_input_is_named():
    with pytest.raises(InputError, match="HEI-2005 needs 'total_vegetables', 'dol'"):
        score_arrays(get_index("hei2005"), US_DAY)


def test_scoring_arrays_loads_no_pandas_and_starts_no_backend():
    program = (
        "import sys, jax\n"
        "from jaxdiet._indices import get_index\n"
        "from jaxdiet._indices.frames import score\n"
        "score(dict.fromkeys(get_index('hei2020').inputs, [1.0]), 'hei2020')\n"
        "jax.config.update('jax_num_cpu_devices', 3)\n"  # raises once a backend has started
        "print('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\n"
