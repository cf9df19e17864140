import numpy as np
import pandas as pd
import pytest

from jaxdiet._errors import InputError
from jaxdiet._nhanes import read_nhanes
from tests.nhanes.downloads import MPED_GROUPS, mped, release, said, save

pytestmark = pytest.mark.filterwarnings("error")
APPLE, JUICE, SOY_MILK, PIZZA, UNKNOWN = 63101000, 61210000, 11320000, 58106210, 99999999


def read(folder, files):
    return read_nhanes([save(folder, files)])


def food_level_files():
    eaten = [(0, APPLE, 0, 200), (0, JUICE, 0, 250), (1, APPLE, 7, 100), (2, SOY_MILK, 0, 490), (3, PIZZA, 0, 100)]
    eaten += [(4, APPLE, 0, 100), (4, UNKNOWN, 0, 10)]
    foods = pd.DataFrame(eaten, columns=["SEQN", "DR1IFDCD", "DR1MC", "DR1IGRMS"]) + np.array([21005, 0, 0, 0])
    codes = {"FOODCODE": [APPLE, APPLE, JUICE, SOY_MILK, PIZZA], "MODCODE": [0, 7, 0, 0, 0]}
    fruit = pd.DataFrame(codes | {"WHOLEFRT": [0.9, 0.5, 0, 0, 0], "FRTJUICE": [0, 0, 0.4, 0, 0]})
    amounts = {"F_TOTAL": [0.9, 0.5, 0.4, 0, 0], "M_SOY": [0, 0, 0, 1, 0], "G_NWHL": [0, 0, 0, 0, 9]}
    equivalents = pd.DataFrame(codes | dict.fromkeys(MPED_GROUPS.split(), 0) | amounts)
    return {"DR1IFF_C.xpt": foods, "wjfrt.xpt": fruit, "equiv0304.xpt": equivalents}


def test_totals_give_every_input_but_whole_fruit(tmp_path):
    result = read(tmp_path, release(3))
    second = result.frame.iloc[1]
    assert second[["total_fruit", "legumes", "legumes_oz", "protein_foods"]].tolist() == [2, 2, 8, 8]
    assert "whole_fruit" not in result.frame
    assert all(word in said(result, "missing") for word in ("2003-2004", "whole_fruit", "DR1IFF_C.xpt", "WHOLEFRT"))


def test_the_day_is_told_from_the_contents(tmp_path):
    files = release(3, 40, groups=False) | {"a_d2.xpt": mped(3, 1, 40), "b.xpt": mped(3, 2, 40)}
    frame = read(tmp_path, files).frame
    assert frame["dairy"].tolist() == frame["recall"].tolist()


def test_one_file_may_hold_both_days(tmp_path):
    both = pd.concat([mped(3, day).assign(DAYCODE=day) for day in (1, 2)])
    frame = read(tmp_path, release(3, groups=False) | {"both.xpt": both}).frame
    assert frame["dairy"].tolist() == frame["recall"].tolist()


def test_a_day_that_cannot_be_told_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"which day.*pyr_tot_d1"):
        read(tmp_path, release(3, groups=False) | {"groups.xpt": mped(3, 2)})


def test_infants_without_food_groups_keep_their_nutrients(tmp_path):
    files = release(3) | {"pyr_tot3_d1.xpt": mped(3, 1).iloc[1:]}
    files["demo3.xpt"].loc[0, "RIDAGEYR"] = 1
    result = read(tmp_path, files)
    assert result.frame.loc[0, ["energy", "dairy", "protein_foods"]].isna().tolist() == [False, True, True]
    assert "no food groups for 1 person, all under 2" in said(result, "missing")


def test_an_early_release_is_recognised_and_what_it_lacks_is_named(tmp_path):
    result = read(tmp_path, release(2, groups=False))
    assert "2001-2002" in said(result, "found")
    assert all(word in said(result, "missing") for word in ("MPED", "DRXIFF_B.xpt", "one recall per person"))
    assert result.frame[["energy", "sodium", "weekend"]].notna().all(axis=None)


def test_whole_fruit_comes_from_the_foods_eaten(tmp_path):
    files = food_level_files()
    del files["equiv0304.xpt"]
    first = read(tmp_path, release(3) | files).frame.query("recall == 1")
    np.testing.assert_allclose(first["whole_fruit"], [1.8, 0.5, 0, 0, np.nan, np.nan])
    assert set(first["total_fruit"]) == {1}


def test_groups_added_up_from_foods_are_corrected_as_the_index_requires(tmp_path):
    files = release(3, groups=False) | food_level_files()
    files["dr1tot3.xpt"].loc[5, "DR1TKCAL"] = 0
    result = read(tmp_path, files)
    first = result.frame.query("recall == 1")
    np.testing.assert_allclose(first["total_fruit"], [2.8, 0.5, 0, 0, np.nan, 0])
    np.testing.assert_allclose(first["dairy"], [0, 0, 2, 0.7, np.nan, 0])
    np.testing.assert_allclose(first["protein_foods"], [0, 0, 0, 0, np.nan, 0])
    np.testing.assert_allclose(first["refined_grains"], [0, 0, 0, 1.88, np.nan, 0])
    assert f"lacks foods ({UNKNOWN}) eaten by 1 person" in said(result, "missing")
