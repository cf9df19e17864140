import pytest

from jaxdiet._errors import InputError
from jaxdiet._nhanes import read_nhanes
from tests.nhanes.downloads import demographics, release, said, save

pytestmark = pytest.mark.filterwarnings("error")


def pooled(folder, *releases):
    return read_nhanes([save(folder / str(number), files) for number, files in enumerate(releases)])


@pytest.mark.parametrize(
    ("codes", "factors"),
    [
        ((10, 9), [1 / 2, 1 / 2]),
        ((9, 66), [2 / 5.2, 3.2 / 5.2]),
        ((2, 3, 4), [1 / 3, 1 / 3, 1 / 3]),
        ((1, 2), [0.45, 0.45]),
        ((1, 2, 3), [0.45 * 2 / 3, 0.45 * 2 / 3, 1 / 3]),
    ],
)
def test_each_release_is_weighted_by_its_share_of_the_years(tmp_path, codes, factors):
    result = pooled(tmp_path, *(release(code, groups=False) for code in codes))
    ratios = (result.frame["weight"] / result.frame["WTDRD1"]).groupby(result.frame["SDDSRVYR"])
    assert ratios.min().tolist() == pytest.approx(factors)
    assert ratios.max().tolist() == pytest.approx(factors)
    assert ("WTDR4YR" in said(result, "pooled")) == (1 in codes)


def test_the_first_four_years_are_not_pooled_with_two_year_weights(tmp_path):
    first = release(1)
    del first["dr1tot1.xpt"]["WTDR4YR"]
    with pytest.raises(InputError, match="needs the four-year weight"):
        pooled(tmp_path, first, release(2))


def test_overlapping_releases_are_refused(tmp_path):
    with pytest.raises(InputError, match="count them twice"):
        pooled(tmp_path, release(10), release(66))


def test_a_release_given_twice_counts_once(tmp_path):
    frame = pooled(tmp_path, release(10), release(10)).frame
    assert len(frame) == 12
    assert frame["weight"].equals(frame["WTDRD1"])


def test_stray_demographics_do_not_dilute_the_weights(tmp_path):
    result = pooled(tmp_path, release(10), {"demo.xpt": demographics(9)})
    assert result.frame["weight"].equals(result.frame["WTDRD1"])
    assert "2015-2016 is not used" in said(result, "missing")


def test_inputs_that_one_release_lacks_are_missing_and_not_zero(tmp_path):
    result = pooled(tmp_path, release(66), release(12, groups=False))
    known = result.frame.groupby("release")[["energy", "dairy", "protein_foods"]].count()
    assert known.to_numpy().tolist() == [[12, 12, 12], [12, 0, 0]]
    assert "2021-2023 lacks total_fruit" in said(result, "missing")
    assert "gap" in said(result, "caution")


def test_mpeds_fruit_with_juice_is_kept_apart_from_fpeds_whole_fruit(tmp_path):
    frame = pooled(tmp_path, release(3), release(4)).frame
    known = frame.groupby("release")[["total_fruit", "whole_fruit", "F_OTHER", "MPED_F_OTHER", "legumes_oz"]].count()
    assert known.to_numpy().tolist() == [[12, 0, 0, 12, 12], [12, 12, 12, 0, 12]]
    assert frame.columns.str.casefold().is_unique
