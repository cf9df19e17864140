import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxdiet._errors import InputError, JaxdietWarning
from jaxdiet._indices import get_index
from jaxdiet._indices.frames import NOT_USUAL_INTAKE, score
from tests.indices.examples import US_DAY

pytestmark = pytest.mark.filterwarnings("error")
TOTAL = pytest.approx(59.7748, abs=1e-4)


def days(**changes):
    return pd.DataFrame(US_DAY | changes, index=["b", "a"])


def test_the_input_keeps_its_columns_order_index_and_types():
    frame = days(note=["x", "y"]).astype({"energy": "int32", "dairy": "float32"}).rename(columns={"sodium": " Sodium"})
    frame[7] = True
    before = frame.copy()
    scored = score(frame, "HEI-2015")
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(scored.iloc[:, : frame.shape[1]], before)
    added = scored.iloc[:, frame.shape[1] :]
    assert tuple(added) == get_index("hei2015").outputs
    assert set(added.dtypes) == {np.dtype(float)}
    assert scored.loc["a", "total_score"] == TOTAL


@pytest.mark.parametrize("energy", [[2000, np.nan], pd.array([2000, None], "Int64"), ["2000", "NA"], [2000, None]])
def test_a_row_without_energy_has_no_score(energy):
    totals = score(days(energy=energy), "hei2015")["total_score"]
    assert totals["b"] == TOTAL
    assert np.isnan(totals["a"])


def test_a_zero_from_a_sas_file_is_zero():
    assert score(days(energy=5.397605e-79), "hei2015")["total_score"].tolist() == [0, 0]


@pytest.mark.parametrize("as_mapping", [False, True])
@pytest.mark.parametrize(("value", "message"), [(-9, "negative value .rows 2"), (np.inf, "infinite"), ("lots", "lots")])
def test_impossible_amounts_are_refused_by_name(value, message, as_mapping):
    frame = days(sodium=[3000, value])
    with pytest.raises(InputError, match=f"'sodium'.*{message}"):
        score(frame.to_dict("list") if as_mapping else frame, "hei2015")


def test_absent_columns_are_listed_with_their_units():
    frame = days().rename(columns={"dairy": "diary"}).drop(columns="sodium")
    with pytest.raises(InputError, match=r"'dairy' \(cup eq\), 'sodium' \(mg\).*Did you mean 'diary'"):
        score(frame, "hei2015")


def test_a_repeated_column_is_refused():
    with pytest.raises(InputError, match="More than one column is called 'energy'"):
        score(pd.concat([days(), days()[["energy"]]], axis="columns"), "hei2015")


def test_scoring_a_scored_table_loses_nothing():
    once = score(days(), "hei2010")
    with pytest.warns(JaxdietWarning, match="hei2015_"):
        thrice = score(score(once, "hei2015"), "hei2015")
    pd.testing.assert_frame_equal(thrice[once.columns], once)
    assert thrice.loc["a", "hei2015_total_score"] == thrice.loc["a", "hei2015_2_total_score"] == TOTAL


def test_an_empty_table_gets_empty_columns():
    assert score(days().iloc[:0], "hei2015")["total_score"].empty


def test_a_mapping_gives_float64_arrays():
    result = score({name.upper(): np.full((2, 3), value, np.float32) for name, value in US_DAY.items()}, "hei2015")
    assert (result["total_score"].shape, result["total_score"].dtype) == ((2, 3), np.float64)
    assert result["total_score"][1, 2] == TOTAL


def test_a_mapping_can_be_traced():
    slope = jax.jit(jax.grad(lambda sodium: score(US_DAY | {"sodium": sodium}, "hei2015")["total_score"]))
    assert slope(jnp.asarray(3200.0)) == pytest.approx(-10 / 0.9 / 2000, rel=1e-4)


def test_arrays_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="shapes do not fit"):
        score(US_DAY | {"energy": [1, 2], "sodium": [1, 2, 3]}, "hei2015")


def test_the_mean_of_daily_scores_is_not_the_score_of_mean_intake_and_is_labelled_so():
    frame = days(total_fruit=[0, 3.2])
    assert score(frame, "hei2015")["total_fruit_score"].mean() == 2.5
    assert score(frame.mean().to_dict(), "hei2015")["total_fruit_score"] == 5
    assert "not the score of usual intake" in NOT_USUAL_INTAKE
