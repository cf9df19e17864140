import numpy as np
import pytest
from pydantic import ValidationError

from jaxdiet._errors import InputError
from jaxdiet._indices import IndexSettings, get_index, score_arrays

FIBER = {"numerator": "fiber", "denominator": "energy", "scale": 1000, "knots": [0, 14], "points": [0, 10]}


def own(**components):
    return {"mine": IndexSettings.model_validate({"components": components})}


@pytest.mark.parametrize(
    ("typed", "name"),
    [("HEI-2015", "hei2015"), (" hei 2020", "hei2020"), ("HEI-Toddlers-2020", "hei_toddlers_2020")],
)
def test_names_are_forgiven_their_case_and_punctuation(typed, name):
    assert get_index(typed).name == name


@pytest.mark.parametrize(("typed", "hint"), [("hefi2018", "Did you mean 'hefi2019'"), ("dash", "hei2005.*mine")])
def test_an_unknown_name_gets_a_suggestion(typed, hint):
    with pytest.raises(InputError, match=hint):
        get_index(typed, own(fiber=FIBER))


def test_a_users_index_is_scored_like_any_other():
    index = get_index(
        "Mine",
        own(
            fiber=FIBER | {"unit": "g/1000 kcal"},
            treats={"numerator": {"fat": 9, "sugar": 4}, "knots": [100, 200, 400], "points": [0, 5, -5]},
            balance={
                "numerator": "fiber",
                "denominator": "sugar",
                "knots": [0, 1],
                "points": [0, 2],
                "unbounded": True,
            },
        ),
    )
    assert (index.inputs, index.maximum) == (("fiber", "energy", "fat", "sugar"), 17)
    assert index.output_units["fiber_density"] == "g/1000 kcal"
    result = score_arrays(index, {"fiber": 14, "energy": np.array([2000, 0]), "fat": 20, "sugar": np.array([28, 0])})
    np.testing.assert_allclose(result["fiber_score"], [5, 0])
    np.testing.assert_allclose(result["treats_score"], [0.4, 4])
    np.testing.assert_allclose(result["total_score"], [6.4, 6])


def test_settings_survive_being_saved():
    settings = own(fiber=FIBER)["mine"]
    assert IndexSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"knots": [14, 0]}, "knots must increase"),
        ({"knots": [1, 1]}, "knots must increase"),
        ({"knots": [1], "points": [1]}, "at least two knots"),
        ({"points": [0, 5, 10]}, "2 knots and 3 points"),
        ({"points": [0, float("nan")]}, "finite"),
        ({"points": [False, True]}, "valid number"),
        ({"numerator": {}}, "give a name"),
        ({"numerator": ["a", "b"]}, "table of coefficients"),
        ({"scale": 0}, "greater than 0"),
        ({"denominator": None, "unbounded": True}, "no denominator"),
        ({"knot": [0, 1]}, "Extra inputs"),
    ],
)
def test_faulty_components_are_refused(change, message):
    with pytest.raises(ValidationError, match=message):
        own(fiber=FIBER | change)


@pytest.mark.parametrize(
    ("names", "message"), [([], "at least one"), (["Total"], "total_score"), (["a", "A"], "differ only by case")]
)
def test_component_names_must_give_distinct_outputs(names, message):
    with pytest.raises(ValidationError, match=message):
        own(**dict.fromkeys(names, FIBER))


def test_a_built_in_index_cannot_be_redefined():
    with pytest.raises(InputError, match="HEI-2015 is built in"):
        get_index("hei2015", {"HEI_2015": own(fiber=FIBER)["mine"]})
